"""Endless media under loads of compact support: mean fields, RVE sizes and datasets."""

from .clouds import CloudSolution, solve_cloud
from .loads import CompactLoad
from .places import MeanFields, Pyramid
from .responses import Response, effective_operator, respond
from .study import Settings
from .transfer import EffectiveOperator

__all__ = [
    "CloudSolution",
    "CompactLoad",
    "EffectiveOperator",
    "MeanFields",
    "Pyramid",
    "Response",
    "Settings",
    "effective_operator",
    "respond",
    "solve_cloud",
]
