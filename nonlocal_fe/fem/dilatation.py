"""The energy of a nearly incompressible local phase, in a form that does not lock."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._arrays import Array, compiled
from ..linalg import BlockRows, distribute
from ..linalg.blocks import dense_layout
from .heating import Heating
from .phase_space import PhaseSpace
from .projected import ProjectedEnergy
from .space import FunctionSpace, split_evenly


class ProjectedDilatation:
    """The energy ½ Σ_n κ V_n θ_n², summed over overlapping patches n of each phase.

    The patches are a partition of unity φ_n. V_n = ∫ φ_n dx is the volume of one, and θ_n = ∫ φ_n div u dx / V_n is its
    mean dilatation. So the volume is constrained once for each patch, where full integration constrains it at least
    once for each element.

    The patches have to be about twice as wide as the spacing of the displacement's nodes. Otherwise the pressure has
    zigzag modes, which still stiffen tetrahedra by 20% at ν = 0.4999. Quadratic elements take the linear shape function
    of each vertex, which is the Taylor–Hood pair with a lumped mass. Linear elements take a coarser set of vertices.

    Parameters
    ----------
    space
        The displacements.
    phases : (cells,)
        The phase of each cell of the space's mesh.
    excess : (p,)
        κ, the bulk modulus of each phase that full integration leaves out.
    """

    def __init__(self, space: FunctionSpace, phases: Array, excess: Array) -> None:
        self.space = space
        self.phases = phases
        self.excess = excess
        self.vertices = PhaseSpace(space, phases, np.ones(len(phases), bool))
        count = len(self.vertices.lumped)
        self.patches = (
            _coarser(self.vertices.cell_nodes) if space.degree == 1 else sparse.eye_array(count, format="csr")
        )
        """φ_n at each vertex (vertices, patches). A vertex on an interface counts once for each phase."""
        self.volumes = self.patches.T @ self.vertices.lumped
        self.moduli = self.patches.T @ (self.vertices.lumped * excess[self.vertices.phases]) / self.volumes
        """κ of each patch."""

    def _integrals(self, cells: Array) -> Array:
        """Return ∫ λ_v ∇ψ_a dx over some cells (cells, v, a, d), for the linear shapes λ and the space's own ψ."""
        points, weights, gradients = self.space.quadrature(cells)
        return np.einsum("qv,eq,eqai->evai", points, weights, gradients, optimize=True)

    @cached_property
    def energy(self) -> ProjectedEnergy:
        """The term, with D that takes u to V_n θ_n, and the diagonal Q = κ / V_n. This is collective."""
        space = self.space
        own = space.own_cells
        cells = own.start + np.flatnonzero(self.excess[self.phases[own]])
        places = self.vertices.cell_nodes[cells, :, None], space.cell_nodes[cells, None]
        shape = self.patches.shape[0], space.nodes
        at_vertices = BlockRows.summed(*places, self._integrals(cells), dense_layout(1, space.components), shape)
        divergence = at_vertices.mapped(
            self.patches, sparse.eye_array(space.nodes) if space.ties is None else space.ties
        )

        count = len(self.volumes)
        ownership = split_evenly(np.ones(count), space.comm.size)
        rows = np.arange(*ownership[space.comm.rank :][:2])
        diagonal = BlockRows.summed(rows, rows, (self.moduli / self.volumes)[rows], dense_layout(1, 1), (count, count))
        phases = np.rint(self.patches.T @ (self.vertices.lumped * self.vertices.phases) / self.volumes).astype(int)
        return ProjectedEnergy(
            space,
            distribute([divergence], ownership, space.ownership, space.comm),
            distribute([diagonal], ownership, ownership, space.comm),
            np.multiply.outer(self.volumes[rows, None], np.eye(space.components)),
            phases[rows],
            lambda values: self._patch_means(values)[rows],
        )

    def _patch_means(self, values: Array) -> Array:
        """Return the mean in each patch of a number in each cell."""
        return self.patches.T @ (self.vertices.lumped * self.vertices.nodal_means(values)) / self.volumes

    def mean_stress(self, strains: Array, values: Array, heating: Heating | None = None) -> Array:
        """Return Σ_n κ θ_n φ_n, the negative pressure, averaged over each cell (cells, cases).

        Parameters
        ----------
        strains : (cases, p, d, d)
            The uniform strain of each phase.
        values : (nodes, cases, d)
            The displacements on top of those.
        heating
            A further strain.
        """
        vertices = self.vertices
        cells = np.flatnonzero(self.excess[self.phases])
        swelling = vertices.lumped[:, None] * np.einsum("cpii->pc", strains)[vertices.phases]
        if heating:
            thermal = np.einsum("pii->p", heating.strain)[vertices.phases] * vertices.nodal_means(heating.temperatures)
            swelling += (vertices.lumped * thermal)[:, None]
        in_cells = np.einsum("evai,eaci->evc", self._integrals(cells), values[self.space.cell_nodes[cells]])
        np.add.at(swelling, vertices.cell_nodes[cells], in_cells)
        stresses = (self.moduli / self.volumes)[:, None] * (self.patches.T @ swelling)
        shares = self.space.vertex_volumes / self.space.volumes[:, None]
        return np.einsum("ev,evc->ec", shares, (self.patches @ stresses)[vertices.cell_nodes])


def _coarser(cells: Array) -> Any:
    """Return a partition of unity (vertices, patches) with about twice the spacing of a mesh (cells, d + 1).

    The patches belong to a maximal set of vertices of which no two share an edge. Every other vertex lies next to some
    of those, and is shared equally among them.
    """
    rows, columns = np.broadcast_arrays(cells[:, :, None], cells[:, None, :])
    adjacent = sparse.csr_array((np.ones(rows.size), (rows.ravel(), columns.ravel())))
    adjacent.data[:] = 1.0
    beside = adjacent[:, np.flatnonzero(_independent_set(adjacent.indptr, adjacent.indices))]
    return sparse.diags_array(1 / beside.sum(axis=1)) @ beside


@compiled
def _independent_set(indptr: Array, indices: Array) -> Array:
    """Go through the vertices of a graph in order, and choose each one that has no chosen neighbour."""
    chosen = np.zeros(len(indptr) - 1, np.bool_)
    for vertex in range(len(chosen)):
        free = True
        for k in range(indptr[vertex], indptr[vertex + 1]):
            free = free and not chosen[indices[k]]
        chosen[vertex] = free
    return chosen
