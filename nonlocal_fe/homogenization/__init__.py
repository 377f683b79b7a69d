"""Effective properties: of periodic cells, of finite samples and of random media."""

from ..discretization.conduction import conducting
from .apparent import Apparent, apparent_moduli
from .ensemble import Estimate, monte_carlo
from .load import Load
from .periodic import LoadPathError, homogenize
from .result import Homogenized, LoadPath
from .sample_size import RveStudy, rve

__all__ = [
    "Apparent",
    "Estimate",
    "Homogenized",
    "Load",
    "LoadPath",
    "LoadPathError",
    "RveStudy",
    "apparent_moduli",
    "conducting",
    "homogenize",
    "monte_carlo",
    "rve",
]
