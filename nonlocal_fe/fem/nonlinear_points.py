"""Nonlinear local laws on a mesh."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from ..discretization import History
from ..discretization.protocol import history_of
from ..linalg import BlockRows, allreduce
from ..linalg.blocks import dense_layout
from .form import Assembled
from .local import LocalForm
from .nonlinear import Deformed


class _PhasePoints(NamedTuple):
    """The quadrature points of this rank's cells of one phase. Arrays are shaped (cells, points, ...)."""

    phase: int
    cells: Array
    weights: Array
    slopes: Array
    """∇ψ of each shape function."""
    stresses: Array
    tangents: Array
    history: Array


class DeformedPoints(Deformed):
    """A local form at one deformation.

    A nearly incompressible phase leaves its excess bulk modulus κ to the projected dilatation, so the points carry the
    law's stress less κ tr(H) I. No ghost forces are taken off: there are none unless opposite faces do not match.
    """

    form: LocalForm

    def _phases(self) -> Iterator[_PhasePoints]:
        space = self.space
        medium = self.form.medium
        own = space.own_cells
        unit = np.eye(*medium.field.shape)
        for phase, law in enumerate(medium.materials):
            cells = own.start + np.flatnonzero(self.form.phases[own] == phase)
            if phase not in medium.solid or not len(cells):
                continue
            _, weights, slopes = space.quadrature(cells)
            gradients = self.values[space.cell_nodes[cells], 0].swapaxes(1, 2)[:, None] @ slopes + self.strain[phase]
            if self.heating:
                gradients += np.multiply.outer(self.heating.temperatures[cells, None], self.heating.strain[phase])
            flat = gradients.reshape(-1, *unit.shape)
            before = history_of(self.history, phase, (len(flat), law.history_size(medium.setting)))
            stress, tangent, after = law.flux(flat, before, medium.setting)
            bulk = medium.excess_bulk[phase] * np.multiply.outer(unit, unit)
            stresses = (stress - np.tensordot(flat, bulk)).reshape(gradients.shape)
            tangents = (tangent - bulk).reshape(gradients.shape + unit.shape)
            yield _PhasePoints(phase, cells, weights, slopes, stresses, tangents, after)

    def _pointwise_residual(self) -> tuple[Array, Array]:
        space = self.space
        forces = np.zeros((space.nodes, space.components))
        stress = np.zeros(self.units.shape[1:])
        for points in self._phases():
            weighted = points.weights[:, :, None, None] * points.stresses
            np.add.at(forces, space.cell_nodes[points.cells], np.einsum("eqij,eqaj->eai", weighted, points.slopes))
            stress += weighted.sum(axis=(0, 1))
        return space.restrict(forces[:, None])[0], allreduce(space.comm, stress)

    def _pointwise_tangent(self) -> Assembled:
        space = self.space
        n = space.components
        cases = len(self.units)
        own = space.own_cells
        nodes = space.cell_nodes[own]
        blocks = np.zeros((*nodes.shape, nodes.shape[1], n, n))
        forces = np.zeros((space.nodes, cases, n))
        energy = np.zeros((cases, cases))
        for points in self._phases():
            weighted = points.weights[:, :, None, None, None, None] * points.tangents
            tested = np.einsum("eqaj,eqijkl->eqaikl", points.slopes, weighted, optimize=True)
            blocks[points.cells - own.start] = np.einsum("eqaikl,eqbl->eabik", tested, points.slopes, optimize=True)
            loads = tested.sum(axis=1).reshape(len(tested), -1, n, cases).swapaxes(2, 3)
            np.add.at(forces, space.cell_nodes[points.cells], loads)
            energy += weighted.sum(axis=(0, 1)).reshape(cases, cases)
        part = BlockRows.summed(nodes[:, :, None], nodes[:, None], blocks, dense_layout(n, n), (space.nodes,) * 2)
        return Assembled(space.matrix([part]), allreduce(space.comm, energy), space.restrict(forces))

    def commit(self) -> History:
        return {points.phase: points.history for points in self._phases()} if self.form.medium.has_history else {}

    def stress(self) -> tuple[Array, float]:
        stress = np.zeros((len(self.form.phases), 1, *self.units.shape[1:]))
        for points in self._phases():
            shares = points.weights / points.weights.sum(axis=1, keepdims=True)
            stress[points.cells, 0] = np.einsum("eq,eqij->eij", shares, points.stresses)
        stress = allreduce(self.space.comm, stress)
        if (dilatation := self.form.dilatation) is not None:
            stress += np.multiply.outer(
                dilatation.mean_stress(self.strain[None], self.values, self.heating), np.eye(self.space.components)
            )
        return stress, 0.0
