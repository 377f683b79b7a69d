"""The Galerkin method on simplex meshes: spaces, forms and their assembly."""

from .assembly import assemble_matrix
from .local import LocalForm
from .peridynamic import PeridynamicForm
from .space import FunctionSpace, VolumetricPeriodic

__all__ = ["FunctionSpace", "LocalForm", "PeridynamicForm", "VolumetricPeriodic", "assemble_matrix"]
