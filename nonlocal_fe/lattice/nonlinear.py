"""The cell with nonlinear laws, as a linear operator plus a term that is evaluated point by point."""

from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from .._arrays import Array
from ..discretization import Fields, History, LinearSystem, State
from ..linalg import allreduce
from .operator import LatticeOperator, VoxelFields

if TYPE_CHECKING:
    from .problem import LatticeProblem


class NonlinearTerm(Protocol):
    """What the nonlinear laws add to a `linear` operator.

    A deformation is each phase's `strain` (p, n, d) plus a fluctuation `u` (n, ...) in real space, and is reached from
    a `history`. Forces are returned as spectra.
    """

    @property
    def linear(self) -> LatticeOperator:
        """The part that keeps the fast paths."""

    @property
    def has_linear_part(self) -> bool:
        """Whether that operator is not zero."""

    def residual(self, strain: Array, u: Array, history: History) -> tuple[Array, Array]:
        """Return the term's forces, and its mean stress (n, d)."""

    def tangents(self, strain: Array, u: Array, history: History) -> Any:
        """Return the laws' tangents at each point or bond, in the form that the next two methods take."""

    def product(self, tangents: Any, u: Array, gradient: Array) -> Array:
        """Return the forces that a small further deformation Hx + u causes."""

    def affine_energy(self, tangents: Any) -> Array:
        """Return the derivative of the mean stress by H (n d, n d)."""

    def commit(self, strain: Array, u: Array, history: History) -> History:
        """Return the laws' new history."""

    def fields(self, gradient: Array, strain: Array, spectrum: Array, history: History) -> VoxelFields:
        """Return the fields, with the linear operator's part."""


class LatticeNonlinear:
    """A `NonlinearProblem` on voxels."""

    def __init__(self, problem: "LatticeProblem", term: NonlinearTerm) -> None:
        self.problem = problem
        self.term = term
        self.spectral = problem.spectral
        self.slabs = problem.slabs
        self._units = problem.medium.field.unit_gradients
        self._unit_strains = np.repeat(self._units[:, None], len(problem.medium.phases), axis=1)
        self._unit_loads = [term.linear.load(strain) for strain in self._unit_strains]

    def _deformation(self, state: State) -> tuple[Array, Array, History]:
        """Return the arguments by which a `NonlinearTerm` takes a state."""
        u = self.slabs.backward(self.spectral.spectrum(state.solution), overwrite=False)
        return state.loading.strains[0], u, state.history

    def residual(self, state: State) -> tuple[Array, Array]:
        forces, stress = self.term.residual(*self._deformation(state))
        if self.term.has_linear_part:
            linear = self.term.linear
            strain = state.loading.strains[0]
            forces += linear.apply(self.spectral.spectrum(state.solution)) + linear.load(strain)
            work = np.array([self.spectral.vector(load.copy()) @ state.solution for load in self._unit_loads])
            affine = linear.affine_energy(np.concatenate([self._unit_strains, strain[None]]))[-1, :-1]
            stress += (affine + self.spectral.scale * allreduce(self.slabs.comm, work)).reshape(stress.shape)
        return self.spectral.scale * self.spectral.vector(forces), stress

    def tangent(self, state: State) -> LinearSystem:
        term = self.term
        strain, u, history = self._deformation(state)
        tangents = term.tangents(strain, u, history)

        def apply(spectrum: Array) -> Array:
            forces = term.product(tangents, self.slabs.backward(spectrum, overwrite=False), 0 * self._units[0])
            if term.has_linear_part:
                forces += term.linear.apply(spectrum)
            return forces

        def load(case: int) -> Array:
            return term.product(tangents, 0 * u, self._units[case]) + self._unit_loads[case]

        energy = term.affine_energy(tangents) + term.linear.affine_energy(self._unit_strains)
        return self.spectral.system(apply, energy, load)

    def commit(self, state: State) -> History:
        return self.term.commit(*self._deformation(state))

    def white_noise(self, generator: np.random.Generator) -> Array:
        # Random numbers in the spectrum itself would be those of no real field, and the operator is not definite there.
        noise = generator.standard_normal((self.problem.medium.field.components, *self.slabs.grid.held))
        return np.ascontiguousarray(self.slabs.forward(noise)).view(float).ravel()

    def fields(self, state: State) -> Fields:
        spectrum = self.spectral.spectrum(state.solution)
        strain = state.loading.strains[0]
        return self.problem.collect(
            state.loading, lambda _: self.term.fields(state.gradient, strain, spectrum, state.history)
        )
