"""VTK's image data and evenly spaced rectilinear grids. A voxel is a cell, or else lies around a point."""

import numpy as np

from ..._arrays import Array
from ...errors import InputError
from ..rotations import from_arrays, names_orientations
from ..scan import SAME_LENGTH, Scan
from ..tags import PHASE_ARRAYS
from ..vtk_files import Piece, read_pieces
from .placement import by_steps
from .request import Request, require_image_room


def load(request: Request) -> Scan:
    """Read the array that the request names, or else the only one of single numbers, or the one named as of phases."""
    request.require_recorded_axes()
    pieces = read_pieces(request.path)
    if not pieces or any(piece.steps is None and piece.ticks is None for piece in pieces):
        raise InputError("it holds a mesh and no voxels; give it as cell.mesh")
    first = pieces[0]
    names = [name for name, values in {**first.point_data, **first.cell_data}.items() if values.shape[1] == 1]
    names = [name for name in names if name != "vtkGhostType"]
    name = request.choose(names, [name for name in names if name.lower() in PHASE_ARRAYS])
    on_cells = name in first.cell_data
    extents = np.array([piece.extent for piece in pieces])
    lower = extents[:, :, 0].min(axis=0)
    values = _assembled(pieces, name, on_cells)[..., 0]

    axes = None
    if request.orientations:
        others = filter(names_orientations, first.cell_data if on_cells else first.point_data)
        axes = from_arrays({other: _assembled(pieces, other, on_cells).reshape(values.size, -1) for other in others})
    if first.steps is None:
        steps, corner = _even_steps(pieces)
    else:
        steps = first.steps.copy()
        corner = first.origin + lower @ steps
        flat = ~steps.any(axis=1) & (np.array(values.shape) == 1)  # a plane image may have no spacing across it
        steps[flat] = np.eye(3)[flat]
    center = corner + on_cells * steps.sum(axis=0) / 2
    return by_steps(values, steps, center, None if axes is None else axes.reshape(*values.shape, 3, 3))


def _assembled(pieces: list[Piece], name: str, on_cells: bool) -> Array:
    """Return one array of all the pieces, shaped (x, y, z, components)."""
    extents = np.array([piece.extent for piece in pieces])
    starts = extents[:, :, 0] - extents[:, :, 0].min(axis=0)
    counts = np.maximum(extents[:, :, 1] - extents[:, :, 0] + (not on_cells), 1)
    parts = [(piece.cell_data if on_cells else piece.point_data)[name] for piece in pieces]
    for part, count in zip(parts, counts, strict=True):
        if len(part) != count.prod():
            raise ValueError(f"{name} has {len(part)} values for {count.prod()} voxels")
    parts = [part.reshape(*count[::-1], -1).transpose(2, 1, 0, 3) for part, count in zip(parts, counts, strict=True)]
    if len(parts) == 1:
        return parts[0]
    shape = (starts + counts).max(axis=0)
    require_image_room(shape.prod(dtype=float), parts[0].itemsize * parts[0].shape[3])
    whole = np.empty((*shape, parts[0].shape[3]), parts[0].dtype)
    filled = np.zeros(shape, bool)
    for part, start, count in zip(parts, starts, counts, strict=True):
        block = tuple(map(slice, start, start + count))
        whole[block] = part
        filled[block] = True
    if not filled.all():
        raise ValueError("its pieces do not fill the image")
    return whole


def _even_steps(pieces: list[Piece]) -> tuple[Array, Array]:
    """Return the steps (3, 3) and the first point (3,) of a rectilinear grid."""
    if len(pieces) > 1 or (ticks := pieces[0].ticks) is None:
        raise InputError("it is a rectilinear grid in several pieces; save it as image data")
    gaps = [np.diff(axis.astype(float)) if len(axis) > 1 else np.ones(1) for axis in ticks]
    if any(np.ptp(gap) > SAME_LENGTH * np.abs(gap).max() for gap in gaps):
        raise InputError("its grid lines are not evenly spaced; give it as cell.mesh")
    return np.diag([gap.mean() for gap in gaps]), np.array([axis[0] for axis in ticks], float)
