"""A host's Lagrange space as plain arrays, and the product's own space in its numbering."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Array
from ..errors import InputError
from ..fem import FunctionSpace
from ..linalg import Comm
from ..mesh import Mesh
from ..mesh.mesh import local_edges


def require_supported(family: str, degree: object, cell: str, shape: tuple[int, ...], dim: int) -> None:
    """Refuse any but a scalar or vector Lagrange space of first or second order on simplices that fill their space."""
    simplex = ("interval", "triangle", "tetrahedron")[dim - 1]
    if (
        family not in ("Lagrange", "P", "CG")
        or degree not in (1, 2)
        or cell != simplex
        or tuple(shape) not in [(), (dim,)]
    ):
        raise InputError(
            f"a space of the family {family}, of degree {degree} and value shape {tuple(shape)} on {cell}s is not "
            f"supported; use Lagrange elements of degree 1 or 2 on {simplex}s, scalar or with {dim} components"
        )


@dataclass(frozen=True, eq=False)
class Layout:
    """What one rank owns. Nodes are the host's blocks of unknowns, numbered over all ranks, rank by rank."""

    comm: Comm
    degree: int
    own_coordinates: Array
    own_cells: Array
    """The nodes of each element, in any fixed local order."""
    own_markers: Mapping[int, Array]
    """The elements of each marker."""
    components: int

    @cached_property
    def ownership(self) -> Array:
        return np.cumsum([0, *self.comm.allgather(len(self.own_coordinates))])

    @cached_property
    def coordinates(self) -> Array:
        return np.concatenate(self.comm.allgather(self.own_coordinates))

    @cached_property
    def cells(self) -> Array:
        """The nodes of all elements: the vertices, and then the edges in the product's order."""
        cells = np.concatenate(self.comm.allgather(self.own_cells))
        dim = self.coordinates.shape[1]
        if self.degree == 1:
            return cells
        first = self.coordinates[cells[0]]
        edges = local_edges(dim)
        size = np.ptp(first, axis=0).max()
        for vertices in map(np.array, itertools.combinations(range(len(first)), dim + 1)):
            gaps = np.linalg.norm(first[vertices[edges]].mean(axis=1)[:, None] - first, axis=2)
            ordered = cells[:, [*vertices, *gaps.argmin(axis=1)]]
            if gaps.min(axis=1).max() < 1e-6 * size:
                middles = self.coordinates[ordered[:, edges]].mean(axis=2)
                if np.abs(middles - self.coordinates[ordered[:, dim + 1 :]]).max() < 1e-5 * size:
                    return ordered
        raise InputError("the mesh has curved elements, which are not supported; give it a geometry of first order")

    @cached_property
    def markers(self) -> dict[int, Array]:
        """The elements of each marker, over all ranks."""
        parts = self.comm.allgather((len(self.own_cells), dict(self.own_markers)))
        starts = np.cumsum([0, *(count for count, _ in parts)])
        return {
            marker: np.concatenate(
                [start + own[marker] for start, (_, own) in zip(starts, parts, strict=False) if marker in own]
            )
            for marker in sorted({marker for _, own in parts for marker in own})
        }

    @cached_property
    def _vertices(self) -> tuple[Array, Array]:
        """The node at each point of the mesh, and the elements in those points."""
        corners = self.cells[:, : self.coordinates.shape[1] + 1]
        used = np.bincount(corners.ravel(), minlength=len(self.coordinates)) > 0
        return np.flatnonzero(used), (np.cumsum(used) - 1)[corners]

    def mesh(self, groups: Mapping[str, Array]) -> Mesh:
        return Mesh(self.coordinates[self._vertices[0]], self._vertices[1], groups)

    def space(self, groups: Mapping[str, Array]) -> FunctionSpace:
        """Return the product's continuous space, with the host's numbers and owners."""
        space = FunctionSpace(self.mesh(groups), components=self.components, degree=self.degree, comm=self.comm)
        nodes = self._vertices[0][space.mesh.cells]
        edges = local_edges(space.dim)
        if self.degree == 2:
            known, wanted = (
                (np.sort(cells[:, edges], axis=2).astype(np.int64) @ [len(self.coordinates), 1])
                for cells in (self.cells, nodes)
            )
            keys, first = np.unique(known, return_index=True)
            nodes = np.hstack([nodes, self.cells[:, space.dim + 1 :].ravel()[first][np.searchsorted(keys, wanted)]])
        space.renumber(nodes, self.coordinates, self.ownership)
        return space
