"""VTK's files, which hold both images and meshes.

meshio reads no image data and fails on much of what VTK 9 writes, and VTK itself is larger than all the other
dependencies together. The three containers are therefore parsed here.
"""

from pathlib import Path

from . import hdf, legacy, xml
from .piece import Piece

__all__ = ["Piece", "read_pieces"]


def read_pieces(path: Path) -> list[Piece]:
    """Return the pieces of the data set in a legacy, XML or VTKHDF file."""
    reader = {".vtk": legacy.read, ".vtkhdf": hdf.read}.get(path.suffix.lower(), xml.read)
    return reader(path)
