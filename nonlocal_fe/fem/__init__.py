"""The Galerkin method on simplex meshes: spaces, forms, their assembly, and finite bodies."""

from .assembly import assemble_matrix
from .body import Solution, solve
from .bond_form import Bond, BondForm
from .conditions import BodyForce, Fixed, FixedTemperature, HeatSource
from .functions import assemble_vector, l2_error
from .local import LocalForm
from .peridynamic import PeridynamicForm
from .space import FunctionSpace, VolumetricPeriodic
from .systems import solve_system

__all__ = [
    "BodyForce",
    "Bond",
    "BondForm",
    "Fixed",
    "FixedTemperature",
    "FunctionSpace",
    "HeatSource",
    "LocalForm",
    "PeridynamicForm",
    "Solution",
    "VolumetricPeriodic",
    "assemble_matrix",
    "assemble_vector",
    "l2_error",
    "solve",
    "solve_system",
]
