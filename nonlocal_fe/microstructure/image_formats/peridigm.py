"""Peridigm's text file of points, if they lie on a grid. Each line holds x, y, z, a block number and a volume."""

import io
import logging
import re

import numpy as np

from ..._arrays import Array
from ...errors import InputError
from ...storage import read_text
from ..scan import Scan
from .request import Request, require_image_room

log = logging.getLogger(__name__)

EMPTY = 0
"""The label of a place on the grid that has no point. Peridigm numbers its blocks from 1."""

_SLACK = 0.02  # a choice: how far from its place a point may lie, in spacings, as rounded coordinates do
_OFF_GRID = "its points do not lie on a regular grid; give the mesh that they were made from"


def load(request: Request) -> Scan:
    """Return a voxel around each point, with its block number as the label."""
    if request.axes is not None:
        raise InputError("axes does not apply to a list of points; leave it out")
    text = re.sub(r"(?m)(#|/|\*).*", "", read_text(request.path)).replace(",", " ")
    try:
        table = np.loadtxt(io.StringIO(text), ndmin=2) if text.strip() else np.empty((0, 0))
    except ValueError:
        table = np.empty((0, 0))
    if table.shape[1] != 5 or not np.isfinite(table).all() or (table[:, 3] % 1).any() or table[:, 4].min() <= 0:
        raise InputError(
            "the format is unknown; a .txt file is read as Peridigm's, with x, y, z, a block and a volume on each line"
        )
    blocks = table[:, 3].astype(np.int32)
    volumes = table[:, 4]
    if np.ptp(volumes) > _SLACK * volumes.max():
        raise InputError(f"its volumes run from {volumes.min():.4g} to {volumes.max():.4g}, so {_OFF_GRID}")

    points = table[:, :3]
    extent = np.ptp(points, axis=0).max()
    spacing = np.array([_spacing(column, extent) for column in points.T])
    flat = np.isnan(spacing)
    if flat.any():  # a single layer is as thick as the volumes say
        spacing[flat] = (volumes.mean() / spacing[~flat].prod()) ** (1 / flat.sum())
    elif not np.isclose(volumes.mean(), spacing.prod(), rtol=_SLACK, atol=0):
        log.warning(
            f"the points of {request.path} have the volume {volumes.mean():.4g}, and their voxels {spacing.prod():.4g}"
        )
    places = (points - points.min(axis=0)) / spacing
    indices = np.rint(places).astype(np.int64)
    if np.abs(places - indices).max() > _SLACK:
        raise InputError(_OFF_GRID)

    shape = indices.max(axis=0) + 1
    require_image_room(shape.prod(dtype=float), blocks.itemsize)
    if len(np.unique(np.ravel_multi_index(tuple(indices.T), shape))) < len(points):
        raise InputError("some of its points lie in the same place; remove the copies")
    if len(points) < shape.prod() and (blocks == EMPTY).any():
        raise InputError(f"its grid has gaps, which get the label {EMPTY} as one of its blocks has; number them from 1")
    values = np.full(shape, EMPTY, blocks.dtype)
    values[tuple(indices.T)] = blocks
    return Scan(values, spacing, points.min(axis=0) - spacing / 2)


def _spacing(coordinates: Array, extent: float) -> float:
    """Return the distance between the planes that coordinates lie on, or NaN if there is one plane."""
    gaps = np.diff(np.unique(coordinates))
    if not len(gaps) or gaps.max() <= 1e-6 * extent:
        return np.nan
    least = gaps[gaps > min(_SLACK * gaps.max(), 1e-4 * extent)].min()
    return float(np.ptp(coordinates) / np.rint(gaps / least).sum())
