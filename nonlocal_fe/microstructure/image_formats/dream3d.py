"""DREAM.3D's images, in its file versions 7 and 8. An array of cell data is shaped (z, y, x, components)."""

from typing import Any

import numpy as np

from ..._arrays import Array
from ...errors import InputError
from ..rotations import from_bunge, from_dream3d_quaternions
from ..scan import Scan
from .arrays import loaded
from .placement import by_steps
from .request import Request, require_image_room

_GEOMETRY = ("DIMENSIONS", "SPACING", "ORIGIN")


def _geometry(array: Any) -> list[Array] | None:
    """Return the voxels along x, y and z, their spacing and the lower corner of the image that an array belongs to."""
    container = array.parent.parent
    if all(f"_{name}" in container.attrs for name in _GEOMETRY):
        return [np.ravel(container.attrs[f"_{name}"]) for name in _GEOMETRY]
    if all(f"_SIMPL_GEOMETRY/{name}" in container for name in _GEOMETRY):
        return [np.ravel(container[f"_SIMPL_GEOMETRY/{name}"]) for name in _GEOMETRY]
    return None


def is_cell_data(array: Any) -> bool:
    """Say whether an HDF5 array has a row for each voxel of a DREAM.3D image."""
    geometry = _geometry(array)
    return geometry is not None and array.shape[:3] == tuple(geometry[0][::-1])


def holds_labels(array: Any) -> bool:
    """Say whether it is cell data of one component."""
    return is_cell_data(array) and array.shape[3:] in [(), (1,)]


def scan_of(array: Any, request: Request) -> Scan:
    """Return an array of cell data as a scan, with the orientations of the arrays beside it."""
    request.require_recorded_axes()
    geometry = _geometry(array)
    if geometry is None or not holds_labels(array):
        raise InputError(f"{array.name} has several components; set dataset to an array such as Phases or FeatureIds")
    spacing = geometry[1].astype(float)
    values = loaded(array).reshape(array.shape[:3]).T
    axes = None
    if request.orientations and (source := orientation_array(array.parent, ("EulerAngles", "Quats"))) is not None:
        require_image_room(values.size, 72)
        axes = axes_of(source[()].reshape(values.size, -1)).reshape(*array.shape[:3], 3, 3).transpose(2, 1, 0, 3, 4)
    return by_steps(values, np.diag(spacing), geometry[2] + spacing / 2, axes)


def orientation_array(group: Any, names: tuple[str, ...]) -> Any:
    """Return the first of some arrays that a group has, or None."""
    return next((group[name] for name in names if name in group), None)


def axes_of(rows: Array) -> Array:
    """Return the axes (n, 3, 3) of Bunge angles in radians (n, 3) or of quaternions (n, 4). Zeros are the identity."""
    rows = rows.astype(float)
    if rows.shape[1] == 4:
        return from_dream3d_quaternions(np.where(rows.any(axis=1, keepdims=True), rows, [0, 0, 0, 1]))
    if np.abs(rows).max() > 4 * np.pi + 0.01:  # EBSD files mark points that were not indexed with 4π
        raise InputError("its Euler angles are in degrees; convert them to radians, as DREAM.3D expects")
    return from_bunge(np.degrees(rows))
