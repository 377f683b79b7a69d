"""Effective properties of periodic cells."""

from .load import Load
from .periodic import LoadPathError, homogenize
from .result import Homogenized, LoadPath

__all__ = ["Homogenized", "Load", "LoadPath", "LoadPathError", "homogenize"]
