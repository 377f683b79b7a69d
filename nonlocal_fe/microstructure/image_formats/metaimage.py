"""ITK's MetaImage: lines of "key = value", and the voxels after them or in other files. x runs fastest.

The library that reads it is ITK, which is too large a dependency for a header of a dozen keys.
"""

import math
import re
import zlib
from pathlib import Path

import numpy as np

from ..._arrays import Array
from ...errors import InputError, blaming, unreadable_as
from ...storage import decode, locate
from ...storage.numerals import numbers
from ..scan import Scan
from .placement import by_steps
from .request import Request, require_image_room

_TYPES = {
    "MET_CHAR": "i1",
    "MET_UCHAR": "u1",
    "MET_SHORT": "i2",
    "MET_USHORT": "u2",
    "MET_INT": "i4",
    "MET_UINT": "u4",
    "MET_LONG": "i4",
    "MET_ULONG": "u4",
    "MET_LONG_LONG": "i8",
    "MET_ULONG_LONG": "u8",
    "MET_FLOAT": "f4",
    "MET_DOUBLE": "f8",
}


class _Header:
    """The keys of a file, up to ElementDataFile, which is the last. `rest` is what follows them."""

    def __init__(self, path: Path) -> None:
        data = path.read_bytes()
        last = re.search(rb"(?i)ElementDataFile\s*[=:][^\n]*\n?", data)
        if last is None:
            raise ValueError("it has no ElementDataFile")
        pairs = re.findall(r"(?m)^\s*(\w+)\s*[=:](.*)", decode(data[: last.end()], path))
        self._values = {key.lower(): value.strip() for key, value in pairs}
        self.rest = data[last.end() :]

    def text(self, *synonyms: str, default: str = "") -> str:
        """Return the value of the first of some keys that the header has."""
        return next((self._values[key.lower()] for key in synonyms if key.lower() in self._values), default)

    def flag(self, *synonyms: str, default: str = "False") -> bool:
        """Return the same as a truth value."""
        return self.text(*synonyms, default=default)[:1].upper() in ("T", "1")

    def vector(self, *synonyms: str, default: Array) -> Array:
        """Return the same as numbers, as many as the default has."""
        return np.array(text.split(), float)[: len(default)] if (text := self.text(*synonyms)) else default


def load(request: Request) -> Scan:
    """Read a .mha or .mhd file."""
    request.require_recorded_axes()
    header = _Header(request.path)
    shape = [int(word) for word in header.text("DimSize").split()]
    if not shape or header.text("ElementType").upper() not in _TYPES:
        raise ValueError("it needs a DimSize, and an ElementType such as MET_UCHAR")
    if int(header.text("ElementNumberOfChannels", default="1")) != 1:
        raise InputError("it has several channels; save one number for each voxel")
    values = _voxels(header, request.path.parent, shape).reshape(shape[::-1]).T
    dim = len(shape)
    spacing = header.vector("ElementSpacing", "ElementSize", default=np.ones(dim))
    directions = header.vector("TransformMatrix", "Orientation", "Rotation", default=np.eye(dim).ravel())
    center = header.vector("Offset", "Position", "Origin", default=np.zeros(dim))
    scan = by_steps(values, directions.reshape(dim, dim) * spacing[:, None], center)
    return scan if header.text("ElementSpacing", "ElementSize") else Scan(scan.values)


def _voxels(header: _Header, folder: Path, shape: list[int]) -> Array:
    """Return all values in the order of the files."""
    source = header.text("ElementDataFile")
    count = math.prod(shape)
    if source.upper() == "LOCAL":
        return _decoded(header, header.rest, count)
    if source.upper().split()[0] == "LIST":
        names = [line.strip() for line in decode(header.rest, folder).split("\n") if line.strip()]
    elif pattern := re.fullmatch(r"(.*%\d*d\S*)((?:\s+\d+){0,3})", source):  # then the first, the last and the step
        given = [int(word) for word in pattern[2].split()]
        first = given[0] if given else 1
        step = given[2] if len(given) == 3 else 1
        names = [pattern[1] % (first + step * k) for k in range(shape[-1])]
    else:
        names = [source]
    parts = []
    for name in names:
        file = locate(folder, name)
        with blaming(name), unreadable_as("voxels", file):
            parts.append(_decoded(header, file.read_bytes(), count // len(names)))
    return np.concatenate(parts)


def _decoded(header: _Header, data: bytes, count: int) -> Array:
    order = ">" if header.flag("BinaryDataByteOrderMSB", "ElementByteOrderMSB") else "<"
    dtype = np.dtype(order + _TYPES[header.text("ElementType").upper()])
    require_image_room(count, dtype.itemsize)
    if not header.flag("BinaryData", default="True"):
        return numbers(data, float).astype(dtype)
    needed = count * dtype.itemsize
    skipped = int(header.text("HeaderSize", default="0"))  # −1 says that the voxels end with the file
    if header.flag("CompressedData"):
        data = zlib.decompress(data[max(skipped, 0) :], wbits=zlib.MAX_WBITS + 32)  # with zlib's or gzip's header
    else:
        data = data[skipped if skipped >= 0 else -needed :]
    if len(data) < needed or data[needed:].strip():
        raise InputError(f"DimSize and ElementType take {needed} bytes, but there are {len(data)}; correct the header")
    return np.frombuffer(data, dtype, count).copy()
