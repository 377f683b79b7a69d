"""VTK's legacy and XML files, through meshio.

meshio has no place for quadratic wedges and pyramids. It does take VTK's Lagrange cells with any number of nodes, so
those two kinds are handed to it under the Lagrange types, with their nodes as they are.
"""

import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Array
from .contents import Contents, joined, numbers
from .others import is_missing_kind, read_quietly

_AS_LAGRANGE = {26: 73, 27: 74}  # VTK_QUADRATIC_WEDGE and _PYRAMID, to VTK_LAGRANGE_WEDGE and _PYRAMID
_HEADER_BYTES = 400  # the version, a title of at most 256 characters, and the word ASCII or BINARY


def load_vtu(path: Path) -> Contents:
    """Read a .vtu file. Of several pieces meshio would keep the last alone, so it gets them one at a time."""
    data = path.read_bytes()
    if data.count(b"<Piece ") < 2:
        return read_quietly(_read_vtu, path)
    start = data.index(b"<Piece ")
    end = data.rindex(b"</Piece>") + len(b"</Piece>")
    pieces = re.findall(rb"(?s)<Piece .*?</Piece>", data[:end])
    return joined([_read_copy(_read_vtu, data[:start] + piece + data[end:], path.name) for piece in pieces])


def load_legacy(path: Path) -> Contents:
    """Read a .vtk file, as text or binary."""
    import meshio

    data = path.read_bytes()
    binary = b"\nBINARY" in data[:_HEADER_BYTES]
    changed = _with_lagrange_types(data, binary)
    if changed is data and not binary:
        return read_quietly(meshio.read, path)
    return _read_copy(meshio.read, changed + b"\n", path.name)  # gmsh leaves out the last line's end


def _read_copy(reader: Callable[[Path], Any], data: bytes, name: str) -> Contents:
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / name
        copy.write_bytes(data)
        return read_quietly(reader, copy)


def _lagrange_types(types: Array) -> Array:
    types = types.copy()
    for quadratic, lagrange in _AS_LAGRANGE.items():
        types[types == quadratic] = lagrange
    return types


def _read_vtu(path: Path) -> Any:
    import meshio

    try:
        return meshio.read(path)
    except KeyError as error:
        if not is_missing_kind(error):
            raise
    from meshio.vtu._vtu import VtuReader

    class LagrangeReader(VtuReader):
        def read_data(self, element: Any) -> Array:
            values = super().read_data(element)
            return _lagrange_types(values) if element.get("Name") == "types" else values

    found = LagrangeReader(path)
    return meshio.Mesh(found.points, found.cells, cell_data=found.cell_data, field_data=found.field_data)


def _with_lagrange_types(data: bytes, binary: bool) -> bytes:
    """Return a legacy file with its quadratic wedges and pyramids as Lagrange cells, or itself if it has none."""
    heading = re.search(rb"\nCELL_TYPES[ \t]+(\d+)[^\n]*\n", data)
    if heading is None:
        return data
    types, end = _integers(data, heading.end(), int(heading[1]), binary)
    if not np.isin(types, list(_AS_LAGRANGE)).any():
        return data
    head = data[: heading.start()]
    if not data.startswith(b"# vtk DataFile Version 5"):
        head = _as_version_5(head, binary)
    return head + heading[0] + _encoded(_lagrange_types(types), binary) + data[end:]


def _as_version_5(head: bytes, binary: bool) -> bytes:
    """Rewrite a file up to its CELLS in version 5.1, the only one in which meshio reads Lagrange cells.

    Earlier versions list each cell's number of nodes in front of them, and version 5.1 has a list of offsets.
    """
    heading = re.search(rb"\nCELLS[ \t]+(\d+)[ \t]+(\d+)[^\n]*\n", head)
    if heading is None:
        raise ValueError("it has cell types and no cells")
    words, _ = _integers(head, heading.end(), int(heading[2]), binary)
    places_of_counts = [0]
    for _cell in range(int(heading[1]) - 1):
        places_of_counts.append(places_of_counts[-1] + 1 + int(words[places_of_counts[-1]]))
    offsets = np.append(0, np.cumsum(words[places_of_counts]))
    nodes = np.delete(words, places_of_counts)
    return b"".join(
        [
            b"# vtk DataFile Version 5.1",
            head[head.index(b"\n") : heading.start()],
            f"\nCELLS {len(offsets)} {len(nodes)}\n".encode(),
            b"OFFSETS vtktypeint32\n" + _encoded(offsets, binary),
            b"\nCONNECTIVITY vtktypeint32\n" + _encoded(nodes, binary),
        ]
    )


def _integers(data: bytes, start: int, count: int, binary: bool) -> tuple[Array, int]:
    """Return the integers of a section, and the place where they end."""
    if binary:
        return np.frombuffer(data, ">i4", count, start), start + 4 * count
    following = re.compile(rb"[^\d\s]").search(data, start)
    text = data[start : following.start() if following else None].rstrip()
    return numbers(text, np.int64), start + len(text)


def _encoded(values: Array, binary: bool) -> bytes:
    return values.astype(">i4").tobytes() if binary else " ".join(map(str, values.tolist())).encode()
