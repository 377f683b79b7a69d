"""Read images, whatever their format."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from .._arrays import Array
from ..errors import blaming, unreadable_as
from .image_formats import Request, load
from .scan import Scan


def read_scan(
    path: str | PathLike[str],
    *,
    shape: Sequence[int] | None = None,
    dtype: str | None = None,
    dataset: str | None = None,
    axes: str | None = None,
    size: Sequence[float] | None = None,
    orientations: bool = False,
) -> Scan:
    """Return an image with the spacing and the origin that its file records.

    Parameters
    ----------
    path
        The file, or a folder of slices.
    shape
        Of a raw file, from its slowest axis to its fastest.
    dtype
        Of a raw file, such as "uint8" or ">u2".
    dataset
        The name of one array, in a file that holds several.
    axes
        The axes of a file that does not record them, in order, such as "zyx". By default x is first in NumPy, MATLAB
        and HDF5 files, and last in pictures and raw files.
    size : (d,)
        The sides of the box that the image fills, in place of those that the file records. Without them, an image
        that is one voxel thick is plane.
    orientations
        Whether to read each voxel's orientation too, if the file has them. They take 72 bytes a voxel.

    Returns
    -------
    Scan
        With x as the first axis. A colour is the value 0xRRGGBB, unless the whole picture is grey.
    """
    request = Request(Path(path), shape, dtype, dataset, axes, size, orientations)
    with blaming(request.path):
        with unreadable_as("an image", request.path):
            scan = load(request)
        return scan.squeezed(1) if size is None else scan.sized(size)


def read_image(
    path: str | PathLike[str],
    *,
    shape: Sequence[int] | None = None,
    dtype: str | None = None,
    dataset: str | None = None,
    axes: str | None = None,
) -> Array:
    """Return an image's values with x as the first axis. `read_scan` also gives their spacing.

    Parameters
    ----------
    path
        The file, or a folder of slices.
    shape, dtype, dataset, axes
        As for `read_scan`.

    Returns
    -------
    (n₁, …, n_d)
        The labels or grey levels, for an `ImageCell`. A colour is the label 0xRRGGBB, unless the whole picture is grey.
    """
    request = Request(Path(path), shape, dtype, dataset, axes)
    with blaming(request.path), unreadable_as("an image", request.path):
        return load(request).values
