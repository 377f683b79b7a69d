"""The state-based term ½ ∫ m·Q m dx, with the moments m projected on linear elements within each phase.

The projection costs one row of D for each node and moment, and cannot lock as Poisson's ratio nears ½.
"""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from .._arrays import Array, extent
from ..linalg import BlockRows, Matrix, allreduce, distribute
from ..linalg.blocks import dense_layout
from . import element, kernels
from .bonds import Bonds, Ends
from .phase_space import PhaseSpace
from .projected import ProjectedEnergy
from .tables import Tables


class MomentSums:
    """Sums bonds into D, which takes u to ∫ φ_i m dx for the shape functions φ_i of a `PhaseSpace`."""

    def __init__(self, bonds: Bonds, nodes: PhaseSpace, tables: Mapping[int, Tables]) -> None:
        medium = next(iter(tables.values())).medium
        self.space = bonds.space
        self.nodes = nodes
        self.tables = tables
        self.count = medium.moment_count
        self._blocks = BlockRows.zeros(bonds.pattern(nodes.cell_nodes), dense_layout(self.count, self.space.components))
        self._affine = np.zeros((len(nodes.lumped), self.count, *medium.field.shape))
        self._near: list[tuple[Array, Array]] = []
        self._slot = np.full(self.space.nodes, -1, np.int32)

    def add(self, ends: Ends) -> None:
        """Add a chunk of folded bonds."""
        chunk = ends.chunk
        tables = self.tables[ends.chunk.phase]
        if not tables.count:
            return
        by_bond = tables.moments.reshape(*tables.moments.shape[:2], -1)
        table = chunk.ball.folded(by_bond)
        tests = chunk.near, self.nodes.cell_nodes, extent(chunk.near.shape[1] * table.shape[2])
        blocks = self._blocks.indptr, self._blocks.indices, self._blocks.values
        bonds = *ends.arguments, *ends.entries(table), extent(table.shape[2])
        kernels.couple(*bonds, *tests, *blocks, self._slot)

        # The near end of every bond, and the far end of those that stay in their element.
        shape = (len(chunk.cells), len(chunk.near), -1)
        bulk = table[chunk.phase]
        volumes = chunk.volumes[:, None] * ends.presence(tables.medium.solid)
        near = (volumes @ bulk).reshape(shape)[:, :, None] * -element.shapes(chunk.near, self.space.degree)[:, :, None]
        points, inside = np.nonzero(chunk.far_cells == np.repeat(chunk.cells, len(chunk.near))[:, None])
        weights = element.shapes(ends.far[points, inside], self.space.degree) * volumes[points, inside, None]
        rows = points[:, None] * weights.shape[1] + np.arange(weights.shape[1])
        places = rows.ravel(), np.repeat(inside, weights.shape[1])
        near += (sparse.coo_array((weights.ravel(), places), (near.size // near.shape[3], len(bulk))) @ bulk).reshape(
            near.shape
        )
        self._near.append((chunk.cells, np.einsum("ki,ckja->cija", chunk.near, near)))

        affine = volumes @ chunk.ball.folded(by_bond[chunk.phase, :, :, None] * tables.bonds[:, None], 0).reshape(
            len(bulk), -1
        )
        nodal = chunk.near.T @ affine.reshape(shape)
        np.add.at(
            self._affine, self.nodes.cell_nodes[chunk.cells], nodal.reshape(*nodal.shape[:2], *self._affine.shape[1:])
        )

    def energy(self) -> ProjectedEnergy:
        """Return the term of the bonds that have been added. This is collective."""
        space = self.space
        nodes = self.nodes
        parts = [self._blocks]
        if self._near:
            cells, values = (np.concatenate(arrays) for arrays in zip(*self._near, strict=True))
            places = nodes.cell_nodes[cells, :, None], space.cell_nodes[cells, None]
            parts.append(BlockRows.summed(*places, values, self._blocks.layout, self._blocks.shape))
        if space.ties is not None:
            parts = [part.mapped(sparse.eye_array(len(nodes.lumped)), space.ties) for part in parts]
        operator = distribute(parts, nodes.ownership, space.ownership, space.comm)
        affine = allreduce(space.comm, self._affine)
        owned = slice(*nodes.ownership[space.comm.rank :][:2])
        coupling = self._coupling(affine, owned)
        return ProjectedEnergy(
            space,
            operator,
            coupling,
            affine[owned],
            nodes.phases[owned],
            lambda values: nodes.nodal_means(values)[owned],
        )

    def _coupling(self, affine: Array, owned: slice) -> Matrix:
        """Weigh each node's Q with the inverse mass. Near pores, where Q varies, only the lumped mass is stable."""
        nodes = self.nodes
        count = self.count
        nodal = np.zeros((len(nodes.lumped), count, count))
        bulk = np.zeros(len(nodes.lumped), bool)
        for phase, tables in self.tables.items():
            members = (tables.medium.phase_of[nodes.phases] == phase) & nodes.active
            constituents = nodes.phases[members]
            nodal[members] = tables.coupling(affine[members] / nodes.lumped[members, None, None, None], constituents)
            scale = np.sqrt(np.abs(tables.full_coupling).max(axis=0))
            gaps = np.abs(nodal[members] - tables.coupling(tables.full_affine, constituents))
            bulk[members] = (gaps <= 1e-8 * np.outer(scale, scale)).all(axis=(1, 2))
        inverse = nodes.sharpening(bulk[nodes.cell_nodes].all(axis=1)) + sparse.diags_array(1 / nodes.lumped)
        own = inverse.tocsr()[owned].tocoo()
        rows = own.row + owned.start
        values = own.data[:, None, None] * nodal[rows]
        part = BlockRows.summed(rows, own.col, values, dense_layout(count, count), inverse.shape)
        return distribute([part], nodes.ownership, nodes.ownership, self.space.comm)
