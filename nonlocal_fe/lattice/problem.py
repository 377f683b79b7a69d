"""The periodic cell problem on voxels."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from .. import progress
from .._arrays import Array
from ..discretization import Fields, FiniteSample, LinearSystem, Loading, Onset, State
from ..discretization.protocol import unit_gradients
from ..linalg import Comm, allreduce
from ..materials import Medium
from ..microstructure.voxels import Voxels
from . import samples
from .bloch import LatticeWave
from .cloud import LatticeCloud
from .local import LocalOperator
from .nonlinear import NonlinearBonds
from .onset import largest_stretches
from .operator import LatticeOperator
from .peridynamic import PeridynamicOperator
from .phasewise import largest_jumps
from .slabs import Slabs
from .spectral import Spectral

Sampled = tuple[Array, Array, Array, Array]


class LatticeProblem:
    """A matrix-free `CellProblem`. The ranks of `comm` each hold a slab of it, or else each a copy."""

    def __init__(self, medium: Medium, voxels: Voxels, slabs: Slabs, comm: Comm, least_error: float = 0.0) -> None:
        self.least_error = least_error
        self.medium, self.voxels, self.slabs, self.comm = medium, voxels, slabs, comm
        self.unknowns, self.spacing = slabs.grid.count * medium.dim, float(slabs.grid.spacing.max())
        # The residual is measured against a load that grows with the contrast, while the result need not.
        self.tolerance = float(np.clip(3e-4 / medium.conditioning, 1e-14, 1e-4))

    @cached_property
    def operator(self) -> LatticeOperator:
        kind = PeridynamicOperator if self.medium.peridynamic else LocalOperator
        return kind(self.medium, self.voxels, self.slabs)

    @cached_property
    def fractions(self) -> Array:
        return self.operator.fractions

    @property
    def peridynamic(self) -> PeridynamicOperator:
        assert isinstance(self.operator, PeridynamicOperator)
        return self.operator

    @cached_property
    def spectral(self) -> Spectral:
        return Spectral(self.operator)

    def linear(self, loading: Loading) -> LinearSystem:
        return self.spectral.linear(loading)

    def sample(self, condition: str) -> FiniteSample:
        if condition == "subc":
            return samples.static(self.operator)
        return (samples.kinematic if condition == "kubc" else samples.periodic)(self.spectral)

    def finite_strain(self) -> "LatticeFiniteStrain":
        return LatticeFiniteStrain(self)

    def fields(self, loading: Loading, solutions: Array) -> Fields:
        def sample(case: int) -> Sampled:
            spectrum = self.spectral.spectrum(solutions[case])
            return self.operator.fields(loading.gradients[case], loading.strains[case], spectrum, len(solutions))

        return self.sampled(loading, sample)

    def sampled(self, loading: Loading, sample: Callable[[int], Sampled]) -> Fields:
        """Collect what `LatticeOperator.fields` gives for each case. Copies of the problem share out the cases."""
        self.spectral.release()
        grid, dim, cases = self.slabs.grid, self.medium.dim, len(loading.names)
        copies, solid = self.comm.size // self.slabs.comm.size, self.medium.solid
        fluctuation, stress = (np.empty((cases, *[dim] * order, *grid.held), np.float32) for order in (1, 2))
        means = np.zeros((2, cases, len(self.fractions), dim, dim))
        for case in progress.track(range(self.comm.rank % copies, cases, copies), "stress"):
            u, stress[case], means[0, case], means[1, case] = sample(case)
            drift = allreduce(self.slabs.comm, self.operator.phase_sums(u)[solid].sum(axis=0))
            fluctuation[case] = u - np.expand_dims(
                drift / self.fractions[solid].sum() / grid.count, tuple(range(1, dim + 1))
            )
        for case in range(cases if copies > 1 else 0):
            self.comm.Bcast(fluctuation[case], root=case % copies)
            self.comm.Bcast(stress[case], root=case % copies)
        means = allreduce(self.comm, means) / np.maximum(self.fractions * grid.count, 1e-300)[:, None, None]
        means[0][:, np.setdiff1d(range(len(self.fractions)), solid)] = 0.0
        tensors = np.moveaxis(fluctuation, 1, -1), np.moveaxis(stress, (1, 2), (-2, -1))
        return Fields(grid, self.voxels.phases(), loading.names, loading.gradients, *tensors, *means)

    def waves(self, members: Array, tolerance: float) -> Callable[[Array], LatticeWave]:
        return lambda wave: LatticeWave(self.operator, members, wave, tolerance)

    def cloud(self, half: Array, medium: Medium, members: Array, twin: object = None) -> LatticeCloud:
        return LatticeCloud(self.voxels, half, medium, members, twin)

    def onset(self, state: State) -> Onset:
        u = self.slabs.backward(self.spectral.spectrum(state.solution), overwrite=False)
        stretches = largest_stretches(self.peridynamic, state.gradient, state.free_strain, u)
        return Onset.over_ranks(self.slabs.comm, stretches, largest_jumps(self.operator, u))


class LatticeFiniteStrain:
    """The linear phases keep their convolutions, and the bonds of the others are visited one by one."""

    def __init__(self, problem: LatticeProblem) -> None:
        medium = problem.medium
        linear = [phase for phase, law in medium.peridynamic.items() if law.linear]
        self.problem, self.slabs, self.units = problem, problem.slabs, unit_gradients(medium.dim)
        self.linear = PeridynamicOperator(medium, problem.voxels, problem.slabs, linear)
        self.bonds = NonlinearBonds(self.linear)
        self._unit_strains = np.repeat(self.units[:, None], len(medium.phases), axis=1)
        self._unit_loads = [self.linear.load(strain) for strain in self._unit_strains]

    def _parts(self, state: State) -> tuple[Array, Array, Array]:
        spectrum = self.problem.spectral.spectrum(state.solution)
        return state.loading.strains[0], spectrum, self.slabs.backward(spectrum, overwrite=False)

    def residual(self, state: State) -> tuple[Array, Array]:
        problem, (strain, spectrum, u) = self.problem, self._parts(state)
        forces, stress = self.bonds.residual(strain, u)
        if self.linear.phases:
            forces += self.linear.apply(spectrum) + self.linear.load(strain)
            work = np.array([problem.spectral.vector(load.copy()) @ state.solution for load in self._unit_loads])
            affine = self.linear.affine_energy(np.concatenate([self._unit_strains, strain[None]]))[-1, :-1]
            stress += (affine + problem.spectral.scale * allreduce(self.slabs.comm, work)).reshape(stress.shape)
        return problem.spectral.scale * problem.spectral.vector(forces), stress

    def tangent(self, state: State) -> LinearSystem:
        strain, _, u = self._parts(state)
        tangents = self.bonds.tangents(strain, u)

        def apply(spectrum: Array) -> Array:
            forces = self.bonds.product(tangents, self.slabs.backward(spectrum, overwrite=False), 0 * self.units[0])
            return forces + self.linear.apply(spectrum) if self.linear.phases else forces

        def load(case: int) -> Array:
            return self.bonds.product(tangents, 0 * u, self.units[case]) + self._unit_loads[case]

        energy = self.bonds.affine_energy(tangents) + self.linear.affine_energy(self._unit_strains)
        return self.problem.spectral.system(apply, energy, load)

    def rough(self, generator: np.random.Generator) -> Array:
        # Random numbers in the spectrum itself would be those of no real field, and the operator is not definite there.
        noise = generator.standard_normal((self.slabs.dim, *self.slabs.grid.held))
        return np.ascontiguousarray(self.slabs.forward(noise)).view(float).ravel()

    def fields(self, state: State) -> Fields:
        strain, spectrum, _ = self._parts(state)
        return self.problem.sampled(
            state.loading, lambda _: self.bonds.fields(self.linear, state.gradient, strain, spectrum)
        )
