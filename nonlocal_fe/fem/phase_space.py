"""Scalar linear elements that are continuous within each phase: the home of moments and of the stress."""

from typing import Any

import numpy as np
from scipy import sparse

from .._arrays import Array
from .space import FunctionSpace, number_in_order, split_evenly


class PhaseSpace:
    """A node for each phase at each vertex, and another where elements without energy meet it.

    Grains count as phases here: `phases` holds the constituent of each cell.

    The inverse of the mass matrix M is taken as 2 L⁻¹ − L⁻¹ M L⁻¹, with L the lumped mass. That is sparse,
    fourth-order accurate, never larger than M⁻¹, and keeps the integral over each phase.
    """

    def __init__(self, space: FunctionSpace, phases: Array, active: Array) -> None:
        self.space = space
        self.mesh = space.mesh
        kinds = 2 * phases + active
        keys = space.sites[self.mesh.cells].astype(np.int64) * (kinds.max() + 1) + kinds[:, None]
        self.cell_nodes, first = number_in_order(keys)
        self.phases = phases[first // keys.shape[1]]
        self.active = active[first // keys.shape[1]]
        self.lumped = np.bincount(self.cell_nodes.ravel(), space.vertex_volumes.ravel())
        self.ownership = split_evenly(np.ones(len(first)), space.comm.size)

    def sharpening(self, cells: Array | slice = slice(None)) -> Any:
        """Return what some cells add to L⁻¹ in the inverse mass: their part of L⁻¹ (L − M) L⁻¹."""
        nodes = self.cell_nodes[cells]
        corners = nodes.shape[1]
        values = self.mesh.volumes[cells, None, None] * (np.eye(corners) - 1 / corners) / (corners + 1)
        rows, columns = np.broadcast_arrays(nodes[:, :, None], nodes[:, None, :])
        values /= self.lumped[rows] * self.lumped[columns]
        return sparse.csr_array((values.ravel(), (rows.ravel(), columns.ravel())), (len(self.lumped),) * 2)

    def cell_means(self, integrals: Array) -> Array:
        """Return the mean in each cell of the field with these integrals against the shape functions (nodes, m)."""
        nodal = integrals / self.lumped[:, None] + self.sharpening() @ integrals
        return np.mean([nodal[corner] for corner in self.cell_nodes.T], axis=0)

    def nodal_means(self, values: Array) -> Array:
        """Return the mean around each node (nodes,) of a number in each cell (cells,)."""
        corners = self.cell_nodes.shape[1]
        return (
            np.bincount(self.cell_nodes.ravel(), np.repeat(self.mesh.volumes * values / corners, corners)) / self.lumped
        )
