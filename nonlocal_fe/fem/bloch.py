"""Bloch waves in a meshed cell.

The cell's energy is assembled once, on the mesh with a collar for the far ends of its bonds. A matrix P takes the
periodic factor to that mesh's nodes, with their phases, and the wave's operator is Pᴴ K P.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .._arrays import Array
from ..discretization.waves import Axes, grid_points
from ..linalg import Operator, Solver
from .assembly import assemble
from .form import Form
from .space import FunctionSpace

# By dimension: the entries of a matrix up to which its factorisation is the preconditioner. Fill-in grows with d.
_LARGEST_FACTORISED = {1: 4e6, 2: 1.5e6, 3: 4e5}


class GalerkinWaves:
    """What all waves of a cell share. `form` lives on the mesh with its collar, and `members` marks the inclusions."""

    def __init__(self, form: Form, periodic: FunctionSpace, members: Array, tolerance: float) -> None:
        self.form = form
        self.periodic = periodic
        self.tolerance = tolerance
        space = form.space
        mesh = form.space.mesh
        self.components = periodic.components
        parts = assemble(form, form.no_cases())
        self.volume = float(periodic.mesh.size.prod())
        self.stiffness = parts.stiffness.to_scipy() / self.volume
        self.moments = parts.moments and (parts.moments[0].to_scipy(), parts.moments[1].to_scipy() / self.volume)
        twins = periodic.locator.cells(mesh.centroids, np.zeros((1, mesh.dim)))[:, 0]
        nodes = np.empty(space.nodes, int)
        nodes[space.cell_nodes] = periodic.cell_nodes[twins]
        self.copies = (sparse.eye_array(periodic.nodes).tocsr() if periodic.ties is None else periodic.ties)[nodes]
        inside = (np.abs(mesh.centroids - periodic.mesh.box.mean(axis=0)) < periodic.mesh.size / 2).all(axis=1)
        self.weights = np.array([np.ones(len(inside)), members[form.phases]]) * mesh.volumes / self.volume
        self.masses = np.array([self.copies.T @ space.masses(row * inside) for row in self.weights])
        self.points = periodic.coordinates[periodic.free]

    def __call__(self, wave: Array) -> "GalerkinWave":
        return GalerkinWave(self, wave)


class GalerkinWave:
    """A `BlochWave` on the nodal values of the periodic factor."""

    def __init__(self, cell: GalerkinWaves, wave: Array) -> None:
        self.cell = cell
        self.wave = wave
        self.components = cell.components
        self.iterations = list[int]()
        phases = sparse.diags_array(np.exp(1j * cell.form.space.coordinates @ wave))
        self.spread = sparse.kron(phases @ cell.copies, sparse.eye_array(self.components), "csr")
        self.matrix = (self.spread.conj().T @ (cell.stiffness @ self.spread)).tocsr()
        self.moments: Any = cell.moments and (cell.moments[0] @ self.spread).tocsr()
        diagonal = self.matrix.diagonal().real
        self.unit = float(diagonal.max())
        inverse: Any = (self.unit / diagonal).__mul__
        if self.matrix.nnz < _LARGEST_FACTORISED[len(wave)]:
            regular = ((self.matrix + sparse.diags_array(1e-7 * diagonal)) / self.unit).tocsc()
            inverse = splu(regular, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0).solve
        # The preconditioner also holds the mean at zero.
        mean = np.kron(cell.masses[0], np.eye(self.components)).astype(complex)
        moved = np.array([inverse(row) for row in mean]).T
        relief = moved @ np.linalg.inv(mean @ moved)

        def precondition(vector: Array) -> Array:
            forces = vector.view(complex)
            free = inverse(forces - (forces @ relief.conj()) @ mean)
            return (free - relief @ (mean @ free)).view(float)

        def apply(vector: Array) -> Array:
            return (self._times(vector.view(complex)) / self.unit).view(float)

        operator = Operator(
            cell.periodic.comm,
            2 * len(diagonal),
            apply=apply,
            precondition=precondition,
            scale=self.unit,
            contrast=cell.form.medium.conditioning,
        )
        self._solver = Solver(operator, cell.tolerance)

    def _times(self, vector: Array) -> Array:
        if self.cell.moments is None:
            return self.matrix @ vector
        return self.matrix @ vector + (self.moments.T @ (self.cell.moments[1] @ (self.moments @ vector)).conj()).conj()

    def _solved(self, loads: Array) -> Array:
        loads = loads - np.kron(self.cell.masses[0], loads.reshape(self.components, -1, self.components).sum(axis=1))
        outcomes = [self._solver.solve(np.ascontiguousarray(load).view(float)) for load in loads]
        self.iterations += [iterations for _, iterations in outcomes]
        return np.array([solution.view(complex) for solution, _ in outcomes])

    def acoustic(self) -> tuple[Array, Array]:
        solutions = np.tile(np.eye(self.components, dtype=complex), len(self.cell.points))
        if not self.wave.any():
            return solutions, np.zeros((self.components, self.components))
        solutions -= self._solved(np.array([self._times(plane) for plane in solutions]))
        return solutions, solutions.conj() @ np.array([self._times(solution) for solution in solutions]).T

    def constrained(self, shift: Array) -> Array:
        return self._solved(
            np.kron(self.cell.masses[0] * np.exp(1j * self.cell.points @ shift), np.eye(self.components))
        )

    def means(self, solutions: Array, shifts: Axes) -> Array:
        cell = self.cell
        n = self.components
        waves = grid_points(shifts).reshape(-1, len(shifts))
        values = (self.spread @ solutions.T).reshape(-1, n, n).swapaxes(1, 2)
        cases = np.concatenate([values.real, values.imag], axis=1)
        stress = cell.form.stress(np.zeros((2 * n, *cell.form.medium.expansions.shape)), cases)[0]
        stress = (stress[:, :n] + 1j * stress[:, n:]).reshape(len(stress), n, -1).swapaxes(1, 2)
        at_nodes = np.exp(-1j * waves @ cell.points.T)[:, None] * cell.masses
        at_cells = np.exp(-1j * (waves + self.wave) @ cell.form.space.mesh.centroids.T)[:, None] * cell.weights
        found = np.tensordot(at_nodes, solutions.T.reshape(-1, n, n), 1), np.tensordot(at_cells, stress, 1)
        return np.concatenate(found, axis=2).reshape(*map(len, shifts), 2, -1, n)

    def close(self) -> None:
        self._solver.close()
