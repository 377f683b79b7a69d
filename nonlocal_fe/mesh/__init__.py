"""Simplex meshes: generation with gmsh, reading through meshio, periodicity and point location."""

from .cell import MeshCell
from .generate import generate
from .mesh import Mesh
from .periods import with_periods
from .read import read
from .refine import refine
from .structured import box
from .write import write

__all__ = ["Mesh", "MeshCell", "box", "generate", "read", "refine", "with_periods", "write"]
