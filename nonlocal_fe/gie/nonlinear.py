"""Nonlinear inclusions in a linear matrix.

What their laws add to the linear forces is a load on the linear problem. It is iterated together with the effective
field, which sees an inclusion's forces through their work on the polynomials.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from .. import progress
from .._arrays import Array
from ..discretization.waves import grid_points
from ..errors import ComputationError, InputError
from ..homogenization.load import Control
from ..homogenization.result import Curve
from ..linalg import fixed_point
from ..materials import voigt
from .closures import Closure
from .inside import displacements
from .transition import FREE, free_strains

_TOLERANCE = 2e-6


class Loaded:
    """A population along a load path. Strains count from the matrix's free strain.

    The state is H, then for each kind its u, or only its amplitudes if it is linear.
    """

    def __init__(self, closure: Closure, stiffness: Array) -> None:
        population, self.closure = closure.population, closure
        self.inclusions, self.dim = population.inclusions, closure.host.dim
        embedded = self.inclusions[0].embedded
        if not getattr(embedded.medium.materials[embedded.host], "linear", True):
            raise InputError("the integral equation needs a linear matrix; give it law = 'linear', or use homogenize")
        if population.graded or population.tumbling:
            raise InputError("a load path needs a uniform medium of aligned particles; remove the load, or use respond")
        self.tangent = voigt.to_tensor(stiffness).reshape(self.dim**2, -1)
        self.host_strains = np.array([embedded.medium.expansions, embedded.medium.eigenstrains])[:, embedded.host]
        self.linear = [one.embedded.medium.linear for one in self.inclusions]
        kinds = list(zip(self.inclusions, closure.parts, self.linear, strict=True))
        counts = [len(part.orders) if linear else one.problem.unknowns for one, part, linear in kinds]
        self.weights = [1 if linear else one.problem.unknowns**-0.5 / one.embedded.radius for one, _, linear in kinds]
        self.splits = np.cumsum([self.dim**2, *counts])[:-1]
        self.state, self.stress = np.zeros(self.dim**2 + sum(counts)), np.zeros((self.dim, self.dim))
        self.shares = np.zeros(len(FREE))

    @property
    def gradient(self) -> Array:
        return self.state[: self.dim**2].reshape(self.dim, -1) + np.tensordot(self.shares, self.host_strains, 1)

    def _parts(self, state: Array) -> list[tuple[Array, Array]]:
        parts = np.split(state, self.splits)[1:]
        strains = [np.tensordot(self.shares, free_strains(one.embedded), 1) for one in self.inclusions]
        return [(part / weight, free) for part, weight, free in zip(parts, self.weights, strains, strict=True)]

    def _given(self, k: int) -> Array:
        return np.append(np.zeros(len(self.closure.parts[k].orders) - len(FREE)), self.shares)

    def solutions(self) -> list[tuple[Array, Array]]:
        """Return each kind's u and free strains."""
        found = self._parts(self.state)
        for k in np.flatnonzero(self.linear).tolist():
            one, amplitudes = self.inclusions[k], found[k][0] + self._given(k)
            u, turn = displacements(one, self.closure.parts[k], amplitudes[:, None])[0][0], self.state[: self.dim**2]
            found[k] = u + self._affine(k, (turn.reshape(self.dim, -1) - turn.reshape(self.dim, -1).T) / 2), found[k][1]
        return found

    def _affine(self, k: int, gradient: Array) -> Array:
        field = np.einsum("ij,...j->i...", gradient, grid_points(self.closure.parts[k].axes))
        return self.inclusions[k].problem.lift(field, affine=True)

    def _forces(self, k: int, u: Array, free: Array) -> tuple[Array, Array, Array]:
        """Return a kind's amplitudes b, its ∫ τ ⊗ x, and what its laws add to the linear forces."""
        part, given = self.closure.parts[k], self._given(k)
        if self.linear[k]:
            stress = np.tensordot(part.work[: self.closure.size] @ (u + given), voigt.unit_strains(self.dim) > 0, 1)
            return u + given, stress, np.empty(0)
        problem = self.inclusions[k].problem
        excess = problem.excess(u, free)
        forces = problem.lower(problem.force(u, free) + excess).reshape(self.dim, -1)
        work = part.effective.reshape(len(given), -1) @ forces.ravel()
        moment = forces @ grid_points(part.axes).reshape(-1, self.dim)
        return given + part.inverse @ (work - part.work @ given), moment, excess

    def _step(self, state: Array, target: Control) -> Array:
        closure, gradient, parts = self.closure, state[: self.dim**2].reshape(self.dim, -1), self._parts(state)
        amplitudes, moments, excess = zip(*(self._forces(k, *part) for k, part in enumerate(parts)), strict=True)
        self.stress = np.tensordot(voigt.to_tensor(closure.host.moduli), gradient)
        self.stress += np.tensordot(closure.population.densities, moments, 1)
        gradient = gradient + target.correction(self.tangent, self.stress)
        added, new = closure.feedback @ np.concatenate(amplitudes), [gradient.ravel()]
        for k, (one, part, run) in enumerate(zip(self.inclusions, closure.parts, closure.slices, strict=True)):
            if self.linear[k]:
                new.append(added[run] + np.eye(len(part.orders), closure.size) @ voigt.from_strain(gradient))
            else:
                field = self._affine(k, gradient) + one.problem.lift(np.tensordot(added[run], part.effective, 1))
                new.append(self.weights[k] * one.problem.solve(field, parts[k][1], excess[k]))
        return np.concatenate(new)

    def follow(self, legs: Sequence[Control]) -> Curve:
        """Return the curve as far as it converges. Each step starts from the last one's increment."""
        rows, stopped = [(self.gradient, self.stress, 0.0)], None
        for leg in legs:
            (gradient, stress, temperature), share, increment = rows[-1], self.shares[1], 0 * self.state
            driven = leg.free.any(axis=0)
            for step in progress.track(range(1, leg.steps + 1), "load steps"):
                part, last = step / leg.steps, (self.state, self.shares, self.stress)
                self.shares = np.array(
                    [temperature + part * (leg.temperature - temperature), share + part * (1 - share)]
                )
                given = gradient + part * (leg.gradient - gradient) - np.tensordot(self.shares, self.host_strains, 1)
                target, start = replace(leg, stress=stress + part * (leg.stress - stress)), self.state + increment
                start[: self.dim**2] = np.where(driven, start[: self.dim**2], given.ravel())
                failure = (
                    f"the {self.closure.name} closure diverges beyond the gradient {rows[-1][0].round(6).tolist()}"
                )
                try:
                    self.state = fixed_point(partial(self._step, target=target), start, _TOLERANCE, failure)
                except ComputationError as error:
                    (self.state, self.shares, self.stress), stopped = last, str(error)
                    break
                increment = self.state - last[0]
                rows.append((self.gradient, self.stress, float(self.shares[0])))
            if stopped:
                break
        gradients, stresses, temperatures = map(np.array, zip(*rows, strict=True))
        return Curve(gradients, stresses, temperatures, stopped=stopped)
