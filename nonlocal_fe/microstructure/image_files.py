"""Read segmented images: NumPy, HDF5, raw, PNG, TIFF stacks, and folders of slices."""

import math
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array
from ..errors import InputError, blaming, listing, unreadable_as
from ..storage import hdf5
from .pictures import SUFFIXES, read_pictures, require_image_room

_HDF5 = (".h5", ".hdf5", ".hdf", ".he5")
_ARRAYS = (".npy", ".npz", *_HDF5)


def read_image(
    path: str | PathLike[str],
    *,
    shape: Sequence[int] | None = None,
    dtype: str | None = None,
    dataset: str | None = None,
    axes: str | None = None,
) -> Array:
    """Return an image's labels with x as the first axis.

    Parameters
    ----------
    path
        The file, or a folder or pattern of slices.
    shape
        Of a raw file, in the file's own order.
    dtype
        Of a raw file, such as "uint8" or ">u2".
    dataset
        The name of one array, in a file that holds several.
    axes
        The file's axes in order, such as "zyx". By default x is first in NumPy and HDF5 files, and last in the others.

    Returns
    -------
    (n₁, …, n_d)
        The labels, for an `ImageCell`. A colour is the label 0xRRGGBB, unless the whole picture is grey.
    """
    path = Path(path)
    suffix = path.suffix.lower()
    with blaming(path), unreadable_as("an image", path):
        raw = path.is_file() and suffix not in _ARRAYS + SUFFIXES
        if not raw and (shape is not None or dtype is not None):
            raise InputError("shape and dtype are for raw files, and this one has its own; leave them out")
        if dataset is not None and suffix not in (".npz", *_HDF5):
            raise InputError("dataset is for HDF5 and .npz files; leave it out")
        if raw:
            image = _raw(path, shape, dtype)
        elif suffix in _ARRAYS:
            image = _array(path, dataset)
        else:
            image = read_pictures(path)
        return _x_first(image, axes, reverse=suffix not in _ARRAYS)


def _raw(path: Path, shape: Sequence[int] | None, dtype: str | None) -> Array:
    if shape is None or dtype is None:
        raise InputError(f"a raw image needs shape and dtype; other images end in {listing(_ARRAYS + SUFFIXES)}")
    try:
        kind = np.dtype(dtype)
    except TypeError:
        kind = np.dtype(object)
    if kind.kind not in "biuf":
        raise InputError(f"dtype {dtype!r} is no number type; use one such as 'uint8', 'uint16', '>u2' or 'float32'")
    needed, found = math.prod(shape) * kind.itemsize, path.stat().st_size
    if needed != found or min(shape) < 1:
        raise InputError(
            f"shape {list(shape)} of {kind.name} takes {needed} bytes, but the file has {found}; correct shape or dtype"
        )
    require_image_room(math.prod(shape), kind.itemsize)
    return np.fromfile(path, kind).reshape(shape)


def _array(path: Path, dataset: str | None) -> Array:
    def choose(names: list[str]) -> str:
        if dataset is None and len(names) == 1:
            return names[0]
        if dataset is None or dataset.strip("/") not in names:
            raise InputError(f"set dataset to one of its arrays: {listing(names) or 'it has none'}")
        return dataset.strip("/")

    def loaded(array: Any) -> Array:
        require_image_room(array.size, array.dtype.itemsize)
        return np.array(array)

    if path.suffix.lower() == ".npy":
        return loaded(np.load(path, mmap_mode="r", allow_pickle=False))
    if path.suffix.lower() == ".npz":
        with np.load(path, allow_pickle=False) as archive:
            name = choose(archive.files)
            require_image_room(archive.zip.getinfo(f"{name}.npy").file_size, 1)
            return archive[name]
    h5py = hdf5.library()
    with h5py.File(path, "r") as file:
        names: list[str] = []
        file.visititems(lambda name, item: names.append(name) if isinstance(item, h5py.Dataset) and item.ndim else None)
        return loaded(file[choose(names)])


def _x_first(image: Array, axes: str | None, reverse: bool) -> Array:
    if axes is None:
        return image.T if reverse else image
    if len(axes) == image.squeeze().ndim:
        image = image.squeeze()
    if sorted(axes.lower()) != list("xyz"[: image.ndim]) or image.ndim > 3:
        raise InputError(f"axes must be an ordering of {'xyz'[: image.ndim]!r} for shape {image.shape}, not {axes!r}")
    return image.transpose(np.argsort(list(axes.lower())))
