"""The energy of a nearly incompressible local phase, in a form that does not lock."""

import numpy as np
from scipy import sparse

from .._arrays import Array
from ..linalg import BlockRows, Matrix, distribute
from ..linalg.blocks import dense_layout
from . import element
from .projection import PhaseSpace
from .space import FunctionSpace


class ProjectedDilatation:
    """The energy ½ Σ_n κ V_n θ_n², summed over the vertices n of each phase.

    With φ_n the linear shape function of a vertex within one phase, V_n = ∫ φ_n dx is its volume, and
    θ_n = ∫ φ_n div u dx / V_n is the mean dilatation around it. That is one constraint for each vertex, where full
    integration has at least one for each element. On linear elements this is the average nodal pressure method, and on
    quadratic ones it is the Taylor–Hood pair with a lumped pressure mass.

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

    def _integrals(self, cells: Array) -> Array:
        """Return ∫ φ_n ∇ψ_a dx over some cells (cells, vertices n, nodes a, d), with ψ the displacement's shapes."""
        mesh = self.space.mesh
        points = element.rule(mesh.dim)
        slopes = np.einsum("qn,qab->nab", points, element.slopes(points, self.space.degree)) / len(points)
        return np.einsum("nab,ebi,e->enai", slopes, mesh.gradients[cells], mesh.volumes[cells], optimize=True)

    def matrices(self, own: slice) -> tuple[Matrix, Matrix]:
        """Return D, which takes u to V_n θ_n, and the diagonal Q = κ / V_n. This rank integrates its `own` cells."""
        space = self.space
        vertices = self.vertices
        count = len(vertices.lumped)
        cells = own.start + np.flatnonzero(self.excess[self.phases[own]])
        places = vertices.cell_nodes[cells, :, None], space.cell_nodes[cells, None]
        divergence = BlockRows.summed(*places, self._integrals(cells), dense_layout(1, space.dim), (count, space.nodes))
        if space.ties is not None:
            divergence = divergence.mapped(sparse.eye_array(count), space.ties)

        rows = np.arange(*vertices.ownership[space.comm.rank :][:2])
        weights = self.excess[vertices.phases[rows]] / vertices.lumped[rows]
        diagonal = BlockRows.summed(rows, rows, weights, dense_layout(1, 1), (count, count))
        return (
            distribute([divergence], vertices.ownership, space.ownership, space.comm),
            distribute([diagonal], vertices.ownership, vertices.ownership, space.comm),
        )

    def mean_stress(self, strains: Array, values: Array) -> Array:
        """Return κθ, the negative pressure, averaged over each cell (cells, cases).

        Parameters
        ----------
        strains : (cases, p, d, d)
            The uniform strain of each phase.
        values : (nodes, cases, d)
            The displacements on top of those.
        """
        vertices = self.vertices
        cells = np.flatnonzero(self.excess[self.phases])
        swelling = np.einsum("enai,eaci->enc", self._integrals(cells), values[self.space.cell_nodes[cells]])
        dilatations = np.zeros((len(vertices.lumped), len(strains)))
        np.add.at(dilatations, vertices.cell_nodes[cells], swelling)
        dilatations /= vertices.lumped[:, None]
        dilatations += np.einsum("cpii->pc", strains)[vertices.phases]
        return self.excess[self.phases, None] * dilatations[vertices.cell_nodes].mean(axis=1)
