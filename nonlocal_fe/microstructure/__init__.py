"""Shapes and unit cells."""

from .cell import UnitCell
from .shapes import Ball, Coated, Cylinder, Ellipsoid, Layer, Shape

__all__ = ["Ball", "Coated", "Cylinder", "Ellipsoid", "Layer", "Shape", "UnitCell"]
