"""Residual, tangent and stress of a peridynamic form at finite strain."""

from collections.abc import Iterator

import numpy as np

from .._arrays import Array, extent
from ..discretization.protocol import unit_gradients
from ..linalg import allreduce
from . import kernels
from .accumulate import Stiffness
from .bonds import Ends
from .form import Assembled
from .peridynamic import PeridynamicForm


class Deformed:
    """An assembled form at each phase's uniform `strain` (p, d, d) plus nodal displacements (nodes, 1, d).

    As at small strains, the energy leaves out the work that the reference phase's uniform force state t(H) does on the
    displacements. That work is Σ t(H) · s over the bonds of the ball, with s the volume integral of a bond's η.
    """

    def __init__(self, form: PeridynamicForm, strain: Array, values: Array) -> None:
        self.form, self.strain, self.values, self.space = form, strain, values, form.space
        self.units = unit_gradients(self.space.dim)
        self._unit_strains = np.repeat(self.units[:, None], len(strain), axis=1)
        self._reference = None if form.reference is None else form.tables[form.reference]
        self._integral = np.zeros(self._reference.bonds.shape if self._reference else 1)

    def _uniform(self, shift: Array | float = 0.0) -> tuple[Array, Array]:
        """Return the reference's t(H) (bonds, d), and its derivative by each entry of H (bonds, d², d)."""
        if (tables := self._reference) is None:
            return np.zeros(1), np.zeros(1)
        weights = self.form.bonds.balls[tables.phase].weights[:, None] / 2
        stretches, changes = (
            tables.bonds @ self.strain[tables.phase].T,
            np.einsum("cij,bj->bci", self.units, tables.bonds),
        )
        force, tangent = tables.law.bond_force(tables.bonds, stretches + shift, self.form.medium.setting)
        force = weights * force + tables.moment_forces(stretches[:, None])[:, 0]
        return force, weights[:, None] * np.einsum("bij,bcj->bci", tangent, changes) + tables.moment_forces(changes)

    def _bonds(self, task: str) -> Iterator[tuple[Ends, Array, Array, Array]]:
        """Yield each chunk with its bonds' quadrature weights, forces and tangents."""
        form, integral = self.form, np.zeros(self._integral.shape)
        for ends in form.ends(task):
            chunk = ends.chunk
            moved = kernels.differences(*ends.arguments, self.values[:, 0], extent(self.space.dim))
            if self._reference:
                integral += np.tensordot(chunk.volumes, moved, 1)
            moved += chunk.ball.bonds @ self.strain[chunk.phase].T
            response = form.tables[chunk.phase].law.bond_force(chunk.ball.bonds, moved, form.medium.setting)
            yield ends, ends.presence(form.medium.solid) * chunk.ball.weights / 2, *response
        self._integral = allreduce(self.space.comm, integral)

    def _ghost_stress(self, shift: Array | float = 0.0) -> Array:
        """Return the derivative by H of the work that is left out."""
        if self._reference is None:
            return np.zeros(self.units.shape[1:])
        return np.einsum("bci,bi->c", self._uniform(shift)[1], self._integral).reshape(self.units.shape[1:])

    def residual(self) -> tuple[Array, Array]:
        """Return the energy's derivatives by the unknowns and by H."""
        space, ghost = self.space, self._uniform()[0]
        forces, stress = np.zeros((space.nodes, space.dim)), np.zeros((space.dim, space.dim))
        for ends, weights, force, _ in self._bonds("residual"):
            states = weights[:, :, None] * force
            stress += np.tensordot(ends.chunk.volumes, states, 1).T @ ends.chunk.ball.bonds
            kernels.spread(*ends.arguments, ends.own_rows, states - ghost, extent(space.dim), forces)
        residual = space.restrict(forces[:, None])[0]
        if moments := self.form.moments:
            own = self.values[space.free[space.owned]].ravel()
            conjugate = moments.coupling.times(moments.operator.times(own) + moments.affine(self.strain[None])[0])
            residual += moments.operator.times(conjugate, transposed=True)
            stress += (moments.affine(self._unit_strains) @ conjugate).reshape(stress.shape)
        return residual, allreduce(space.comm, stress) - self._ghost_stress()

    def tangent(self) -> Assembled:
        """Return the second derivatives, with a load case for each entry of H."""
        space, dim, stiffness, ghost = self.space, self.space.dim, Stiffness(self.form.bonds), self._uniform()[1]
        forces, energy = np.zeros((space.nodes, dim**3)), np.zeros((dim * dim, dim * dim))
        for ends, weights, _, tangent in self._bonds("tangent"):
            rows, bonds, tangent = ends.own_rows, ends.chunk.ball.bonds, weights[:, :, None, None] * tangent
            stiffness.add(ends, rows, stiffness.packed(tangent))
            summed = np.tensordot(ends.chunk.volumes, tangent, 1)
            energy += np.einsum("bik,bj,bl->ijkl", summed, bonds, bonds).reshape(energy.shape)
            changes = (tangent[:, :, :, None] * bonds[:, None, :, None]).reshape(*rows.shape, dim * dim, dim) - ghost
            kernels.spread(*ends.arguments, rows, changes.reshape(*rows.shape, -1), extent(dim**3), forces)
        energy = allreduce(space.comm, energy)
        if self._reference:  # a third derivative of the law, in a term so small that a difference quotient is exact
            steps = 1e-5 * np.einsum("cij,bj->cbi", self.units, self._reference.bonds)
            energy -= [(self._ghost_stress(step) - self._ghost_stress(-step)).ravel() / 2e-5 for step in steps]
        matrix, loads = space.matrix(stiffness.parts()), space.restrict(forces.reshape(space.nodes, -1, dim))
        if not (moments := self.form.moments):
            return Assembled(matrix, energy, loads)
        more_energy, more_loads = moments.load_cases(self._unit_strains)
        return Assembled(matrix, energy + more_energy, loads + more_loads, (moments.operator, moments.coupling))

    def stress(self) -> tuple[Array, Array]:
        """Return the first Piola stress as `Form.stress` does."""
        field, ghost = self.form.stress_field(self.strain[None], self.values), self._uniform()[0]
        for ends, weights, force, _ in self._bonds("stress"):
            field.add(ends, (weights[:, :, None] * force - ghost)[:, :, None])
        stress, in_pores = field.finish()
        if self._reference:
            stress += ghost.T @ self._reference.bonds - self._ghost_stress() / self.space.mesh.volumes.sum()
        return stress, in_pores
