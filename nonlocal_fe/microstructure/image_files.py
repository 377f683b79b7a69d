"""Read segmented images: NumPy, HDF5, raw, PNG, TIFF stacks, and folders of slices."""

import math
import re
from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from .._arrays import Array
from ..errors import InputError, listing

_PICTURES = (".png", ".tif", ".tiff", ".bmp")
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

    A raw file needs its `shape`, in the file's own order, and its `dtype`, such as "uint8" or ">u2". `dataset` names
    one array of several. `axes` names the file's axes in order, such as "zyx"; by default x is first in NumPy and
    HDF5 files and last in the others. A colour is the label 0xRRGGBB, unless the whole picture is grey.
    """
    path = Path(path)
    suffix = path.suffix.lower()
    try:
        if not path.exists():
            raise InputError("there is no such file; check the path")
        raw = path.is_file() and suffix not in _ARRAYS + _PICTURES
        if not raw and (shape is not None or dtype is not None):
            raise InputError("shape and dtype are for raw files, and this one has its own; leave them out")
        if dataset is not None and suffix not in (".npz", *_HDF5):
            raise InputError("dataset is for HDF5 and .npz files; leave it out")
        if raw:
            image = _raw(path, shape, dtype)
        elif suffix in _ARRAYS:
            image = _array(path, dataset)
        else:
            image = _labels(_slices(path) if path.is_dir() else _picture(path))
        return _x_first(image, axes, reverse=suffix not in _ARRAYS)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except MemoryError:
        raise
    except Exception as error:  # each library has errors of its own
        cause = " ".join(str(error).split()).partition(". ")[0]
        raise InputError(f"{path}: cannot be read as an image ({cause}); export it again") from None


def _raw(path: Path, shape: Sequence[int] | None, dtype: str | None) -> Array:
    if shape is None or dtype is None:
        raise InputError(f"a raw image needs shape and dtype; other images end in {listing(_ARRAYS + _PICTURES)}")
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
    return np.fromfile(path, kind).reshape(shape)


def _array(path: Path, dataset: str | None) -> Array:
    def choose(names: list[str]) -> str:
        if dataset is None and len(names) == 1:
            return names[0]
        if dataset is None or dataset.strip("/") not in names:
            raise InputError(f"set dataset to one of its arrays: {listing(names) or 'it has none'}")
        return dataset.strip("/")

    if path.suffix.lower() == ".npy":
        return np.load(path, allow_pickle=False)
    if path.suffix.lower() == ".npz":
        with np.load(path, allow_pickle=False) as archive:
            return archive[choose(archive.files)]
    import h5py

    with h5py.File(path, "r") as file:
        names: list[str] = []
        file.visititems(lambda name, item: names.append(name) if isinstance(item, h5py.Dataset) and item.ndim else None)
        return file[choose(names)][...]


def _picture(path: Path) -> Array:
    """Return the samples of a picture or a stack, with a last axis for its channels."""
    import tifffile
    from PIL import Image, ImageSequence

    if path.suffix.lower() in (".tif", ".tiff"):
        with tifffile.TiffFile(path) as file:
            if file.pages.first.compression in tifffile.TIFF.DECOMPRESSORS:  # the others are left to Pillow
                parts = [
                    np.moveaxis(series.asarray(), series.axes.index("S"), -1)
                    if "S" in series.axes
                    else series.asarray()[..., None]
                    for series in file.series
                ]
                return parts[0] if len(parts) == 1 else _stack(parts)
    with Image.open(path) as picture:
        frames = [np.atleast_3d(np.array(frame)) for frame in ImageSequence.Iterator(picture)]
    return frames[0] if len(frames) == 1 else _stack(frames)


def _slices(folder: Path) -> Array:
    files = [file for file in folder.iterdir() if file.suffix.lower() in _PICTURES and not file.name.startswith(".")]
    if not files:
        raise InputError(f"the folder holds no slices; they end in {listing(_PICTURES)}")
    files.sort(key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.name.lower()))
    return _stack([_picture(file) for file in files])


def _stack(slices: list[Array]) -> Array:
    if len(shapes := {part.shape for part in slices}) > 1:
        raise InputError(f"its slices differ in size or colour mode ({listing(sorted(shapes))}); export them alike")
    return np.stack(slices)


def _labels(samples: Array) -> Array:
    """Return one label for each pixel's channels."""
    if samples.shape[-1] in (2, 4):
        if np.ptp(samples[..., -1]):
            raise InputError("its transparency varies, which may or may not mark a phase; save it without alpha")
        samples = samples[..., :-1]
    if (samples == samples[..., :1]).all():
        return samples[..., 0]
    if samples.shape[-1] != 3 or samples.dtype != np.uint8:
        raise InputError("its channels are not 8-bit RGB; save it with one label for each pixel")
    return samples @ np.array([1 << 16, 1 << 8, 1], dtype=np.uint32)


def _x_first(image: Array, axes: str | None, reverse: bool) -> Array:
    if axes is None:
        return image.T if reverse else image
    if sorted(axes.lower()) != list("xyz"[: image.ndim]) or image.ndim > 3:
        raise InputError(f"axes must be an ordering of {'xyz'[: image.ndim]!r} for shape {image.shape}, not {axes!r}")
    return image.transpose(np.argsort(list(axes.lower())))
