"""Shapes, unit cells and voxel images."""

from .cell import UnitCell
from .image import ImageCell
from .image_files import read_image
from .shapes import Ball, Coated, Cylinder, Ellipsoid, Layer, Shape
from .voxels import Grid

__all__ = ["Ball", "Coated", "Cylinder", "Ellipsoid", "Grid", "ImageCell", "Layer", "Shape", "UnitCell", "read_image"]
