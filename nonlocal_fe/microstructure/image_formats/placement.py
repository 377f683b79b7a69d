"""Lay a stored array along x, y and z: by the names of its axes, or by the steps that its file records."""

import logging

import numpy as np

from ..._arrays import Array
from ...errors import InputError
from ..scan import SAME_LENGTH, Scan, lengths
from .request import Request

log = logging.getLogger(__name__)


def by_names(stored: Array, request: Request, x_last: bool, spacing: Array | None = None) -> Scan:
    """Return an array in the order of the request's axes, or else in its format's usual order.

    Parameters
    ----------
    stored
        The array as the file has it.
    request
        Without `axes`, its `size` may show that the usual order is wrong, which gets a warning.
    x_last
        Whether x is usually the last axis, and not the first.
    spacing : (stored.ndim,)
        The voxel's sides along the stored axes, if the file records them.
    """
    if request.axes is None:
        scan = Scan(stored.T, None if spacing is None else spacing[::-1]) if x_last else Scan(stored, spacing)
        if spacing is None and cubic_only_in_reverse(scan.values.shape, request):
            reverse = "xyz"[: len(request.size or ())][:: 1 if x_last else -1]
            log.warning(
                f"{request.path} has {lengths(scan.values.shape)} voxels along x, y and z, which would be cubes only "
                f'in the reverse order. If that is the order of the file, set axes = "{reverse}"'
            )
        return scan
    axes = request.axes.lower()
    scan = Scan(stored, spacing).squeezed(len(axes))
    names = "xyz"[: scan.values.ndim]
    if sorted(axes) != list(names) or scan.values.ndim > 3:
        raise InputError(f"axes must be an ordering of {names!r} for shape {scan.values.shape}, not {request.axes!r}")
    order = np.argsort(list(axes))
    return Scan(scan.values.transpose(order), None if scan.spacing is None else scan.spacing[order])


def cubic_only_in_reverse(shape: tuple[int, ...], request: Request) -> bool:
    """Say whether the voxels of the request's size are cubes if a shape along x, y and z is reversed, and only then."""
    if request.size is None:
        return False
    shape = Scan(np.broadcast_to(0, shape)).squeezed(len(request.size)).values.shape
    if len(shape) != len(request.size):
        return False
    as_given = np.divide(request.size, shape)
    in_reverse = np.divide(request.size, shape[::-1])
    # Ten times the usual slack, since a size that is only roughly right shows the order as well.
    cubic = [np.ptp(sides) <= 10 * SAME_LENGTH * sides.max() for sides in (as_given, in_reverse)]
    return cubic == [False, True]


def by_steps(values: Array, steps: Array, first_center: Array, orientations: Array | None = None) -> Scan:
    """Return an array with its axes exchanged and reversed until they run along the file's x, y and z.

    Parameters
    ----------
    values : (n₁, …, n_d)
        The voxels.
    steps : (d, e)
        The step from a voxel to the next along each axis of the array, in a space of e ≥ d dimensions.
    first_center : (e,)
        The centre of the first voxel.
    orientations : (n₁, …, n_d, 3, 3)
        The material's axes in each voxel, in the file's x, y and z.
    """
    spacing = np.linalg.norm(steps, axis=1)
    if len(steps) != values.ndim or values.ndim > 3:
        raise InputError(f"its array of shape {values.shape} has several channels or times; save one alone")
    if not (np.isfinite(spacing).all() and spacing.all() and np.isfinite(first_center).all()):
        raise InputError(f"its voxels measure {lengths(spacing)}; record their true size and place in the file")
    units = steps / spacing[:, None]
    if not np.allclose(units @ units.T, np.eye(len(units)), atol=SAME_LENGTH):
        raise InputError("its grid is sheared; resample it onto a rectangular one")
    nearest = np.abs(units).argmax(axis=1)
    cosines = units[np.arange(len(units)), nearest]
    if not np.allclose(np.abs(cosines), 1, atol=SAME_LENGTH**2):
        log.warning("the image's grid is tilted against the axes of its file, so x, y and z are those of the grid")
        turned = None if orientations is None else orientations @ units.T
        return Scan(values, spacing, orientations=turned)

    backwards = tuple(np.flatnonzero(cosines < 0).tolist())
    order = np.argsort(nearest).tolist()
    if backwards or order != sorted(order):
        names = ", ".join("-" * int(cosine < 0) + "xyz"[axis] for axis, cosine in zip(nearest, cosines, strict=True))
        log.info(f"the image's array runs along {names} by its file, and is laid along x, y and z")
    center = first_center + ((cosines < 0) * np.subtract(values.shape, 1)) @ steps
    if orientations is not None:
        orientations = np.flip(orientations, backwards).transpose(*order, -2, -1)
    origin = center[nearest[order]] - spacing[order] / 2
    return Scan(np.flip(values, backwards).transpose(order), spacing[order], origin, orientations)
