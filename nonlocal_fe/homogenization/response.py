"""Equilibrium of a cell at one point of a load path: by superposition if its laws are linear, else by Newton."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from .._arrays import Array
from ..discretization import CellProblem, Fields, Loading, State
from ..errors import ComputationError
from ..linalg import Comm, Newton, Operator, Solver, allreduce
from ..materials import Medium, voigt
from ..materials.kernel import sphere_rule
from .linear import Condensed, condense
from .load import Control

_TOLERANCE = 1e-9
_TANGENT_TOLERANCE = 1e-7
_MOST_CORRECTIONS = 15


def unit_loading(medium: Medium) -> Loading:
    """Return a case for each Voigt strain; then one degree, and the fixed eigenstrains, if the phases have any."""
    units, extra = Loading.unit_strains(medium), {"thermal": medium.expansions, "eigenstrain": medium.eigenstrains}
    extra = {name: values for name, values in extra.items() if values[medium.solid].any()}
    gradients = np.concatenate([units.gradients, np.zeros((len(extra), medium.dim, medium.dim))])
    return Loading([*units.names, *extra], gradients, np.array([*units.free_strains, *extra.values()]))


@dataclass(frozen=True)
class Point:
    """A state in equilibrium. `share` is the part of the fixed eigenstrains that has been switched on."""

    state: State
    temperature: float
    share: float
    stress: Array
    tangent: Array
    """∂P/∂H, shaped (d², d²)."""
    residuals: tuple[float, ...] = ()
    """The norms of Newton's residuals on the way here."""


class CellResponse(Protocol):
    iterations: list[int]

    def equilibrate(self, start: Point, target: Control, share: float) -> Point:
        """Return the equilibrium at a target whose free entries of H are those of the start."""

    def fields(self, state: State) -> Fields:
        """Return the fields of a state."""


class LinearResponse:
    """Combines the solved load cases."""

    def __init__(self, problem: CellProblem, loading: Loading, condensed: Condensed) -> None:
        self.problem, self.loading, self.condensed = problem, loading, condensed
        self.iterations: list[int] = []
        self._pattern = (voigt.unit_strains(problem.medium.dim) > 0) * 1.0
        size = len(self._pattern)
        self.tangent = voigt.to_tensor(condensed.energy[:size, :size]).reshape(problem.medium.dim**2, -1)

    def point(self, gradient: Array, temperature: float = 0.0, share: float = 0.0) -> Point:
        amounts = {"thermal": temperature, "eigenstrain": share}
        weights = np.array(
            [*voigt.from_strain(gradient), *(amounts[name] for name in self.loading.names[len(self._pattern) :])]
        )
        state = State(gradient, np.tensordot(weights, self.loading.free_strains, 1), weights @ self.condensed.solutions)
        stress = np.tensordot((self.condensed.energy @ weights)[: len(self._pattern)], self._pattern, 1)
        return Point(state, temperature, share, stress, self.tangent)

    def equilibrate(self, start: Point, target: Control, share: float) -> Point:
        trial = self.point(target.gradient, target.temperature, share)
        point = self.point(target.gradient + target.correction(self.tangent, trial.stress), target.temperature, share)
        if target.misfit(point.stress) > 1e-6 * max(np.abs(trial.stress).max(), np.abs(target.stress).max()):
            raise ComputationError("the cell has no stiffness against this stress")
        return point

    def fields(self, state: State) -> Fields:
        return self.problem.fields(state.loading, state.solution[None])


class NonlinearResponse:
    """Newton's method on ũ at fixed H, inside Newton's method on the entries of H that a stress drives."""

    def __init__(self, linear: LinearResponse, operator: Operator, comm: Comm) -> None:
        self.medium, self.problem, self.comm = linear.problem.medium, linear.problem.finite_strain(), comm
        self.operator_comm, self.scale, self.iterations = operator.comm, operator.scale, linear.iterations
        self._modulus = float(np.abs(linear.tangent).max())
        # The forces of a rough field excite every mode. With the energy of a unit strain they are a unit of residual.
        rough = self.problem.rough(np.random.default_rng(operator.comm.rank))
        self._probe = operator @ rough
        square, energy = allreduce(operator.comm, np.array([self._probe @ self._probe, self._probe @ rough]))
        self._force = float(np.sqrt(square * self._modulus / energy))
        unit = voigt.from_strain(np.eye(self.medium.dim**2).reshape(-1, *[self.medium.dim] * 2))
        self._slopes = unit @ linear.condensed.solutions[: unit.shape[1]]
        """∂ũ/∂H at the last equilibrium."""

    def equilibrate(self, start: Point, target: Control, share: float) -> Point:
        free_strain = target.temperature * self.medium.expansions + share * self.medium.eigenstrains
        state, tangent, slopes = replace(start.state, free_strain=free_strain), start.tangent, self._slopes
        step = target.gradient - state.gradient
        step += target.correction(tangent, start.stress + (tangent @ step.ravel()).reshape(step.shape))
        residuals: list[float] = []
        for _ in range(_MOST_CORRECTIONS):
            state = State(state.gradient + step, free_strain, state.solution + step.ravel() @ slopes)
            if not np.linalg.det(np.eye(len(step)) + state.gradient) > 0:
                raise ComputationError("the cell would be turned inside out")
            strain = max(np.abs(state.gradient).max(), np.abs(free_strain).max(), 1e-12)
            state, stress = self._relax(state, _TOLERANCE * strain * self._force, residuals)
            done = target.misfit(stress) <= 10 * _TOLERANCE * strain * self._modulus
            condensed = self._linearize(state, probe=done)
            tangent, slopes = condensed.energy, condensed.solutions
            self._require_stable(tangent, target)
            if done:
                self._slopes = slopes
                return Point(state, target.temperature, share, stress, tangent, tuple(residuals))
            step = target.correction(tangent, stress)
        raise ComputationError("the stress did not converge to its target, which may be more than the cell can carry")

    def _relax(self, state: State, tolerance: float, residuals: list[float]) -> tuple[State, Array]:
        last: list[Array] = []

        def residual(solution: Array) -> Array:
            forces, stress = self.problem.residual(replace(state, solution=solution))
            last[:] = solution.copy(), stress
            return forces

        newton = Newton(
            residual,
            lambda x: self.problem.tangent(replace(state, solution=x)).operator,
            self.scale,
            self.operator_comm,
        )
        solution = newton.solve(state.solution, tolerance)
        if not all(self.operator_comm.allgather(np.array_equal(solution, last[0]))):
            residual(solution)
        self.iterations += newton.iterations
        residuals += [norm / self._force for norm in newton.norms]
        return replace(state, solution=solution), last[1]

    def _linearize(self, state: State, probe: bool) -> Condensed:
        """Solve with the tangent. Conjugate gradients break down on one that is not positive definite."""
        system, broken = self.problem.tangent(state), False
        with Solver(system.operator, _TANGENT_TOLERANCE) as solver:
            try:
                if probe:
                    solver.solve(self._probe)
                condensed = condense(system, solver, self.comm)
            except ComputationError:
                broken = True
        system.operator.destroy()
        if broken:
            raise ComputationError("the cell lost stability: its tangent is not positive definite")
        self.iterations += condensed.iterations
        return condensed

    def _require_stable(self, tangent: Array, target: Control) -> None:
        dim, least = self.medium.dim, -1e-7 * self._modulus
        normals = sphere_rule(dim, 59)[0]
        if np.linalg.eigvalsh(np.einsum("ijkl,nj,nl->nik", tangent.reshape([dim] * 4), normals, normals)).min() < least:
            raise ComputationError("the cell lost stability: long waves would grow, as the tangent is not elliptic")
        if np.linalg.eigvalsh(target.free @ tangent @ target.free.T).min(initial=0.0) < least:
            raise ComputationError("the cell lost stability: it softens along a stress-driven entry")

    def fields(self, state: State) -> Fields:
        return self.problem.fields(state)
