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
from .projection import PhaseSpace
from .tables import Tables


class ProjectedMoments:
    """Accumulates D, which takes displacements to ∫ φ_i m dx, and then gives D and the matrix Q between those."""

    def __init__(self, bonds: Bonds, nodes: PhaseSpace, tables: Mapping[int, Tables]) -> None:
        self.space, self.nodes, self.tables = bonds.space, nodes, tables
        self.count, dim = next(iter(tables.values())).medium.moment_count, self.space.dim
        self._blocks = BlockRows.zeros(bonds.pattern(nodes.cell_nodes), dense_layout(self.count, dim))
        self._affine = np.zeros((len(nodes.lumped), self.count, dim, dim))
        self._near: list[tuple[Array, Array]] = []
        self._slot = np.full(self.space.nodes, -1, np.int32)

    def add(self, ends: Ends) -> None:
        chunk, tables = ends.chunk, self.tables[ends.chunk.phase]
        if not tables.count:
            return
        table = tables.moments.reshape(*tables.moments.shape[:2], -1)
        tests = chunk.near, self.nodes.cell_nodes, extent(chunk.near.shape[1] * table.shape[2])
        blocks = self._blocks.indptr, self._blocks.indices, self._blocks.values
        bonds = *ends.arguments, *ends.entries(table), extent(table.shape[2])
        kernels.couple(*bonds, *tests, *blocks, self._slot)

        # The near end of every bond, and the far end of those that stay in their element.
        shape, bulk = (len(chunk.cells), len(chunk.near), -1), table[chunk.phase]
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

        affine = volumes @ (bulk[:, :, None] * tables.bonds[:, None]).reshape(len(bulk), -1)
        nodal = chunk.near.T @ affine.reshape(shape)
        np.add.at(
            self._affine, self.nodes.cell_nodes[chunk.cells], nodal.reshape(*nodal.shape[:2], *self._affine.shape[1:])
        )

    def finish(self) -> None:
        """Build `operator` (D) and `coupling` (Q)."""
        space, nodes, parts = self.space, self.nodes, [self._blocks]
        if self._near:
            cells, values = (np.concatenate(arrays) for arrays in zip(*self._near, strict=True))
            places = nodes.cell_nodes[cells, :, None], space.cell_nodes[cells, None]
            parts.append(BlockRows.summed(*places, values, self._blocks.layout, self._blocks.shape))
        if space.ties is not None:
            parts = [part.mapped(sparse.eye_array(len(nodes.lumped)), space.ties) for part in parts]
        self.operator: Matrix = distribute(parts, nodes.ownership, space.ownership, space.comm)
        del self._blocks, self._near
        self._affine = allreduce(space.comm, self._affine)
        self._owned = slice(*nodes.ownership[space.comm.rank :][:2])
        self.coupling = self._coupling()

    def _coupling(self) -> Matrix:
        """Weigh each node's Q with the inverse mass. Near pores, where Q varies, only the lumped mass is stable."""
        nodes, count = self.nodes, self.count
        nodal, bulk = np.zeros((len(nodes.lumped), count, count)), np.zeros(len(nodes.lumped), bool)
        for phase, tables in self.tables.items():
            members = (nodes.phases == phase) & nodes.active
            nodal[members] = tables.coupling(self._affine[members] / nodes.lumped[members, None, None, None])
            scale = np.sqrt(np.abs(tables.full_coupling).max(axis=0))
            gaps = np.abs(nodal[members] - tables.full_coupling)
            bulk[members] = (gaps <= 1e-8 * np.outer(scale, scale)).all(axis=(1, 2))
        inverse = nodes.sharpening(bulk[nodes.cell_nodes].all(axis=1)) + sparse.diags_array(1 / nodes.lumped)
        own = inverse.tocsr()[self._owned].tocoo()
        rows = own.row + self._owned.start
        values = own.data[:, None, None] * nodal[rows]
        part = BlockRows.summed(rows, own.col, values, dense_layout(count, count), inverse.shape)
        return distribute([part], nodes.ownership, nodes.ownership, self.space.comm)

    def affine(self, strains: Array) -> Array:
        """Return this rank's ∫ φ_i m dx (cases, entries) under each phase's uniform strain."""
        moments = np.einsum("nmij,cnij->cnm", self._affine[self._owned], strains[:, self.nodes.phases[self._owned]])
        return moments.reshape(len(strains), moments[0].size if len(strains) else 0)

    def load_cases(self, strains: Array) -> tuple[Array, Array]:
        """Return the term's energy between load cases, and their load vectors."""
        uniform = self.affine(strains)
        energy, loads = np.zeros((len(strains),) * 2), np.zeros((len(strains), self.space.entries))
        for case, moments in enumerate(uniform):
            conjugate = self.coupling.times(moments)
            energy[case], loads[case] = uniform @ conjugate, self.operator.times(conjugate, transposed=True)
        return allreduce(self.space.comm, energy), loads

    def conjugate(self, strains: Array, values: Array) -> Array:
        """Return Q m at every node (nodes, cases, m), for nodal displacements on top of the uniform strains."""
        space = self.space
        vectors = values[space.free[space.owned]].swapaxes(0, 1)
        pairs = zip(vectors, self.affine(strains), strict=True)
        own = np.array([self.coupling.times(self.operator.times(u.ravel()) + affine) for u, affine in pairs])
        return np.concatenate(space.comm.allgather(own), axis=1).reshape(len(strains), -1, self.count).swapaxes(0, 1)
