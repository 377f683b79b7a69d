"""What every discretisation offers, so that no study branches on the method."""

from ..microstructure.base import Cell
from .fields import Fields, Onset
from .protocol import CellProblem, FiniteSample, History, LinearSystem, Loading, NonlinearProblem, Options, Plan, State
from .run import Run

__all__ = [
    "Cell",
    "CellProblem",
    "Fields",
    "FiniteSample",
    "History",
    "LinearSystem",
    "Loading",
    "NonlinearProblem",
    "Onset",
    "Options",
    "Plan",
    "Run",
    "State",
]
