"""What every discretisation offers, so that no study branches on the method."""

from ..microstructure.base import Cell
from .fields import Fields, Onset
from .protocol import CellProblem, FiniteSample, FiniteStrain, LinearSystem, Loading, Options, Plan, State
from .run import Run

__all__ = [
    "Cell",
    "CellProblem",
    "Fields",
    "FiniteSample",
    "FiniteStrain",
    "LinearSystem",
    "Loading",
    "Onset",
    "Options",
    "Plan",
    "Run",
    "State",
]
