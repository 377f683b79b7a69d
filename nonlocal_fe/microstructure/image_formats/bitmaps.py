"""PNG and BMP, by Pillow."""

import io
import re
import struct
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from .request import require_image_room
from .slices import Slice

_FORMATS = ["PNG", "TIFF", "BMP"]  # Pillow goes by a file's content, and would hand PostScript to an interpreter
_BMP_FILE_HEADER = 14  # bytes
_BMP_OLDEST_HEADER = 12  # that of OS/2, whose palette has three bytes for a colour


def read(path: Path) -> list[Slice]:
    """Return the frames of a picture."""
    from PIL import Image, ImageSequence

    with Image.open(path, formats=_FORMATS) as picture:
        require_image_room(picture.width * picture.height, len(picture.getbands()))
        if picture.format == "BMP" and picture.mode in ("1", "L") and (indexed := _grey_bitmap(path, picture.mode)):
            return [indexed]
        return [slice_of(frame) for frame in ImageSequence.Iterator(picture)]


def slice_of(frame: Any) -> Slice:
    """Convert one of Pillow's frames."""
    if any(re.search(r"(RGBA?|LA);16", str(tile[3])) for tile in getattr(frame, "tile", ())):
        raise InputError("it has several channels of 16 bits; save it with one label for each pixel")
    samples = np.atleast_3d(np.array(frame))
    return Slice(samples, np.reshape(frame.getpalette() or [], (-1, 3)) if frame.mode == "P" else None)


def _grey_bitmap(path: Path, mode: str) -> Slice | None:
    """Return the indices of a BMP that Pillow would scramble, or None if it would not.

    Pillow takes a palette of black and white to mean one bit for each pixel, and a ramp of greys to mean eight,
    whatever the header says. It reads a copy rightly whose first colour is not quite black.
    """
    from PIL import Image

    data = bytearray(path.read_bytes())
    (header,) = struct.unpack_from("<I", data, _BMP_FILE_HEADER)
    (bits,) = struct.unpack_from("<H", data, 24 if header == _BMP_OLDEST_HEADER else 28)
    if bits == {"1": 1, "L": 8}[mode]:
        return None
    data[_BMP_FILE_HEADER + header] = 1
    with Image.open(io.BytesIO(data), formats=["BMP"]) as picture:
        indexed = slice_of(picture)
    if indexed.palette is not None:
        indexed.palette[0] = 0
    return indexed
