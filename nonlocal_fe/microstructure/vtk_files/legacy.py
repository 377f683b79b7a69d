"""VTK's legacy format up to version 5.1, as text or binary."""

from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np

from ..._arrays import Array
from ...storage.numerals import numbers
from .piece import SURFACE_TYPES, Cells, Piece, image_steps

_TYPES = {
    "char": "i1",
    "signed_char": "i1",
    "unsigned_char": "u1",
    "short": "i2",
    "unsigned_short": "u2",
    "int": "i4",
    "unsigned_int": "u4",
    "long": "i8",
    "unsigned_long": "u8",
    "vtkidtype": "i4",  # in this format, whatever it is in memory
    "float": "f4",
    "double": "f8",
}
_COMPONENTS = {
    "VECTORS": 3,
    "NORMALS": 3,
    "TENSORS": 9,
    "TENSORS6": 6,
    "GLOBAL_IDS": 1,
    "PEDIGREE_IDS": 1,
    "EDGE_FLAGS": 1,
}
_SURFACE_LISTS = {"VERTICES": "verts", "LINES": "lines", "POLYGONS": "polys", "TRIANGLE_STRIPS": "strips"}


class _Cursor:
    """Steps through a file, in which lines of keywords alternate with arrays."""

    def __init__(self, data: bytes) -> None:
        self._data = data + b"\n"
        self._at = 0
        if b"vtk datafile" not in self._line().lower():
            raise ValueError("it does not start with '# vtk DataFile'")
        self._line()  # the title
        self.binary = self.words()[0].upper() == "BINARY"

    def _line(self) -> bytes:
        end = self._data.find(b"\n", self._at)
        if end < 0:
            raise ValueError("it is cut off")
        line = self._data[self._at : end]
        self._at = end + 1
        return line

    def words(self) -> list[str]:
        """Return the words of the next line that has some, or none at the end of the file."""
        while self._at < len(self._data):
            if words := self._line().split():
                return [word.decode(errors="replace") for word in words]
        return []

    def skip(self, keyword: str) -> list[str]:
        """Pass the next line and return its words, if it starts with a keyword."""
        start = self._at
        if self._data[start : start + 80].lstrip().upper().startswith(keyword.encode()):
            return self.words()
        return []

    @cached_property
    def _word_ends(self) -> Array:
        blank = np.frombuffer(self._data, np.uint8) <= ord(" ")
        return np.flatnonzero(~blank[:-1] & blank[1:]) + 1

    def array(self, kind: str, count: int, components: int = 1) -> Array:
        """Return the next array (count, components), and pass the metadata after it. Strings come as NaN."""
        kind = kind.lower()
        length = count * components
        if kind in ("string", "utf8_string"):
            for _ in range(length):
                self._skip_string()
            values = np.full(length, np.nan)
        elif kind == "bit" and self.binary:
            values = np.unpackbits(self._binary(np.dtype("u1"), (length + 7) // 8))[:length]
        else:
            dtype = np.dtype("u1" if kind == "bit" else _TYPES.get(kind) or kind.removeprefix("vtktype"))
            values = self._binary(dtype, length) if self.binary else self._text(dtype, length)
        if self.skip("METADATA"):
            while self._at < len(self._data) and (line := self._line().strip()):
                for _ in range(components if line == b"COMPONENT_NAMES" else 0):  # a name may be empty
                    self._line()
        return values.reshape(count, components)

    def _binary(self, dtype: np.dtype[Any], length: int) -> Array:
        start = self._at
        self._at += length * dtype.itemsize
        if self._at >= len(self._data):
            raise ValueError("it is cut off inside an array")
        return np.frombuffer(self._data, dtype.newbyteorder(">"), length, start).astype(dtype)

    def _text(self, dtype: np.dtype[Any], length: int) -> Array:
        if not length:
            return np.empty(0, dtype)
        last = int(np.searchsorted(self._word_ends, self._at, side="right")) + length - 1
        if last >= len(self._word_ends):
            raise ValueError("it is cut off inside an array")
        start = self._at
        self._at = int(self._word_ends[last])
        return numbers(self._data[start : self._at], float if dtype.kind == "f" else np.int64).astype(dtype)

    def _skip_string(self) -> None:
        """In binary, the two highest bits of a string's length say how many bytes that length takes."""
        if not self.binary:
            self._at += self._data.startswith(b"\n", self._at) and self._data[self._at - 1] != ord("\n")
            self._line()
            return
        width = (8, 4, 2, 1)[self._data[self._at] >> 6]
        length = int.from_bytes(self._data[self._at : self._at + width], "big") % 2 ** (8 * width - 2)
        self._at += width + length


def read(path: Path) -> list[Piece]:
    """Return the one piece of a .vtk file."""
    cursor = _Cursor(path.read_bytes())
    geometry: dict[str, Any] = {}
    data: dict[str, dict[str, Array]] = {"CELL_DATA": {}, "POINT_DATA": {}}
    arrays: dict[str, Array] = {}  # those of the data set as a whole come first, and are not kept
    count = 0
    while words := cursor.words():
        keyword = words[0].upper()
        if keyword == "DATASET":
            geometry[keyword] = words[1].upper()
        elif keyword in ("DIMENSIONS", "EXTENT", "ORIGIN", "SPACING", "ASPECT_RATIO", "DIRECTION"):
            geometry[keyword] = np.array(words[1:], float)
        elif keyword == "POINTS":
            geometry[keyword] = cursor.array(words[2], int(words[1]), 3)
        elif keyword.endswith("_COORDINATES") and keyword[0] in "XYZ":
            geometry[keyword[0]] = cursor.array(words[2], int(words[1])).ravel()
        elif keyword == "CELL_TYPES":
            geometry[keyword] = cursor.array("int", int(words[1])).ravel()
        elif keyword == "CELLS" or keyword in _SURFACE_LISTS:
            geometry[_SURFACE_LISTS.get(keyword, keyword)] = _connectivity(cursor, int(words[1]), int(words[2]))
        elif keyword in data:
            arrays = data[keyword]
            count = int(words[1])
        else:
            arrays |= _attributes(cursor, words, count)
    return [_piece(geometry, data["CELL_DATA"], data["POINT_DATA"])]


def _connectivity(cursor: _Cursor, count: int, length: int) -> tuple[Array, Array]:
    """Return the offsets and the nodes of cells. Before version 5.1, each cell's number of nodes precedes them."""
    if words := cursor.skip("OFFSETS"):
        offsets = cursor.array(words[1], count).ravel()
        return offsets, cursor.array(cursor.words()[1], length).ravel()
    stream = cursor.array("int", length).ravel()
    if count and length == count * (stream[0] + 1) and (stream[:: stream[0] + 1] == stream[0]).all():
        starts = np.arange(count + 1) * (stream[0] + 1)
    else:
        entries = stream.tolist()
        places = [0]
        for _ in range(count):
            places.append(places[-1] + 1 + entries[places[-1]])
        starts = np.array(places)
    return starts - np.arange(count + 1), np.delete(stream, starts[:-1])


def _attributes(cursor: _Cursor, words: list[str], count: int) -> dict[str, Array]:
    """Read the arrays under one keyword, for `count` cells or points."""
    keyword = words[0].upper()
    if keyword == "FIELD":
        arrays = {}
        for _ in range(int(words[2])):
            if (heading := cursor.words()) != ["NULL_ARRAY"]:
                name, components, rows, kind = heading
                arrays[unquote(name)] = cursor.array(kind, int(rows), int(components))
        return arrays
    colour = "unsigned_char" if cursor.binary else "float"
    if keyword == "LOOKUP_TABLE":
        cursor.array(colour, int(words[2]), 4)
        return {}
    if keyword == "SCALARS":
        cursor.skip("LOOKUP_TABLE")
        values = cursor.array(words[2], count, int(words[3]) if len(words) > 3 else 1)
    elif keyword == "COLOR_SCALARS":  # VTK writes all scalars of one byte so, and in text divides them by 255
        values = cursor.array(colour, count, int(words[2]))
        values = values if cursor.binary else np.rint(255 * values).astype(np.uint8)
    elif keyword == "TEXTURE_COORDINATES":
        values = cursor.array(words[3], count, int(words[2]))
    elif keyword in _COMPONENTS:
        values = cursor.array(words[2], count, _COMPONENTS[keyword])
    else:
        raise ValueError(f"{words[0][:20]!r} is no keyword of VTK")
    return {unquote(words[1]): values}


def _piece(geometry: dict[str, Any], cell_data: dict[str, Array], point_data: dict[str, Array]) -> Piece:
    kind = geometry.get("DATASET")
    if kind == "UNSTRUCTURED_GRID":
        if "CELL_TYPES" not in geometry:
            raise ValueError("it is cut off before its CELL_TYPES")
        cells = [Cells(geometry["CELL_TYPES"], *geometry["CELLS"])]
        return Piece(cell_data, point_data, points=geometry["POINTS"], cells=cells)
    if kind == "POLYDATA":
        lists = {code: geometry[name] for name, code in SURFACE_TYPES.items() if name in geometry}
        cells = [Cells(np.full(len(offsets) - 1, code), offsets, nodes) for code, (offsets, nodes) in lists.items()]
        return Piece(cell_data, point_data, points=geometry["POINTS"], cells=cells)
    if "EXTENT" in geometry:
        extent = geometry["EXTENT"].astype(int).reshape(3, 2)
    elif "DIMENSIONS" in geometry:
        extent = np.outer(geometry["DIMENSIONS"].astype(int) - 1, [0, 1])
    else:
        raise ValueError("it has neither cells nor DIMENSIONS")
    if kind == "RECTILINEAR_GRID":
        return Piece(cell_data, point_data, extent, ticks=[geometry[axis] for axis in "XYZ"])
    if kind == "STRUCTURED_GRID":
        return Piece(cell_data, point_data, extent, points=geometry["POINTS"])
    steps = image_steps(geometry.get("SPACING", geometry.get("ASPECT_RATIO", np.ones(3))), geometry.get("DIRECTION"))
    return Piece(cell_data, point_data, extent, steps=steps, origin=geometry.get("ORIGIN", np.zeros(3)))
