"""Lagrange spaces, their periodic constraint and their layout over ranks."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._arrays import Array
from ..errors import InputError
from ..linalg import BlockRows, Comm, Matrix, allreduce, distribute, world
from ..materials import Displacement, Field
from ..mesh import Mesh
from ..mesh.locate import Locator
from ..mesh.periodic import identify
from ..mesh.refine import with_edge_nodes
from ..mesh.tile_locator import TileLocator, locator_of
from . import element
from .ties import unmatched


@dataclass(frozen=True)
class VolumetricPeriodic:
    """The field repeats with the mesh's box or tiling, and bonds wrap around it as often as they need to."""


@dataclass(frozen=True)
class ClassicalPeriodic:
    """Opposite faces are tied, and bonds end at them. For peridynamics that is wrong, and softens without limit."""


Constraint = VolumetricPeriodic | ClassicalPeriodic | None


class FunctionSpace:
    """Piecewise polynomial fields of degree 1 or 2, with n components over d dimensions.

    Every rank holds `mesh`, which is the given mesh with its cells put in order along a space-filling curve. Nodes are
    numbered along that curve, and a rank owns a run of them. Component c of free node k is unknown k n + c. A node is
    free unless it lies on a periodic face that does not match its opposite; there it follows the opposite face.

    Parameters
    ----------
    mesh
        The simplices.
    constraint
        `VolumetricPeriodic()`, or None for a body whose bonds end at its surface.
    components
        n: by default d, for a displacement, and 1 for a scalar such as a temperature. A `Field` gives its own n.
    degree
        Of the polynomials.
    jumps_below
        The field is continuous, but may jump between groups at points whose elements are all smaller than this.
    cuts : (groups, groups)
        In place of that, true for each pair of the mesh's groups between which the field may jump.
    comm
        The communicator, by default that of all ranks.
    """

    def __init__(
        self,
        mesh: Mesh,
        constraint: Constraint = None,
        *,
        components: int | Field | None = None,
        degree: int = 1,
        jumps_below: float = 0.0,
        cuts: Array | None = None,
        comm: Comm | None = None,
    ) -> None:
        if degree not in (1, 2):
            raise InputError(f"degree must be 1 or 2, not {degree!r}")
        if components in (None, mesh.dim):
            components = Displacement(mesh.dim)
        if not isinstance(components, Field) and (not isinstance(components, Integral) or components < 1):
            raise InputError(f"components must be a whole number of 1 or more, not {components!r}")
        self.mesh = mesh.ordered()
        self.constraint = constraint
        self.degree = degree
        self.comm = world(comm)
        self.dim = mesh.dim
        self._field = components if isinstance(components, Field) else None
        self.components: int = components.components if isinstance(components, Field) else int(components)
        points, cells = (mesh.points, self.mesh.cells) if degree == 1 else with_edge_nodes(self.mesh)
        self.sites = identify(points, mesh.box, mesh.tiling) if constraint else np.arange(len(points))
        """For each point, a number that it shares with its periodic images."""
        tied, masters, weights = (
            unmatched(self.mesh, points, cells, self.sites, degree) if constraint else (np.empty(0, int),) * 3
        )

        keys = self.sites[cells].astype(np.int64)
        if jumps_below:
            largest = np.zeros(self.sites.max() + 1)
            np.maximum.at(largest, keys.ravel(), np.repeat(self.mesh.sizes, keys.shape[1]))
            largest[self.sites[tied]] = np.inf
            groups = self.mesh.phases(list(mesh.groups))
            keys = keys * len(mesh.groups) + groups[:, None] * (largest[keys] < jumps_below)
        self.has_cuts = cuts is not None and bool(cuts.any())
        if cuts is not None and self.has_cuts:
            sides = _sides(keys, self.mesh.phases(list(mesh.groups)), cuts)
            keys = keys * len(cuts) + sides * ~np.isin(keys, self.sites[tied])
        self.cell_nodes, first = number_in_order(keys)
        self.coordinates = points[cells.ravel()[first]]
        """A position of each node."""

        self.free = np.arange(len(first))
        self.ties: Any = None
        """The values at all nodes from those at the free ones, as a SciPy matrix, or None if all are free."""
        if len(tied):
            node_at = np.empty(self.sites.max() + 1, int)
            node_at[self.sites[cells]] = self.cell_nodes
            self._tie(node_at[self.sites[tied]], self.cell_nodes[masters], weights)
        self.ownership = split_evenly(np.ones(len(self.free)), self.comm.size)
        """Rank r owns the free nodes from `ownership[r]` to `ownership[r + 1]`."""

    def renumber(self, cell_nodes: Array, coordinates: Array, ownership: Array) -> None:
        """Take another package's numbers and owners for the nodes of an unconstrained, continuous space."""
        self.cell_nodes = np.ascontiguousarray(cell_nodes, np.int32)
        self.coordinates = coordinates
        self.ownership = ownership

    @property
    def unknowns(self) -> int:
        """Their number over all ranks."""
        return len(self.free) * self.components

    @property
    def nodes(self) -> int:
        """Their number, free or not."""
        return len(self.coordinates)

    @property
    def owned(self) -> slice:
        """The free nodes that this rank owns."""
        return slice(*self.ownership[self.comm.rank : self.comm.rank + 2])

    @property
    def own_entries(self) -> slice:
        """This rank's part of a vector over all unknowns."""
        return slice(self.owned.start * self.components, self.owned.stop * self.components)

    @property
    def own_cells(self) -> slice:
        """This rank's share of the cells, for integrals that cost the same in each."""
        return slice(*split_evenly(np.ones(len(self.mesh.cells)), self.comm.size)[self.comm.rank :][:2])

    @property
    def entries(self) -> int:
        """The number of unknowns that this rank owns."""
        return int(self.owned.stop - self.owned.start) * self.components

    @property
    def wraps(self) -> bool:
        """Whether bonds wrap around the box."""
        return isinstance(self.constraint, VolumetricPeriodic)

    @property
    def prismatic(self) -> bool:
        """Whether the mesh is the cross-section of a prism, so that gradients have a third column."""
        return self._field is not None and self._field.prismatic

    @cached_property
    def gradients(self) -> Array:
        """Those of each cell's barycentric coordinates (cells, corners, d)."""
        return self._field.in_space(self.mesh.gradients) if self._field else self.mesh.gradients

    @property
    def volumes(self) -> Array:
        """That of each cell (cells,)."""
        return self.mesh.volumes

    @property
    def vertex_volumes(self) -> Array:
        """The integral over each cell of each of its barycentric coordinates (cells, corners)."""
        return np.repeat(self.volumes[:, None] / (self.dim + 1), self.dim + 1, axis=1)

    def quadrature(self, cells: Array | slice) -> tuple[Array, Array, Array]:
        """Return a rule for products of two gradients in some cells, or of one gradient and a linear function.

        Returns
        -------
        points : (q, corners)
            Barycentric coordinates.
        weights : (cells, q)
            The volume that each stands for.
        gradients : (cells, q, nodes, d)
            ∇ψ of each shape function there.
        """
        centre = np.full((1, self.dim + 1), 1 / (self.dim + 1))
        points = element.rule(self.dim) if self.degree == 2 else centre
        weights = np.repeat(self.volumes[cells, None] / len(points), len(points), axis=1)
        return points, weights, element.slopes(points, self.degree) @ self.gradients[cells, None]

    def facet_areas(self, cells: Array, opposite: Array, points: Array) -> Array:
        """Return the areas (cells, q) of the facets `opposite` some vertices, at points on them (cells, q, d + 1)."""
        areas = self.dim * self.mesh.volumes[cells] * np.linalg.norm(self.mesh.gradients[cells, opposite], axis=1)
        return np.repeat(areas[:, None], points.shape[1], axis=1)

    @cached_property
    def locator(self) -> Locator | TileLocator:
        """Finds the cell that holds a point."""
        return locator_of(self.mesh, periodic=self.wraps)

    def _tie(self, tied: Array, masters: Array, weights: Array) -> None:
        tied, once = np.unique(tied, return_index=True)
        weights = weights[once] * (np.abs(weights[once]) > 1e-7)
        self.free = np.setdiff1d(self.free, tied)
        rows = np.concatenate([self.free, np.repeat(tied, masters.shape[1])])
        columns = np.concatenate([self.free, masters[once].ravel()])
        values = np.concatenate([np.ones(len(self.free)), (weights / weights.sum(axis=1, keepdims=True)).ravel()])
        ties = sparse.csr_array((values, (rows, columns)), (self.nodes, self.nodes))
        for _ in range(3):  # along the box's edges, a master may itself follow another face
            ties = ties @ ties
        self.ties = ties[:, self.free]
        if self.mesh.tiling and np.abs(self.ties.sum(axis=1) - 1).max() > 1e-2:
            raise InputError("the nodes of the mesh's opposite sides cannot be tied; mesh it with matching sides")

    def matrix(self, parts: list[BlockRows]) -> Matrix:
        """Sum the ranks' blocks between nodes into a matrix on the unknowns."""
        if self.ties is not None:
            parts = [part.mapped(self.ties, self.ties) for part in parts]
        return distribute(parts, self.ownership, self.ownership, self.comm)

    def restrict(self, forces: Array) -> Array:
        """Sum the ranks' nodal forces (nodes, cases, n) into vectors of this rank's unknowns (cases, entries)."""
        summed = allreduce(self.comm, forces).reshape(self.nodes, -1)
        own = (summed if self.ties is None else self.ties.T @ summed)[self.owned]
        return (
            own.reshape(len(own), *forces.shape[1:]).swapaxes(0, 1).reshape(forces.shape[1], len(own) * self.components)
        )

    def expand(self, vectors: Array) -> Array:
        """Gather vectors (cases, entries) from all ranks into values at every node (nodes, cases, n)."""
        whole = np.concatenate(self.comm.allgather(vectors), axis=1).reshape(len(vectors), -1, self.components)
        flat = whole.swapaxes(0, 1).reshape(len(self.free), -1)
        return np.ascontiguousarray(flat if self.ties is None else self.ties @ flat).reshape(
            self.nodes, -1, self.components
        )

    def rigid_modes(self, nodes: slice | None = None) -> Array:
        """Return the field's null modes as rows, at some free nodes or else this rank's.

        Those of a displacement are the translations and rotations. Other components each have a constant.
        """
        x = (self.coordinates[self.free[nodes or self.owned]] - self.mesh.box.mean(axis=0)) / self.mesh.size.max()
        if self._field is None:
            return np.tile(np.eye(self.components), len(x))
        modes = self._field.null_modes(x)
        return modes.reshape(len(modes), len(x) * self.components)

    def evaluation(self, points: Array) -> Any:
        """Return the SciPy matrix that takes nodal values to some points. Its rows are empty outside the mesh."""
        zero = np.zeros((1, self.dim))
        cells = self.locator.cells(points, zero)
        weights = element.shapes(self.locator.barycentric(cells, points, zero)[:, 0], self.degree)
        rows = np.arange(0, weights.size + 1, weights.shape[1])
        return sparse.csr_array(
            (weights.ravel(), self.cell_nodes[cells[:, 0]].ravel(), rows), (len(points), self.nodes)
        )

    def masses(self, volumes: Array) -> Array:
        """Return the integral of each node's shape function, given a volume for each cell."""
        shares = element.shapes(element.rule(self.dim), self.degree).mean(axis=0) * volumes[:, None]
        return np.bincount(self.cell_nodes.ravel(), shares.ravel(), self.nodes)

    def mean_gradients(self, values: Array) -> Array:
        """Return the mean of ∂u_i/∂x_j in each cell (cells, cases, n, d), from nodal values (nodes, cases, n)."""
        slopes = element.slopes(np.full((1, self.dim + 1), 1 / (self.dim + 1)), self.degree)[0]
        return np.einsum("enci,enj->ecij", values[self.cell_nodes], slopes @ self.gradients, optimize=True)


def _sides(sites: Array, groups: Array, cuts: Array) -> Array:
    """Return a number for each node of each cell, which is the same for the groups that are joined at its site.

    Two groups that are cut apart still share a node where a third one is joined to both.
    """
    present = np.zeros((sites.max() + 1, len(cuts)), bool)
    present[sites, groups[:, None]] = True
    kinds, kind_of_site = np.unique(present, axis=0, return_inverse=True)
    labels = np.array([connected_components(~cuts & np.outer(kind, kind), directed=False)[1] for kind in kinds])
    return labels[kind_of_site.ravel()[sites], groups[:, None]]


def number_in_order(keys: Array) -> tuple[Array, Array]:
    """Number distinct keys in the order of their first appearance. Also return the flat places of those."""
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    numbers = np.empty(len(order), np.int32)
    numbers[order] = np.arange(len(order))
    return numbers[inverse].reshape(keys.shape), first[order]


def split_evenly(costs: Array, parts: int) -> Array:
    """Return the bounds of consecutive runs with about equal costs."""
    spent = np.concatenate([[0], np.cumsum(costs)])
    return np.searchsorted(spent, np.linspace(0, spent[-1], parts + 1))
