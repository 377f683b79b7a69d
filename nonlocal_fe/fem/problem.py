"""The periodic cell problem on a mesh."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arrays import Array
from ..discretization import Fields, Loading
from ..linalg import Comm, Matrix, Operator
from ..mesh import MeshCell
from . import element
from .assembly import assemble
from .bonds import typical_size
from .form import Form
from .local import LocalForm
from .peridynamic import PeridynamicForm
from .space import FunctionSpace, VolumetricPeriodic

log = logging.getLogger(__name__)
JUMPS = [1.0]


class GalerkinProblem:
    """A `CellProblem` with an assembled matrix. The loads of `loading` are summed in the same pass over the bonds."""

    method = "galerkin"
    tolerance = 1e-8

    def __init__(self, cell: MeshCell, loading: Loading, comm: Comm, degree: int = 1, quadrature: float = 1.0) -> None:
        self.medium, self.comm = cell.medium, comm
        mesh, medium = cell.solid_mesh(), cell.medium
        self.volume, self.spacing = float(mesh.size.prod()), typical_size(mesh)
        self.fractions = np.bincount(cell.labels, cell.mesh.volumes, len(medium.phases)) / self.volume
        self.solid = medium.solid
        solids = {medium.names[p]: medium.materials[p] for p in medium.solid}
        shortest = min(medium.horizons, default=0.0)
        space = FunctionSpace(mesh, VolumetricPeriodic(), degree=degree, jumps_below=JUMPS[0] * shortest, comm=comm)
        self.space, self.unknowns = space, space.unknowns
        self.form: Form
        if medium.peridynamic:
            self.form = PeridynamicForm(space, solids, plane=cell.plane, interface=cell.interface, quadrature=quadrature)
        else:
            self.form = LocalForm(space, solids, plane=cell.plane)
        self.assembled = assemble(self.form, loading.strains[:, self.solid])
        self._operator = anchored(self.assembled.stiffness, self.assembled.moments, space)

    def operator(self) -> Operator:
        return self._operator

    def loads(self, loading: Loading, cases: Sequence[int]) -> tuple[Array, Array]:
        return self.assembled.energy[:, cases] / self.volume, self.assembled.loads[cases] / self.volume

    def fields(self, loading: Loading, solutions: Array, comm: Comm) -> Fields:
        values = self.space.expand(solutions)
        return self.sampled(loading, values, *self.form.stress(loading.strains[:, self.solid], values))

    def sampled(self, loading: Loading, values: Array, stress: Array, in_pores: Any) -> Fields:
        """Return the fields of nodal fluctuations (nodes, cases, d) with the stress that `Form.stress` gives."""
        space, mesh, phases = self.space, self.space.mesh, np.array(self.solid)[self.form.phases]
        shares = element.shapes(element.rule(mesh.dim), space.degree).mean(axis=0) * mesh.volumes[:, None]
        values = values - np.tensordot(np.bincount(space.cell_nodes.ravel(), shares.ravel()) / shares.sum(), values, 1)
        # Where the field jumps, a point shows the mean of the sides.
        pairs = np.unique(mesh.cells.astype(np.int64) * space.nodes + space.cell_nodes[:, : mesh.dim + 1])
        fluctuation = np.zeros((len(mesh.points), *values.shape[1:]))
        np.add.at(fluctuation, pairs // space.nodes, values[pairs % space.nodes])
        fluctuation /= np.bincount(pairs // space.nodes)[:, None, None]

        means = (phases == np.arange(len(self.fractions))[:, None]) * mesh.volumes
        means /= np.maximum(means.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        phase_strain = np.tensordot(means, space.mean_gradients(values) + loading.gradients, 1)
        phase_stress = np.tensordot(means, stress, 1)
        if mesh.porosity:
            phase_stress[np.setdiff1d(range(len(means)), self.solid)] = in_pores / (mesh.porosity * self.volume)
        arrays = (array.swapaxes(0, 1) for array in (fluctuation, stress, phase_strain, phase_stress))
        return Fields(mesh, phases, loading.names, loading.gradients, *arrays)

    def close(self) -> None:
        for matrix in (self.assembled.stiffness, *(self.assembled.moments or ())):
            matrix.destroy()


def anchored(matrix: Matrix, moments: tuple[Matrix, Matrix] | None, space: FunctionSpace) -> Operator:
    """Scale a periodic matrix in place, and hold its stiffest node by a spring.

    The loads are in equilibrium, so the spring carries no force. It only makes the matrix regular, as direct solvers
    need. An unknown that no bond touches gets a spring too.
    """
    diagonal = matrix.diagonal()
    nodal = diagonal.reshape(-1, space.dim).mean(axis=1)
    largest = space.comm.allgather(nodal.max(initial=0.0))
    scale = float(max(largest)) or 1.0
    springs = np.where(diagonal > 1e-14 * scale, 0.0, scale)
    if space.comm.rank == np.argmax(largest) and len(nodal):
        springs.reshape(-1, space.dim)[nodal.argmax()] = scale
    matrix.add_diagonal(springs)
    matrix.scale(1 / scale)

    def apply(vector: Array) -> Array:
        assert moments is not None
        conjugate = moments[1].times(moments[0].times(vector)) / scale
        return matrix.times(vector) + moments[0].times(conjugate, transposed=True)

    modes, volume = space.rigid_modes(), float(space.mesh.size.prod())
    return Operator(space.comm, len(diagonal), matrix, modes, apply if moments else None, scale=scale / volume)
