"""Meshes of a regular grid."""

from collections.abc import Sequence

import numpy as np

from .._arrays import Array
from ..errors import InputError
from ..microstructure.shapes import coordinates
from .mesh import Mesh
from .simplices import FAMILIES, split

_CORNERS = {1: [0, 1], 2: [0, 2, 3, 1], 3: [0, 4, 6, 2, 1, 5, 7, 3]}  # meshio's order, as binary numbers xyz


def box(lower: Sequence[float], upper: Sequence[float], shape: Sequence[int]) -> Mesh:
    """Return a mesh of a box, made of equal blocks that are each split into simplices.

    Parameters
    ----------
    lower, upper : (d,)
        Two opposite corners.
    shape : (d,)
        The number of blocks along each axis.

    Returns
    -------
    Mesh
        Without groups. Its opposite faces match.
    """
    corners = coordinates("lower", lower), coordinates("upper", upper)
    counts = np.atleast_1d(shape)
    if not len(corners[0]) == len(corners[1]) == len(counts) or (np.subtract(*corners) >= 0).any():
        raise InputError("lower, upper and shape must have one entry for each axis, with lower below upper")
    if counts.dtype.kind not in "iu" or counts.min() < 1:
        raise InputError(f"shape must hold whole numbers of 1 or more, not {shape!r}")
    points, cells, _ = split_grid(np.subtract(corners[1], corners[0]), counts)
    return Mesh(points + corners[0], cells)


def split_grid(size: Array, shape: Array) -> tuple[Array, Array, Array]:
    """Return the points and the simplices of a grid from the origin to `size`, and the voxel of each simplex."""
    dim = len(shape)
    points = np.indices(tuple(shape + 1)).reshape(dim, -1).T * (size / shape)
    offsets = np.indices([2] * dim).reshape(dim, 1, -1)[:, :, _CORNERS[dim]]
    corners = np.indices(tuple(shape)).reshape(dim, -1, 1) + offsets
    blocks = np.ravel_multi_index(tuple(corners), shape + 1)
    return points, *split(FAMILIES[("line", "quad", "hexahedron")[dim - 1]], blocks, points)
