"""Sum bonds into the blocks of a stiffness matrix."""

from dataclasses import replace

import numpy as np

from .._arrays import Array, extent
from ..linalg import BlockRows
from ..linalg.blocks import dense_layout, symmetric_layout
from ..microstructure.shapes import UNIT_BALL
from . import kernels
from .bonds import Bonds, Ends


class Stiffness:
    """Accumulates Σ volume · (ψ − φ)_i (ψ − φ)_j T over bonds. The n × n matrices T are packed if `symmetric`.

    Only half of the terms between two nodes are summed. The rest is their mirror image, and the diagonal follows from
    each row summing to zero, so a translation costs no energy to the last bit.
    """

    def __init__(self, bonds: Bonds, symmetric: bool = True) -> None:
        self.space = space = bonds.space
        count = space.components
        self.layout = symmetric_layout(count) if symmetric else dense_layout(count, count)
        self.pairs = np.triu_indices(space.cell_nodes.shape[1], 1)
        self.across = BlockRows.zeros(bonds.pattern(space.cell_nodes), self.layout)
        self.within = np.zeros((len(space.cell_nodes), len(self.pairs[0]), self.layout.max() + 1))
        self._slot = np.full(space.nodes, -1, np.int32)

    @staticmethod
    def packed(stiffness: Array) -> Array:
        """Return the table that `add` takes, from matrices (rows, bonds, d, d)."""
        return np.ascontiguousarray(stiffness[:, :, *np.triu_indices(stiffness.shape[-1])])

    def add(self, ends: Ends, rows: Array, table: Array) -> None:
        bonds = *ends.arguments, rows, table, extent(table.shape[2])
        *_, shapes, _, nodes, count = ends.arguments
        across = self.across.indptr, self.across.indices, self.across.values
        kernels.couple(*bonds, -shapes, nodes, extent(len(count) * table.shape[2]), *across, self._slot)
        kernels.within_elements(*bonds, self.within)

    def parts(self) -> list[BlockRows]:
        """Return this rank's contributions."""
        shape = self.across.shape
        used = self.within.any(axis=(1, 2))
        one, other = (self.space.cell_nodes[used][:, index] for index in self.pairs)
        within = BlockRows.summed(one, other, self.within[used], self.layout, shape)
        parts = [self.across, within]
        parts += [replace(part.transposed(), layout=self.layout) for part in parts]  # the nodes swap, and T stays
        nodes = np.arange(shape[0] + 1, dtype=self.across.indices.dtype)
        diagonal = -np.sum([part.row_sums() for part in parts], axis=0)
        return [*parts, BlockRows(nodes, nodes[:-1], diagonal, self.layout, shape[1])]


def estimate_memory(bonds: Bonds, horizon: float, moments: int = 0) -> float:
    """Estimate the bytes that assembling and solving take over all ranks, for a law with so many `moments`."""
    space = bonds.space
    mesh = space.mesh
    per_cell = space.nodes / len(mesh.cells)
    reach = UNIT_BALL[mesh.dim] * (horizon + 1.1 * mesh.sizes) ** mesh.dim
    neighbours = np.minimum(per_cell * reach / np.maximum(mesh.volumes, np.median(mesh.volumes)), space.nodes)
    per_block = 24.0 * space.components**2 + 40 + 20.0 * space.components * moments
    return float(4.0 * bonds.costs.sum() + per_block * per_cell * neighbours.sum())
