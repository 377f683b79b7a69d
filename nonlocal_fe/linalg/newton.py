"""Newton's method with a line search: PETSc's SNES, or the SciPy backend's."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import progress
from .._arrays import Array
from ..errors import ComputationError
from .engine import petsc
from .failures import callback, explained, reason_name
from .krylov import configure
from .operator import Operator
from .parallel import Comm
from .solver import Solver

_MOST_STEPS = 25
_LINEAR_TOLERANCE = 1e-7
# SNES's options can make it report success early. This admits its own default, a relative residual of 10⁻⁸, and more.
_SLACK = 1e3


@dataclass
class Newton:
    """Solves residual(x) = 0. Every `tangent` has the given `scale`, and is freed after its step."""

    residual: Callable[[Array], Array]
    tangent: Callable[[Array], Operator]
    scale: float
    comm: Comm
    norms: list[float] = field(default_factory=list)
    """The norm of the residual at the start and after each step."""
    iterations: list[int] = field(default_factory=list)
    """The iterations of each linear solve."""

    def solve(self, start: Array, tolerance: float) -> Array:
        """Return x with a residual no longer than `tolerance`."""
        earlier = len(self.norms)
        solution = (self._scipy if petsc() is None else self._snes)(start.copy(), tolerance)
        progress.trace("newton", "one step of the load", self.norms[earlier:])
        return solution

    def _snes(self, solution: Array, tolerance: float) -> Array:
        PETSc, operators = petsc(), []

        @callback
        def function(_: Any, x: Any, out: Any) -> None:
            out.array_w[:] = self.residual(x.array_r) / self.scale

        @callback
        def jacobian(snes: Any, x: Any, *_: Any) -> None:
            snes.ksp.reset()
            operators.append(self.tangent(x.array_r))
            configure(snes.ksp, operators[-1], _LINEAR_TOLERANCE)
            snes.setJacobian(jacobian, *snes.ksp.getOperators())
            if len(operators) > 2:  # SNES still looks at the one before
                operators.pop(0).destroy()

        def monitor(snes: Any, step: int, norm: float) -> None:
            self.norms.append(norm * self.scale)
            self.iterations += [snes.ksp.getIterationNumber()] * (step > 0)

        snes, vector = PETSc.SNES().create(self.comm), PETSc.Vec().createWithArray(solution, comm=self.comm)
        blank = PETSc.Mat().createConstantDiagonal([(len(solution), None)] * 2, 1.0, comm=self.comm)
        snes.setFunction(function, vector.duplicate())
        snes.setJacobian(jacobian, blank, blank)
        snes.setMonitor(monitor)
        snes.setTolerances(rtol=0.0, atol=tolerance / self.scale, stol=0.0, max_it=_MOST_STEPS)
        with explained():
            snes.setFromOptions()
            snes.solve(None, vector)
        reason = reason_name(snes)
        left = snes.getFunctionNorm() * self.scale  # of our own residual, at the last iterate
        for made in (snes, vector, blank, *operators):
            made.destroy()
        if not left <= _SLACK * tolerance:
            raise ComputationError(
                f"Newton's method did not converge: it stopped ({reason}) with {left / tolerance:.2g} times the "
                "residual that is allowed"
            )
        return solution

    def _scipy(self, solution: Array, tolerance: float) -> Array:
        residual = self.residual(solution)
        for _ in range(_MOST_STEPS):
            self.norms.append(float(np.linalg.norm(residual)))
            if self.norms[-1] <= tolerance:
                return solution
            step, iterations = Solver(self.tangent(solution), _LINEAR_TOLERANCE).solve(-residual)
            self.iterations.append(iterations)
            for length in 0.5 ** np.arange(12):
                if np.linalg.norm(residual := self.residual(solution + length * step)) < self.norms[-1]:
                    break
            solution += length * step
        raise ComputationError(f"Newton's method did not converge in {_MOST_STEPS} steps")
