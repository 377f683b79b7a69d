"""The Galerkin method on simplex meshes: spaces, forms, their assembly, and finite bodies."""

from .assembly import assemble_matrix
from .body import Solution, solve
from .conditions import BodyForce, Fixed
from .local import LocalForm
from .peridynamic import PeridynamicForm
from .space import FunctionSpace, VolumetricPeriodic

__all__ = [
    "BodyForce",
    "Fixed",
    "FunctionSpace",
    "LocalForm",
    "PeridynamicForm",
    "Solution",
    "VolumetricPeriodic",
    "assemble_matrix",
    "solve",
]
