"""XDMF 2 and 3: an XML description of grids, whose arrays lie in it, in HDF5 files or in raw files."""

from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ..._arrays import Array
from ...errors import InputError
from ...storage import hdf5
from ...storage.numerals import numbers
from .contents import Block, Contents, joined, physical_groups

# By the code of an element in a mixed topology: its kind and its number of nodes.
_CODES = {
    0x1: ("vertex", 1),
    0x2: ("line", 2),
    0x4: ("triangle", 3),
    0x5: ("quad", 4),
    0x6: ("tetra", 4),
    0x7: ("pyramid", 5),
    0x8: ("wedge", 6),
    0x9: ("hexahedron", 8),
    0x22: ("line3", 3),
    0x23: ("quad9", 9),
    0x24: ("triangle6", 6),
    0x25: ("quad8", 8),
    0x26: ("tetra10", 10),
    0x27: ("pyramid13", 13),
    0x28: ("wedge15", 15),
    0x29: ("wedge18", 18),
    0x30: ("hexahedron20", 20),
    0x31: ("hexahedron24", 24),
    0x32: ("hexahedron27", 27),
}
_CHAINS = (0x1, 0x2)  # of points and of lines: their code is followed by their number of nodes
# By the first three letters of a uniform topology, which may be spelled as in "Tetrahedron_10" or "Tet_10".
_SHAPES = {"edg": "line", "tri": "triangle", "qua": "quad", "tet": "tetra", "pyr": "pyramid", "wed": "wedge"}
_SHAPES |= {"hex": "hexahedron"}
_NUMBER_TYPES = {"Float": "f", "Int": "i", "UInt": "u", "Char": "i", "UChar": "u"}
_TETRAHEDRALIZE = "apply ParaView's Tetrahedralize filter"


def load(path: Path) -> Contents:
    """Read every grid. One without points of its own, as DOLFINx writes for its tags, has those of the one before."""
    document = _Document(ElementTree.parse(path).getroot(), path.resolve().parent)
    pieces = []
    points = None
    for grid in document.root.iter("Grid"):
        topology = grid.find("Topology")
        geometry = grid.find("Geometry")
        if geometry is not None:
            if _type_of(geometry, "GeometryType", "XYZ") not in ("XY", "XYZ"):
                raise InputError(f"its points are not listed as XY or XYZ; {_TETRAHEDRALIZE}")
            points = document.array_in(geometry).astype(float)
        if topology is not None and points is not None:
            blocks = _with_data(_blocks(document, topology), _cell_data(document, grid))
            pieces.append(Contents(points, blocks, physical_groups(blocks, _physical_names(grid))))
    if not pieces:
        raise ValueError("it has no grid with points and elements")
    return joined(pieces)


@dataclass(frozen=True)
class _Document:
    """The XML tree, and the folder that the files of its arrays are relative to."""

    root: Element
    folder: Path

    def array_in(self, parent: Element) -> Array:
        """Return the values of the one DataItem in an element."""
        items = parent.findall("DataItem")
        if len(items) != 1:
            raise InputError(f"its {parent.tag} is not one array, as in a structured grid; {_TETRAHEDRALIZE}")
        item = self._referent(items[0])
        text = (item.text or "").strip()
        shape = [int(length) for length in item.attrib["Dimensions"].split()]
        storage = item.get("Format", "XML")
        if storage == "HDF":
            name, _, dataset = text.rpartition(":")
            with hdf5.library().File(self.folder / name, "r") as file:
                return file[dataset][()]
        letter = _NUMBER_TYPES[item.get("DataType") or item.get("NumberType", "Float")]
        if storage == "XML":
            return numbers(text, float if letter == "f" else np.int64).reshape(shape)
        return np.fromfile(self.folder / text, letter + item.get("Precision", "4")).reshape(shape)

    def _referent(self, item: Element) -> Element:
        """Follow a DataItem that refers to another by its path from the root."""
        if "Reference" not in item.attrib:
            return item
        path = ((item.text or "") if item.get("Reference") == "XML" else item.attrib["Reference"]).strip()
        found = self.root.find("./" + "/".join(path.split("/")[2:]))
        if found is None:
            raise ValueError(f"it refers to {path}, which it does not have")
        return found


def _type_of(element: Element, long_name: str, default: str = "") -> str:
    """Return an attribute such as TopologyType, which XDMF 3 also spells Type."""
    return element.get(long_name) or element.get("Type", default)


def _blocks(document: _Document, topology: Element) -> list[Block]:
    name = _type_of(topology, "TopologyType").lower()
    nodes = document.array_in(topology).astype(np.int64)
    if name == "mixed":
        return _mixed_blocks(nodes.ravel())
    if name == "polyvertex":
        return [Block("vertex", nodes.reshape(-1, 1))]
    shape = "line" if name == "polyline" else _SHAPES.get(name[:3])
    if shape is None or nodes.ndim != 2:
        raise InputError(f"XDMF's topology {name!r} is not supported in this form; {_TETRAHEDRALIZE}")
    return [Block(f"{shape}{nodes.shape[1]}", nodes)]


def _mixed_blocks(stream: Array) -> list[Block]:
    """Split a mixed topology, in which each element's code precedes its nodes, into runs of one kind."""
    words = stream.tolist()
    blocks = []
    start = 0
    while start < len(words):
        code = words[start]
        if code not in _CODES:
            raise InputError(f"XDMF's element type {code} is not supported; {_TETRAHEDRALIZE}")
        kind, count = _CODES[code]
        stride = count + (2 if code in _CHAINS else 1)
        end = start
        while end < len(words) and words[end] == code:
            end += stride
        rows = stream[start:end].reshape(-1, stride)
        if code in _CHAINS and (rows[:, 1] != count).any():
            raise InputError("XDMF's chains of points or lines are not supported; export the mesh without them")
        blocks.append(Block(kind, rows[:, -count:]))
        start = end
    return blocks


def _cell_data(document: _Document, grid: Element) -> dict[str, Array]:
    on_cells = [attribute for attribute in grid.findall("Attribute") if attribute.get("Center") == "Cell"]
    return {attribute.attrib["Name"]: document.array_in(attribute) for attribute in on_cells}


def _with_data(blocks: list[Block], arrays: dict[str, Array]) -> list[Block]:
    """Share out arrays that run through all the blocks."""
    starts = np.cumsum([0, *(len(block.nodes) for block in blocks)])
    for name, values in arrays.items():
        if len(values) != starts[-1]:
            raise ValueError(f"{name} has {len(values)} values for {starts[-1]} elements")
    return [
        Block(block.kind, block.nodes, {name: values[start:stop] for name, values in arrays.items()})
        for block, start, stop in zip(blocks, starts, starts[1:], strict=False)
    ]


def _physical_names(grid: Element) -> dict[str, tuple[int, int]]:
    """Return the tag and the dimension of each physical name, which a converter may have kept as Information."""
    text = (grid.findtext("Information") or "").strip()
    entries = list(ElementTree.fromstring(text)) if text.startswith("<") else []
    return {entry.attrib["key"]: (int(entry.text or 0), int(entry.attrib["dim"])) for entry in entries}
