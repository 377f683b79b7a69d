"""The peridynamic stress σ(x) = ∫∫₀¹ t(x − sξ, ξ) ⊗ ξ ds dξ of a force state t."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .._arrays import Array, extent
from ..linalg import allreduce
from . import kernels
from .ball import BallRule
from .bonds import Ends
from .phase_space import PhaseSpace
from .tables import Tables


class StressField:
    """Spreads the bonds of the quadrature along their length, so the cell mean is exactly the energy's derivative.

    `conjugate` holds Q m at the nodes (nodes, cases, m), if the laws have moments.
    """

    def __init__(self, nodes: PhaseSpace, tables: Mapping[int, Tables], conjugate: Array | None, cases: int) -> None:
        self.nodes = nodes
        self.tables = tables
        self.conjugate = conjugate
        self.shape = next(iter(tables.values())).bonds.shape[1], cases, nodes.space.components
        columns = [nodes.mesh.dim, *[1] * nodes.space.prismatic]  # those in the mesh, and that along a prism
        self.integrals = [
            np.zeros((len(nodes.lumped) + 1, count * cases * nodes.space.components)) for count in columns
        ]

    def add(self, ends: Ends, forces: Array) -> None:
        """Add pair forces (points, bonds, cases, n), with their quadrature weights, and the forces of the moments."""
        chunk = ends.chunk
        tables = self.tables[ends.chunk.phase]
        if self.conjugate is not None and tables.count:
            here = np.einsum("ki,eicm->ekcm", chunk.near, self.conjugate[self.nodes.cell_nodes[chunk.cells]])
            states = np.tensordot(here.reshape(len(forces), *here.shape[2:]), tables.moments[chunk.phase], axes=(2, 1))
            forces = forces + states.swapaxes(1, 2) * ends.presence(tables.medium.solid)[:, :, None, None]
        flat = np.ascontiguousarray(forces).reshape(*forces.shape[:2], -1)
        lengths = np.diff(chunk.ball.radii, prepend=0.0)
        middles = replace(chunk.ball, radii=chunk.ball.radii - lengths / 2).offsets
        locator = self.nodes.space.locator
        cells = locator.cells(chunk.points, middles)
        where = cells, locator.barycentric(cells, chunk.points, middles), self.nodes.cell_nodes
        corners = extent(self.nodes.mesh.dim + 1)
        parts = _by_offset(chunk.ball, flat)
        for (table, directions), integrals in zip(parts, self.integrals, strict=True):
            kernels.deposit(
                chunk.volumes, *where, corners, table, extent(flat.shape[2]), directions, lengths, integrals
            )

    def finish(self) -> tuple[Array, Array]:
        """Return the stress in each cell (cells, cases, n, d), and its integral over the unmeshed pores."""
        integrals = allreduce(self.nodes.space.comm, np.hstack(self.integrals))
        rows = np.concatenate([self.nodes.cell_means(integrals[:-1]), integrals[-1:]])
        tensors = np.moveaxis(rows.reshape(-1, *self.shape), 1, 3)
        return tensors[:-1], tensors[-1]


def _by_offset(ball: BallRule, forces: Array) -> list[tuple[Array, Array]]:
    """Return forces (points, offsets, entries) with the directions that they are spread along.

    A prism's bond and its mirror image cross the same elements. Their sum gives the stress's columns in the plane, and
    their difference that along z.
    """
    if not ball.prismatic:
        return [(forces, ball.directions)]
    upper, lower = np.split(forces, 2, axis=1)
    in_plane, along = np.split(ball.directions[: len(ball.directions) // 2], [2], axis=1)
    return [(upper + lower, np.ascontiguousarray(in_plane)), (upper - lower, np.ascontiguousarray(along))]
