"""Pictures, stacks and folders of slices as arrays of labels."""

import logging
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array
from .._limits import require_room
from ..errors import InputError, blaming, listing, unreadable_as

log = logging.getLogger(__name__)

SUFFIXES = (".png", ".tif", ".tiff", ".bmp")
_FORMATS = ["PNG", "TIFF", "BMP"]  # Pillow goes by a file's content, and would hand PostScript to an interpreter


@dataclass(frozen=True)
class _Slice:
    """Samples with a last axis for their channels, and the colour 0xRRGGBB of each index if there is a palette."""

    samples: Array
    palette: Array | None = None


def require_image_room(voxels: float, bytes_each: int) -> None:
    require_room(voxels * (3 * bytes_each + 2), f"reading {voxels:.3g} voxels", "crop the image, or bin its voxels")


def read_pictures(path: Path) -> Array:
    """Return the labels of a picture, a stack or a folder of slices, with x last."""
    slices = _folder(path) if path.is_dir() else _file(path)
    if len(shapes := {part.samples.shape for part in slices}) > 1:
        raise InputError(f"its slices differ in size or colour mode ({listing(sorted(shapes))}); export them alike")
    parts = [part.samples for part in slices]
    if len({(part.palette is None, part.samples.dtype == bool) for part in slices}) > 1:
        raise InputError("only some of its slices have a palette, or a single bit for each pixel; export them alike")
    palettes = [part.palette for part in slices if part.palette is not None]
    meanings = {(k, palette[k]) for palette, part in zip(palettes, parts, strict=False) for k in np.unique(part)}
    if len(meanings) > len({index for index, _ in meanings}):
        log.warning(f"the slices of {path} have different palettes, so their labels are colours, not indices")
        parts = [palette[part] for palette, part in zip(palettes, parts, strict=True)]
    return _labels(parts[0] if len(parts) == 1 else np.stack(parts))


def _folder(folder: Path) -> list[_Slice]:
    files = [file for file in folder.iterdir() if file.suffix.lower() in SUFFIXES and not file.name.startswith(".")]
    if not files:
        raise InputError(f"the folder holds no slices; they end in {listing(SUFFIXES)}")
    files.sort(key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.name.lower()))
    if len(patterns := {re.sub(r"\d+", "#", file.name.lower()) for file in files}) > 1:
        log.warning(f"the pictures in {folder} are named in several ways ({listing(sorted(patterns), 4)}); all count")
    elif len(files) > 2:
        steps = np.diff([int(re.findall(r"\d+", "0 " + file.stem)[-1]) for file in files])
        if steps.min() > 0 and np.ptp(steps):
            log.warning(
                f"the numbers of the slices in {folder} jump after {files[steps.argmax()].name}; is one missing?"
            )
    slices: list[_Slice] = []
    for file in files:
        with blaming(file.name), unreadable_as("an image", file):
            slices += _file(file)
        if file == files[0]:
            require_image_room(len(files) * len(slices) * slices[0].samples.size, slices[0].samples.itemsize)
    return slices


@contextmanager
def _no_complaints(library: str) -> Iterator[None]:
    """Raise what a library only logs as an error. tifffile would return the pages before a cut."""
    errors, logger = list[str](), logging.getLogger(library)

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR or "missing" in record.getMessage() or "failed" in record.getMessage():
            errors.append(record.getMessage().rpartition("> ")[2])
        return False

    logger.addFilter(keep)
    try:
        yield
    finally:
        logger.removeFilter(keep)
    if errors:
        raise ValueError(f"it is cut off or damaged: {errors[0]}")


def _file(path: Path) -> list[_Slice]:
    import tifffile
    from PIL import Image, ImageSequence

    inverted = False
    if path.suffix.lower() in (".tif", ".tiff"):
        with _no_complaints("tifffile"), tifffile.TiffFile(path) as file:
            first, whole = file.pages.first, file.series
            require_image_room(sum(math.prod(series.shape) for series in whole), whole[0].dtype.itemsize)
            if first.compression in tifffile.TIFF.DECOMPRESSORS:  # the others are left to Pillow
                with suppress(ImportError):  # as is Zstandard before Python 3.14
                    return [_of_series(series) for series in whole]
            inverted = first.photometric == tifffile.PHOTOMETRIC.MINISWHITE and first.bitspersample in (1, 8)
    with Image.open(path, formats=_FORMATS) as picture:
        if any(re.search(r"(RGBA?|LA);16", str(tile[3])) for tile in getattr(picture, "tile", ())):
            raise InputError("it has several channels of 16 bits; save it with one label for each pixel")
        slices = []
        for frame in ImageSequence.Iterator(picture):
            samples = np.atleast_3d(np.array(frame))
            palette = _palette(np.reshape(frame.getpalette() or [], (-1, 3))) if frame.mode == "P" else None
            slices.append(_Slice(~samples if inverted else samples, palette))  # the stored values, as tifffile's
        return slices


def _of_series(series: Any) -> _Slice:
    samples, axes, colours = series.asarray(), series.axes, series.keyframe.colormap
    samples = np.moveaxis(samples, axes.index("S"), -1) if "S" in axes else samples[..., None]
    return _Slice(samples, None if colours is None else _palette(colours.T >> 8))


def _palette(rows: Array) -> Array:
    return np.pad(_colours(rows.astype(np.uint8)), (0, 256))


def _colours(samples: Array) -> Array:
    return samples @ np.array([1 << 16, 1 << 8, 1], dtype=np.uint32)


def _labels(samples: Array) -> Array:
    """Return one label for each pixel's channels."""
    if samples.shape[-1] in (2, 4):
        if np.ptp(samples[..., -1]):
            raise InputError("its transparency varies, which may or may not mark a phase; save it without alpha")
        samples = samples[..., :-1]
    if samples.shape[-1] == 1 or (samples == samples[..., :1]).all():
        return samples[..., 0]
    if samples.shape[-1] != 3 or samples.dtype != np.uint8:
        raise InputError("its channels are not 8-bit RGB; save it with one label for each pixel")
    return _colours(samples)
