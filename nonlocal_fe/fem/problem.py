"""The periodic cell problem on a mesh."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Array
from ..discretization import Fields, FiniteSample, LinearSystem, Loading, Onset, State
from ..linalg import Comm
from ..materials import Medium
from ..mesh import MeshCell
from . import samples
from .assembly import as_operator, assemble, tolerance_for
from .bloch import GalerkinWaves
from .bonds import typical_size
from .cloud import GalerkinCloud
from .form import Assembled, Form
from .nonlinear import Deformed
from .onset import largest_jumps, largest_stretches
from .peridynamic import PeridynamicForm
from .setup import make_form, sampled
from .space import ClassicalPeriodic, FunctionSpace, VolumetricPeriodic


class GalerkinProblem:
    """A `CellProblem` with an assembled matrix. Its form knows the solid phases only."""

    least_error = 0.0

    def __init__(self, cell: MeshCell, comm: Comm, degree: int = 1, quadrature: float = 1.0) -> None:
        self.cell, self.medium, self.comm, self._degree, self._quadrature = cell, cell.medium, comm, degree, quadrature
        self.fractions, self.volume = cell.fractions(), float(cell.mesh.size.prod())
        self.spacing, self.unknowns = typical_size(cell.mesh), 0
        self.scale: float | None = None
        self.tolerance = tolerance_for(self.medium, 1e-8)

    @cached_property
    def form(self) -> Form:
        return make_form(self.cell, VolumetricPeriodic(), self.comm, self._degree, self._quadrature)

    @property
    def peridynamic(self) -> PeridynamicForm:
        assert isinstance(self.form, PeridynamicForm)
        return self.form

    def system(self, assembled: Assembled) -> LinearSystem:
        operator = as_operator(assembled, self.form.space, self.volume, scale=self.scale)
        self.scale = operator.scale
        return LinearSystem(operator, assembled.energy / self.volume, lambda case: assembled.loads[case] / self.volume)

    def linear(self, loading: Loading) -> LinearSystem:
        self.unknowns = self.form.space.unknowns
        return self.system(assemble(self.form, loading.strains[:, self.medium.solid]))

    def finite_strain(self) -> "GalerkinFiniteStrain":
        return GalerkinFiniteStrain(self)

    def fields(self, loading: Loading, solutions: Array) -> Fields:
        values = self.form.space.expand(solutions)
        stress = self.form.stress(loading.strains[:, self.medium.solid], values)
        return sampled(self.form, self.medium, loading, values, *stress)

    def sample(self, condition: str) -> FiniteSample:
        medium, settings = self.medium, (self.comm, self._degree, self._quadrature)
        if condition == "subc":
            form = make_form(self.cell, None, *settings, collar=max(medium.horizons, default=0.0))
        else:
            form = make_form(self.cell, ClassicalPeriodic(), *settings) if condition == "classical" else self.form
        self.unknowns = self.unknowns or form.space.unknowns
        if condition == "subc":
            return samples.stressed(form, self.cell.mesh.box)
        return samples.strained(form, medium.solid, len(medium.phases), held=condition == "kubc")

    def waves(self, members: Array, tolerance: float) -> GalerkinWaves:
        collar = max(self.medium.horizons, default=0.0)
        form = make_form(self.cell, None, self.comm, self._degree, self._quadrature, collar=collar)
        horizon = min(self.medium.horizons, default=0.0)
        periodic = FunctionSpace(
            self.cell.solid_mesh(), VolumetricPeriodic(), degree=self._degree, jumps_below=horizon, comm=self.comm
        )
        self.unknowns = periodic.unknowns
        return GalerkinWaves(form, periodic, members, tolerance)

    def cloud(self, half: Array, medium: Medium, members: Array, twin: object = None) -> GalerkinCloud:
        return GalerkinCloud(self.cell, half, medium, members, self._degree, self.comm)

    def onset(self, state: State) -> Onset:
        form, solid = self.peridynamic, self.medium.solid
        values, tables = form.space.expand(state.solution[None]), np.full((2, *[len(self.fractions)] * 2), -np.inf)
        tables[0][np.ix_(solid, solid)] = largest_stretches(form, state.gradient, state.free_strain[solid], values)
        tables[1][np.ix_(solid, solid)] = largest_jumps(form, values)
        return Onset.over_ranks(self.comm, *tables)


@dataclass(frozen=True)
class GalerkinFiniteStrain:
    problem: GalerkinProblem

    def _deformed(self, state: State) -> Deformed:
        form, strain = self.problem.peridynamic, state.loading.strains[0, self.problem.medium.solid]
        return Deformed(form, strain, form.space.expand(state.solution[None]))

    def residual(self, state: State) -> tuple[Array, Array]:
        residual, stress = self._deformed(state).residual()
        return residual / self.problem.volume, stress / self.problem.volume

    def tangent(self, state: State) -> LinearSystem:
        return self.problem.system(self._deformed(state).tangent())

    def rough(self, generator: np.random.Generator) -> Array:
        return generator.standard_normal(self.problem.form.space.entries)

    def fields(self, state: State) -> Fields:
        deformed = self._deformed(state)
        return sampled(deformed.form, self.problem.medium, state.loading, deformed.values, *deformed.stress())
