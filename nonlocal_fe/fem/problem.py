"""The periodic cell problem on a mesh."""

import logging
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Array
from ..discretization import Fields, LinearSystem, Loading, Onset, State
from ..linalg import Comm
from ..mesh import MeshCell
from . import element
from .assembly import anchored, assemble
from .bonds import typical_size
from .form import Assembled, Form
from .local import LocalForm
from .nonlinear import Deformed
from .onset import largest_jumps, largest_stretches
from .peridynamic import PeridynamicForm
from .space import FunctionSpace, VolumetricPeriodic

log = logging.getLogger(__name__)

_COARSEST = 0.75  # of a horizon, at interfaces


class GalerkinProblem:
    """A `CellProblem` with an assembled matrix. Its form knows the solid phases only."""

    tolerance = 1e-8

    def __init__(self, cell: MeshCell, comm: Comm, degree: int = 1, quadrature: float = 1.0) -> None:
        self.cell, self.medium, self.comm, self._degree, self._quadrature = cell, cell.medium, comm, degree, quadrature
        self.fractions, self.volume = cell.fractions(), float(cell.mesh.size.prod())
        self.spacing, self.unknowns = typical_size(cell.mesh), 0
        self.scale: float | None = None

    @cached_property
    def form(self) -> Form:
        medium, cell = self.medium, self.cell
        # The true field jumps at interfaces. Elements wider than the horizon would come apart if theirs did.
        horizon = min(medium.horizons, default=0.0)
        space = FunctionSpace(
            cell.solid_mesh(), VolumetricPeriodic(), degree=self._degree, jumps_below=horizon, comm=self.comm
        )
        solids = {medium.names[phase]: medium.materials[phase] for phase in medium.solid}
        if not horizon:
            return LocalForm(space, solids, plane=cell.plane)
        form = PeridynamicForm(space, solids, plane=cell.plane, interface=cell.interface, quadrature=self._quadrature)
        if form.bonds.rough.any() and (size := np.median(space.mesh.sizes[form.bonds.rough])) > _COARSEST * horizon:
            log.warning(
                f"the mesh is too coarse for the horizon of {horizon:.3g}: its elements at interfaces are {size:.3g} "
                f"wide, so the nonlocal effect is only partly resolved; a spacing of {horizon / 2:.3g} resolves it"
            )
        return form

    @property
    def peridynamic(self) -> PeridynamicForm:
        assert isinstance(self.form, PeridynamicForm)
        return self.form

    def system(self, assembled: Assembled) -> LinearSystem:
        operator = anchored(assembled.stiffness, assembled.moments, self.form.space, self.scale)
        self.scale = operator.scale
        return LinearSystem(operator, assembled.energy / self.volume, lambda case: assembled.loads[case] / self.volume)

    def linear(self, loading: Loading) -> LinearSystem:
        self.unknowns = self.form.space.unknowns
        return self.system(assemble(self.form, loading.strains[:, self.medium.solid]))

    def finite_strain(self) -> "GalerkinFiniteStrain":
        return GalerkinFiniteStrain(self)

    def fields(self, loading: Loading, solutions: Array) -> Fields:
        values = self.form.space.expand(solutions)
        return self.sampled(loading, values, *self.form.stress(loading.strains[:, self.medium.solid], values))

    def sampled(self, loading: Loading, values: Array, stress: Array, in_pores: Any) -> Fields:
        """Return the fields of nodal fluctuations (nodes, cases, d) with the stress that `Form.stress` gives."""
        space, mesh, phases = self.form.space, self.form.space.mesh, np.array(self.medium.solid)[self.form.phases]
        shares = element.shapes(element.rule(mesh.dim), space.degree).mean(axis=0) * mesh.volumes[:, None]
        values = values - np.tensordot(np.bincount(space.cell_nodes.ravel(), shares.ravel()) / shares.sum(), values, 1)
        # Where the field jumps, a point shows the mean of the sides.
        pairs = np.unique(mesh.cells.astype(np.int64) * space.nodes + space.cell_nodes[:, : mesh.dim + 1])
        fluctuation = np.zeros((len(mesh.points), *values.shape[1:]))
        np.add.at(fluctuation, pairs // space.nodes, values[pairs % space.nodes])
        fluctuation /= np.bincount(pairs // space.nodes)[:, None, None]

        means = np.zeros((2, len(self.fractions), *stress.shape[1:]))
        for mean, field in zip(means, (space.mean_gradients(values) + loading.gradients, stress), strict=True):
            for phase in np.unique(phases):
                mean[phase] = np.average(field[phases == phase], axis=0, weights=mesh.volumes[phases == phase])
        if mesh.porosity:
            means[1, np.setdiff1d(range(len(self.fractions)), self.medium.solid)] = in_pores / (
                mesh.porosity * self.volume
            )
        arrays = (array.swapaxes(0, 1) for array in (fluctuation, stress, *means))
        return Fields(mesh, phases, loading.names, loading.gradients, *arrays)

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

    def fields(self, state: State) -> Fields:
        deformed = self._deformed(state)
        return self.problem.sampled(state.loading, deformed.values, *deformed.stress())
