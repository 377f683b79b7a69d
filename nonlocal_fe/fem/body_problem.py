"""The discrete equilibrium of a finite body."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ..discretization import History
from ..discretization.stepping import load_steps
from ..errors import ComputationError
from ..linalg import Newton, Operator, Solver, allreduce
from .assembly import as_operator, tolerance_for
from .form import Assembled, Form
from .heating import Heating
from .nonlinear import Deformed
from .setup import deformed

_TOLERANCE = 1e-9  # reactions are as accurate as the residual, and not as its square


@dataclass(frozen=True)
class BodyState:
    """A body in equilibrium under a fraction of its load. Vectors hold this rank's entries.

    Attributes
    ----------
    fraction
        Of the load.
    solution, residual
        u, and under the whole load the forces out of balance, which are the reactions.
    rate
        The derivative of u by the fraction over the last step, which predicts the next.
    history, committed
        The laws' history before and after that step.
    iterations
        Those of each linear solve so far.
    """

    fraction: float
    solution: Array
    residual: Array
    rate: Array
    history: History
    committed: History
    iterations: list[int]


@dataclass(frozen=True)
class BodyProblem:
    """A form with its load. Vectors hold this rank's entries.

    Attributes
    ----------
    form
        The space and the laws.
    strain : (p, n, d)
        Minus each phase's stress-free strain.
    fixed, values
        Which unknowns are prescribed, and their values.
    forces
        The nodal forces.
    heating
        The strain of a temperature field.
    """

    form: Form
    strain: Array
    fixed: Array
    values: Array
    forces: Array
    heating: Heating | None = None

    def linear(self, parts: Assembled) -> BodyState:
        """Return the equilibrium at small strains, from the form assembled with `strain` as its load case."""
        free = ~self.fixed
        whole = parts.copy()
        load = parts.loads[0] - self.forces + (self.form.heat_load(self.heating) if self.heating else 0.0)
        operator = as_operator(parts, self.form.space, 1.0, self.fixed)
        with Solver(operator, tolerance_for(self.form.medium, _TOLERANCE)) as solver:
            change, iterations = solver.solve(-(whole.times(self.values) + load) * free)
        solution = self.values + change * free
        residual = whole.times(solution) + load
        operator.destroy()
        whole.stiffness.destroy()
        return BodyState(1.0, solution, residual, solution, {}, {}, [iterations])

    def nonlinear(self, linear: BodyState, steps: int) -> BodyState:
        """Return the equilibrium under the whole load, reached in steps. The `linear` one predicts the first."""
        space = self.form.space
        zero = np.zeros_like(linear.solution)
        first = as_operator(self._deformed(zero, 0.0, {}).tangent(), space, 1.0, self.fixed)
        internal = first @ linear.solution
        size = np.sqrt(allreduce(space.comm, np.array([internal @ internal + self.forces @ self.forces]))[0])
        scale = first.scale
        first.destroy()

        def advance(last: BodyState, fraction: float) -> BodyState:
            def residual(vector: Array) -> Array:
                return self._deformed(vector, fraction, last.committed).residual()[0] - fraction * self.forces

            def tangent(vector: Array) -> Operator:
                parts = self._deformed(vector, fraction, last.committed).tangent()
                return as_operator(parts, space, 1.0, self.fixed, scale)

            step = fraction - last.fraction
            newton = Newton(lambda vector: residual(vector) * ~self.fixed, tangent, scale, space.comm)
            solution = newton.solve(last.solution + step * last.rate, _TOLERANCE * float(size))
            committed = self._deformed(solution, fraction, last.committed).commit()
            reactions = residual(solution) if fraction == 1 else zero
            rate = (solution - last.solution) / step
            iterations = last.iterations + newton.iterations
            return BodyState(fraction, solution, reactions, rate, last.committed, committed, iterations)

        state = BodyState(0.0, zero, zero, linear.solution, {}, {}, linear.iterations)
        try:
            for reached in load_steps(advance, state, steps):
                state = reached
        except ComputationError as error:
            raise ComputationError(
                f"the body finds no equilibrium beyond {state.fraction:.1%} of its load, where {error}; lower the load"
            ) from None
        return state

    def _deformed(self, vector: Array, fraction: float, history: History) -> Deformed:
        values = self.form.space.expand(vector[None])
        return deformed(
            self.form, fraction * self.strain, values, history, self.heating and self.heating.scaled(fraction)
        )
