"""gmsh's formats 2.2 and 4.1, as text or binary. gmsh itself would run a script that it took for a mesh."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..._arrays import Array, compiled
from ...errors import InputError, listing
from ...storage import decode
from ...storage.numerals import numbers
from ..periodic import TOLERANCE
from .contents import Block, Contents, Numbering, members_of

log = logging.getLogger(__name__)

# For each shape: the number of nodes of each of gmsh's element types.
_TYPES = {
    "vertex": {15: 1},
    "line": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    "triangle": {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    "quad": {3: 4, 16: 8, 10: 9, 39: 12, 36: 16, 37: 25},
    "tetra": {4: 4, 11: 10, 29: 20, 30: 35, 31: 56},
    "pyramid": {7: 5, 19: 13, 14: 14, 118: 30},
    "wedge": {6: 6, 18: 15, 13: 18, 90: 40},
    "hexahedron": {5: 8, 17: 20, 12: 27, 92: 64, 93: 125},
}
_SHAPES = {code: (shape, nodes) for shape, codes in _TYPES.items() for code, nodes in codes.items()}
# The edges of the mid-edge nodes, where gmsh's order is not meshio's.
_EDGES = {
    "tetra": "01 12 20 03 23 13",
    "pyramid": "01 03 04 12 14 23 24 34",
    "wedge": "01 02 03 12 14 25 34 35 45",
    "hexahedron": "01 03 04 12 15 23 26 37 45 47 56 67",
}
_SECTION = re.compile(rb"\s*\$(\w+)[^\n]*\n")


def recognises(path: Path) -> bool:
    """Say whether a .msh file is of these formats, and not gmsh's short-lived 4.0 or a Fluent mesh."""
    with path.open("rb") as stream:
        head = stream.read(4096).replace(b"\0", b"")
    return bool(re.search(rb"\$MeshFormat\s+(2|4\.1)", head))


class _Stream:
    """The numbers of one section. `sizes` are the types of an int, a size and a real in binary, or None in text."""

    def __init__(self, body: bytes, sizes: dict[str, str] | None, whole: bool = False) -> None:
        self._sizes = sizes
        self._at = 0
        self._source = np.frombuffer(body, np.uint8) if sizes else numbers(body, np.int64 if whole else float)

    def take(self, kind: str, count: int) -> Array:
        """Return the next values, of kind "int", "size" or "real"."""
        stored = np.dtype(self._sizes[kind]) if self._sizes else self._source.dtype
        length = count * stored.itemsize // self._source.itemsize
        values = self._source[self._at : self._at + length]
        self._at = self._at + length
        if len(values) != length:
            raise ValueError("a section is shorter than it says")
        return values.view(stored).astype(float if kind == "real" else np.int64, copy=False)

    def one(self, kind: str) -> int:
        """Return the next "int" or "size"."""
        return int(self.take(kind, 1)[0])


@dataclass
class _Elements:
    """Blocks as they are read, with their labels and the members of each physical group by (dimension, tag)."""

    nodes: Numbering
    blocks: list[Block] = field(default_factory=list)
    labels: list[Array] = field(default_factory=list)
    physical: dict[tuple[int, int], list[Array]] = field(default_factory=lambda: defaultdict(list))
    count: int = 0

    def add(self, code: int, labels: Array, nodes: Array, entities: Array, groups: dict[int, Array]) -> None:
        """Add elements of gmsh's type `code`. `groups` holds the places among them of each physical tag."""
        shape, count = _SHAPES[code]
        kind = shape if code < 8 or code == 15 else f"{shape}{count}"
        block = Block(kind, self.nodes[nodes], {"entity": entities}, _EDGES.get(shape, ""))
        for tag, members in groups.items():
            self.physical[block.dim, abs(tag)].append(self.count + members)
        self.blocks.append(block)
        self.labels.append(labels)
        self.count += len(labels)


def load(path: Path) -> Contents:
    """Read the elements with their physical groups, their data and the translations of periodic links."""
    data = path.read_bytes()
    if data[:1] != b"$" or data[1:2] == b"\0":  # an editor's byte-order mark, or UTF-16
        data = decode(data, path).encode()
    listed = list(_sections(data))
    sections = dict(listed)
    for name in ("Nodes", "Elements"):
        if [found.removeprefix("Parametric") for found, _ in listed].count(name) != 1:
            raise ValueError(f"it needs one ${name} section")
    header, _, mark = sections["MeshFormat"].partition(b"\n")
    version, binary, size = header.split()
    order = "<" if mark[:1] == b"\1" else ">"
    sizes = {"int": f"{order}i4", "size": f"{order}u{int(size)}", "real": f"{order}f8"} if int(binary) else None
    points, elements = (_format_2 if version.startswith(b"2") else _format_4)(sections, sizes)

    top = max((block.dim for block in elements.blocks if len(block.nodes)), default=0)
    physical = {tag: np.concatenate(parts) for (dim, tag), parts in elements.physical.items() if dim == top and tag}
    named = re.findall(r'(\d+)\s+-?(\d+)\s+"(.*)"', decode(sections.get("PhysicalNames", b""), path))
    names = {int(tag): name for dim, tag, name in named if int(dim) == top}
    if names and not physical:
        log.warning(
            f"{path}: the physical groups {listing(names.values())} hold no elements, as when format 2.2 is saved "
            "with all elements. Numbers in tags then mean geometrical entities; format 4.1 keeps the groups"
        )
    groups: dict[str, Array] = {}
    for tag, name in names.items():
        groups[name] = np.concatenate([groups.get(name, np.empty(0, int)), physical.get(tag, np.empty(0, int))])
    groups |= {str(tag): members for tag, members in sorted(physical.items()) if str(tag) not in groups}

    grouped = np.zeros(elements.count, bool)
    grouped[np.concatenate([np.empty(0, int), *physical.values()])] = True
    arrays = dict(_element_data(listed, sizes, elements))
    blocks = []
    start = 0
    for block in elements.blocks:
        own = slice(start, start + len(block.nodes))
        start = own.stop
        loose = {} if grouped[own].all() else {"entity": np.where(grouped[own], np.nan, block.data["entity"])}
        blocks.append(replace(block, data=loose | {name: values[own] for name, values in arrays.items()}))
    translations = None
    if "Periodic" in sections:
        links = _links_2(sections["Periodic"]) if version.startswith(b"2") else _links_4(sections["Periodic"], sizes)
        translations = _translations(links, points, elements.nodes)
    return Contents(points, blocks, groups, translations=translations)


def _sections(data: bytes) -> Iterator[tuple[str, bytes]]:
    at = 0
    while found := _SECTION.match(data, at):
        if (end := data.find(b"$End" + found[1], found.end())) < 0:
            raise ValueError(f"it is cut off inside ${found[1].decode()}")
        yield found[1].decode(), data[found.end() : end]
        at = end + len(found[1]) + 4
    if data[at:].strip():
        raise ValueError(f"{data[at:].strip()[:20]!r} starts no section")


def _nodes_of(code: int) -> int:
    if code not in _SHAPES:
        raise InputError(f"gmsh's element type {code} is not supported; mesh at first or second order")
    return _SHAPES[code][1]


def _nodes_2(sections: dict[str, bytes], sizes: dict[str, str] | None) -> tuple[Array, Array]:
    """Return the labels and the coordinates of the nodes of format 2.2."""
    if "ParametricNodes" in sections:
        return _parametric_nodes(sections["ParametricNodes"], sizes)
    count, _, body = sections["Nodes"].partition(b"\n")
    if sizes:
        rows = np.frombuffer(body, [("label", sizes["int"]), ("x", sizes["real"], 3)], int(count))
        return rows["label"], rows["x"].astype(float)
    table = numbers(body, float).reshape(int(count), 4)
    return table[:, 0], table[:, 1:]


def _parametric_nodes(section: bytes, sizes: dict[str, str] | None) -> tuple[Array, Array]:
    """Each node is followed by its entity's dimension and tag, and on a curve or a surface by its parameters there."""
    count, _, body = section.partition(b"\n")
    stream = _Stream(body, sizes)
    labels = []
    points = []
    for _node in range(int(count)):
        labels.append(stream.one("int"))
        points.append(stream.take("real", 3))
        dim = int(stream.take("int", 2)[0])
        stream.take("real", dim if dim < 3 else 0)
    return np.array(labels), np.reshape(points, (-1, 3))


def _format_2(sections: dict[str, bytes], sizes: dict[str, str] | None) -> tuple[Array, _Elements]:
    labels, points = _nodes_2(sections, sizes)
    elements = _Elements(Numbering(labels, "node"))

    count, _, body = sections["Elements"].partition(b"\n")
    words = np.frombuffer(body, sizes["int"], len(body) // 4).astype(np.int64) if sizes else numbers(body, np.int64)
    lengths = np.array([_SHAPES.get(code, ("", 0))[1] for code in range(max(_SHAPES) + 1)])
    codes, labels, tags, first = _walk(words, min(int(count), len(words)), lengths, sizes is not None)
    if len(codes):
        _nodes_of(int(codes[-1]))
    if len(codes) != int(count) or (len(codes) and first[-1] + tags[-1] + lengths[codes[-1]] != len(words)):
        raise ValueError(f"$Elements does not hold the {int(count)} elements that it says")
    for code, own in members_of(codes).items():
        physical, entities = (np.where(tags[own] > k, words.take(first[own] + k, mode="clip"), 0) for k in (0, 1))
        nodes = words[(first[own] + tags[own])[:, None] + np.arange(lengths[code])]
        elements.add(code, labels[own], nodes, entities, members_of(physical))
    return points, elements


@compiled
def _walk(words: Array, count: int, lengths: Array, binary: bool) -> Array:
    """Return each element's type, label, number of tags and the place of the first. It stops at an unknown type."""
    found = np.empty((4, count), np.int64)
    at = 0
    done = 0
    left = 0  # in binary, elements come in runs of one type and one number of tags
    code = 0
    tags = 0
    while done < count and at + 3 <= len(words):
        if not binary:
            code = words[at + 1]
            tags = words[at + 2]
        elif left == 0:
            code = words[at]
            left = words[at + 1]
            tags = words[at + 2]
            at = min(at + 3, len(words) - 1)
        found[0, done] = code
        found[1, done] = words[at]
        found[2, done] = tags
        at += 1 if binary else 3
        found[3, done] = at
        done += 1
        left -= 1
        if not (0 <= code < len(lengths) and lengths[code] and 0 <= tags < len(words)):
            break
        at += tags + lengths[code]
    return found[:, :done]


def _format_4(sections: dict[str, bytes], sizes: dict[str, str] | None) -> tuple[Array, _Elements]:
    physical: dict[tuple[int, int], list[int]] = {}
    for name in ("Entities", "PartitionedEntities"):
        if name in sections:
            physical |= _entities(_Stream(sections[name], sizes), name != "Entities")

    stream = _Stream(sections["Nodes"], sizes)
    labels = [np.empty(0, int)]
    points = [np.empty((0, 3))]
    for _ in range(stream.take("size", 4)[0]):
        dim, _, parametric = stream.take("int", 3).tolist()
        count = stream.one("size")
        labels.append(stream.take("size", count))
        points.append(stream.take("real", count * (3 + dim * parametric)).reshape(count, 3 + dim * parametric)[:, :3])
    elements = _Elements(Numbering(np.concatenate(labels), "node"))

    stream = _Stream(sections["Elements"], sizes, whole=True)
    for _ in range(stream.take("size", 4)[0]):
        dim, entity, code = stream.take("int", 3).tolist()
        count = stream.one("size")
        rows = stream.take("size", count * (1 + _nodes_of(code))).reshape(count, 1 + _nodes_of(code))
        groups = dict.fromkeys(physical.get((dim, entity), []), np.arange(count))
        elements.add(code, rows[:, 0], rows[:, 1:], np.full(count, entity), groups)
    return np.concatenate(points), elements


def _entities(stream: _Stream, partitioned: bool) -> dict[tuple[int, int], list[int]]:
    """Return the physical tags of each entity, by its dimension and tag."""
    if partitioned:
        stream.take("int", 2 * int(stream.take("size", 2)[1]))
    physical = {}
    for dim, count in enumerate(stream.take("size", 4).tolist()):
        for _ in range(count):
            tag = stream.one("int")
            if partitioned:
                stream.take("int", 2)
                stream.take("int", stream.one("size"))
            stream.take("real", 6 if dim else 3)
            physical[dim, tag] = stream.take("int", stream.one("size")).tolist()
            stream.take("int", stream.one("size") if dim else 0)
    return physical


def _links_2(section: bytes) -> Iterator[tuple[Array, Array]]:
    """Yield the affine map, which may be empty, and the pairs of nodes of each periodic link. This is always text."""
    words = section.split()
    at = 1
    for _ in range(int(words[0])):
        at += 3  # the dimension, and the tags of the two entities
        affine = words[at + 1 : at + 17] if words[at] == b"Affine" else []
        at += len(affine) + bool(affine)
        end = at + 1 + 2 * int(words[at])
        yield np.array(affine, float), np.array(words[at + 1 : end], np.int64).reshape(-1, 2)
        at = end


def _links_4(section: bytes, sizes: dict[str, str] | None) -> Iterator[tuple[Array, Array]]:
    """Yield the same for format 4.1."""
    stream = _Stream(section, sizes)
    for _ in range(stream.one("size")):
        stream.take("int", 3)
        affine = stream.take("real", stream.one("size"))
        yield affine, stream.take("size", 2 * stream.one("size")).reshape(-1, 2)


def _translations(links: Iterator[tuple[Array, Array]], points: Array, nodes: Numbering) -> Array | None:
    """Return the distinct translations (k, 3) of periodic links, each with one sign. Rotations are left out."""
    slack = TOLERANCE * np.ptp(points, axis=0).max()
    found: list[Array] = []
    for affine, pairs in links:
        places = nodes.find(pairs)
        places = places[(places >= 0).all(axis=1)]  # nodes in no physical group are not saved
        if len(affine) == 16 and not np.allclose(affine.reshape(4, 4)[:3, :3], np.eye(3)):
            continue
        shifts = affine.reshape(4, 4)[None, :3, 3] if len(affine) == 16 else points[places[:, 0]] - points[places[:, 1]]
        if not len(shifts) or np.ptp(shifts, axis=0).max() > slack:
            continue
        known = [np.zeros(3), *found, *(-shift for shift in found)]
        if np.abs(shifts[0] - known).max(axis=1).min() > slack:
            found.append(shifts[0])
    return np.array(found) if found else None


def _element_data(
    sections: list[tuple[str, bytes]], sizes: dict[str, str] | None, elements: _Elements
) -> Iterator[tuple[str, Array]]:
    """Yield each view, with a row for each element."""
    for body in (body for name, body in sections if name == "ElementData"):
        tags = []
        for _ in ("strings", "reals", "integers"):
            count, body = body.split(b"\n", 1)
            *lines, body = body.split(b"\n", int(count))
            tags.append(lines)
        components = int(tags[2][1])
        if sizes:
            layout = [("label", sizes["int"]), ("value", sizes["real"], (components,))]
            rows = np.frombuffer(body, layout, int(tags[2][2]))
            table = np.column_stack([rows["label"], rows["value"]])
        else:
            table = numbers(body, float).reshape(-1, 1 + components)
        values = np.full((elements.count + 1, components), np.nan)  # the last takes the elements that were not saved
        values[Numbering(np.concatenate(elements.labels), "element").find(table[:, 0].astype(int))] = table[:, 1:]
        yield tags[0][0].decode(errors="replace").strip(' "\r'), values[:-1]
