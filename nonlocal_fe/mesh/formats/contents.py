"""What a mesh file holds, before anything is repaired."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._arrays import Array
from ...errors import InputError
from ..simplices import family

DEEPEST_INCLUDE = 16
"""Files that are nested more deeply are taken to include each other. This is a choice, far above what decks need."""


@dataclass(frozen=True)
class Block:
    """Elements of one kind, as rows of node numbers from 0. `kind` is meshio's name, such as "tetra10"."""

    kind: str
    nodes: Array
    data: Mapping[str, Array] = field(default_factory=dict)
    """Arrays with a value, or a row of values, for each element."""
    edges: str = ""
    """The edges of the nodes after the corners, if their order is not meshio's."""

    @property
    def dim(self) -> int:
        """The dimension of the elements."""
        if shape := family(self.kind):
            return shape.dim
        return {"vertex": 0, "polyline": 1, "polygon": 2}.get(self.kind, 3)


@dataclass(frozen=True)
class Contents:
    """The points and the elements of a file. Elements are numbered through all the blocks.

    Parameters
    ----------
    points : (n, 1 to 3)
        The nodes.
    blocks
        The elements of any dimension.
    groups
        The elements of each named group.
    orientations : (elements, 3, 3)
        The material's axes in each element as rows, if the format has its own way to give them.
    translations : (k, 3)
        The translations between the parts of the boundary that the file declares periodic.
    """

    points: Array
    blocks: list[Block]
    groups: Mapping[str, Array] = field(default_factory=dict)
    orientations: Array | None = None
    translations: Array | None = None


class Numbering:
    """The places of the nodes or elements that a file labels, in any order and with any gaps."""

    def __init__(self, labels: Array, what: str) -> None:
        self._what = what
        self._order = np.argsort(labels, kind="stable")
        self._sorted = np.asarray(labels, np.int64)[self._order]
        steps = np.diff(self._sorted)
        if not steps.all():
            raise InputError(f"two {what}s have the number {self._sorted[steps.argmin()]}; renumber them")
        self._table = None  # a direct look-up, where the gaps would not make it much longer than the labels
        if len(labels) and self._sorted[0] >= 0 and self._sorted[-1] < 8 * len(labels) + 1000:
            self._table = np.full(self._sorted[-1] + 3, -1, np.int32)
            self._table[self._sorted + 1] = self._order

    def find(self, labels: Array) -> Array:
        """Return the place of each label, or -1."""
        if self._table is not None:
            return self._table.take(labels + 1, mode="clip")
        if not len(self._sorted):
            return np.full(labels.shape, -1)
        places = np.searchsorted(self._sorted, labels).clip(max=len(self._sorted) - 1)
        return np.where(self._sorted[places] == labels, self._order[places], -1)

    def __getitem__(self, labels: Array) -> Array:
        if (places := self.find(labels)).min(initial=0) < 0:
            raise InputError(f"it names {self._what} {labels[places < 0][0]} but does not define it; export it again")
        return places


def members_of(values: Array) -> dict[int, Array]:
    """Return the places of each value."""
    order = np.argsort(values, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(values[order])) + 1)
    return {int(values[part[0]]): part for part in parts if len(part)}


def elements_with(blocks: Sequence[Block], array: str, values: Sequence[int], dim: int | None = None) -> Array:
    """Return the elements, numbered through all blocks, at which a data array has one of some values.

    With `dim`, only elements of that dimension count.
    """
    found = [np.empty(0, int)]
    start = 0
    for block in blocks:
        if array in block.data and dim in (None, block.dim):
            found.append(start + np.flatnonzero(np.isin(block.data[array], values)))
        start += len(block.nodes)
    return np.concatenate(found)


def physical_groups(blocks: Sequence[Block], names: Mapping[str, Any]) -> dict[str, Array]:
    """Return gmsh's physical groups in a file that meshio has converted. Each of `names` has a tag and a dimension."""
    groups = {}
    for name, entry in names.items():
        if np.shape(entry) == (2,):
            tag, dim = entry
            groups[name] = elements_with(blocks, "gmsh:physical", [tag], dim)
    return {name: members for name, members in groups.items() if len(members)}


def joined(pieces: Sequence[Contents]) -> Contents:
    """Return the pieces of a file as one. A piece with the same points as the one before shares them."""
    if len(pieces) == 1:
        return pieces[0]
    points = [pieces[0].points]
    blocks = []
    first_node = 0
    for piece in pieces:
        if not np.array_equal(piece.points, points[-1]):
            first_node += len(points[-1])
            points.append(piece.points)
        blocks += [Block(block.kind, first_node + block.nodes, block.data) for block in piece.blocks]
    return Contents(np.concatenate(points), blocks)
