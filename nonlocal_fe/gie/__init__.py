"""Perturbators, and the general integral equation that turns them into the averages of a random medium."""

from .estimates import CLOSURES, ClosureEstimate, estimate
from .isolated import Isolated, perturbator
from .sweeps import Sweep, sweep
from .transition import Perturbator, read_perturbator

__all__ = [
    "CLOSURES",
    "ClosureEstimate",
    "Isolated",
    "Perturbator",
    "Sweep",
    "estimate",
    "perturbator",
    "read_perturbator",
    "sweep",
]
