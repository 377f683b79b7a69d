"""What every discretisation offers, so that no study branches on the method."""

from .fields import Fields, Onset
from .protocol import Cell, CellProblem, FiniteStrain, LinearSystem, Loading, Options, Plan, Sample, State
from .run import Run

__all__ = [
    "Cell",
    "CellProblem",
    "Fields",
    "FiniteStrain",
    "LinearSystem",
    "Loading",
    "Onset",
    "Options",
    "Plan",
    "Run",
    "Sample",
    "State",
]
