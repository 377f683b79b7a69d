"""Preconditioned conjugate gradients: PETSc's KSP, or the stand-in's."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .. import progress
from .._arrays import Array
from ..errors import ComputationError, InputError
from . import standin
from .engine import petsc
from .matrix import Matrix
from .parallel import Comm, total

MOST_ITERATIONS = 10_000
# The coarsest level may be singular, where islands float in pores.
_MULTIGRID = {"mg_coarse_pc_type": "svd", "pc_gamg_coarse_eq_limit": "120"}
# With more neighbours than this a node's aggregate is large already, and squaring the graph costs more than the solve.
# The coarse levels are then so small that a W-cycle is free, and it keeps the iterations from growing with the mesh.
_WIDE = 32
_WIDE_MULTIGRID = {"pc_gamg_aggressive_coarsening": "0", "pc_mg_cycle_type": "w"}


@dataclass(frozen=True)
class Operator:
    """A symmetric positive semidefinite operator, and the means to precondition it.

    `apply` multiplies by it, and defaults to the product with `matrix`. The preconditioner is `precondition`, or else
    multigrid on `matrix` with the near-null `modes` (one in each row). All of them describe the operator divided by
    `scale`, which keeps the numbers near one in any units.
    """

    comm: Comm
    size: int
    matrix: Matrix | None = None
    modes: Array | None = None
    apply: Callable[[Array], Array] | None = None
    precondition: Callable[[Array], Array] | None = None
    scale: float = 1.0

    def scaled_product(self, vector: Array) -> Array:
        if self.apply is not None:
            return self.apply(vector)
        assert self.matrix is not None
        return self.matrix.times(vector)

    def __matmul__(self, vector: Array) -> Array:
        return self.scale * self.scaled_product(vector)

    def destroy(self) -> None:
        """Free the matrix. This is collective."""
        if self.matrix is not None:
            self.matrix.destroy()


class Solver:
    """Solves for one right-hand side after another, with one set-up of the preconditioner.

    `ksp` is the PETSc solver, or None on the stand-in. PETSc's options database overrides every default.
    """

    def __init__(self, operator: Operator, tolerance: float, ksp: Any = None) -> None:
        self.operator, self.tolerance = operator, tolerance
        self.ksp = None
        if petsc() is None:
            self._precondition = operator.precondition or standin.preconditioner(operator.matrix, operator.modes)
        else:
            self.ksp = ksp or petsc().KSP().create(operator.comm)
            with explained():
                self._configure(self.ksp)

    def _configure(self, ksp: Any) -> None:
        PETSc, operator = petsc(), self.operator
        assembled: Any = operator.matrix and operator.matrix.handle
        action = assembled
        if operator.apply:
            action = PETSc.Mat().createPython([(operator.size, None)] * 2, _Shell(operator.apply), comm=operator.comm)
            action.setUp()
        ksp.setOperators(action, assembled or action)
        ksp.setType("cg")
        ksp.setTolerances(rtol=self.tolerance, max_it=MOST_ITERATIONS)
        ksp.setConvergenceHistory(1000, reset=True)
        defaults = dict(_MULTIGRID)
        if operator.precondition:
            ksp.pc.setType("python")
            ksp.pc.setPythonContext(_Shell(operator.precondition))
        else:
            assembled.setOption(PETSc.Mat.Option.SPD, True)
            assembled.setNearNullSpace(null_space(assembled, operator))
            ksp.pc.setType("gamg")
            ksp.pc.setUseAmat(False)  # the smoothers are tuned to the assembled part
            if assembled.getInfo()["nz_used"] > _WIDE * assembled.getSize()[0] * assembled.getBlockSize():
                defaults |= _WIDE_MULTIGRID
        with _defaults(defaults):
            ksp.setFromOptions()
            self._energy_norm = ksp.getType() == "cg" and "ksp_norm_type" not in PETSc.Options()
            if self._energy_norm:
                ksp.setNormType(PETSc.KSP.NormType.NATURAL)
            ksp.setUp()

    def solve(self, load: Array, negligible: float = 0.0) -> tuple[Array, int]:
        """Return the solution and the number of iterations. A residual with less energy than `negligible` is zero."""
        operator = self.operator
        load, floor = load / operator.scale, np.sqrt(abs(negligible) / operator.scale)
        if self.ksp is None:
            limits = self.tolerance, floor, MOST_ITERATIONS
            solution, norms = standin.conjugate_gradients(operator.scaled_product, self._precondition, load, *limits)
            progress.trace("linear", f"vectors of {operator.size:,}", norms)
            return solution, len(norms) - 1
        if self._energy_norm and "ksp_atol" not in petsc().Options():
            self.ksp.setTolerances(atol=max(floor, 1e-150))
        solution = np.zeros_like(load)
        vectors = [petsc().Vec().createWithArray(array, comm=operator.comm) for array in (load, solution)]
        with explained():
            self.ksp.solve(*vectors)
        progress.trace("linear", f"vectors of {vectors[0].size:,}", self.ksp.getConvergenceHistory())
        for vector in vectors:
            vector.destroy()
        self._require_convergence(self.ksp, load, solution)
        return solution, self.ksp.getIterationNumber()

    def _require_convergence(self, ksp: Any, load: Array, solution: Array) -> None:
        reasons, reason = petsc().KSP.ConvergedReason, ksp.getConvergedReason()
        if reason == reasons.CONVERGED_ITS:  # a fixed number of steps, as of a direct solver: PETSc tested nothing
            residual = self.operator.scaled_product(solution) - load
            left, whole = total(self.operator.comm, np.array([residual @ residual, load @ load]))
            if left <= 1e-10 * whole:
                return
        elif reason > 0:
            return
        name = (
            next(name for name, value in vars(reasons).items() if value == reason) if reason < 0 else "large residual"
        )
        raise ComputationError(
            f"the linear solve did not converge ({name} after {ksp.getIterationNumber()} iterations); "
            "raise -ksp_max_it, or choose another -ksp_type or -pc_type"
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        if kind is None:  # not after an error that one rank alone may have
            self.close()

    def close(self) -> None:
        """Free the preconditioner. This is collective."""
        if self.ksp is not None:
            self.ksp.destroy()


@dataclass
class _Shell:
    """The Python context of a PETSc shell matrix or preconditioner."""

    function: Callable[[Array], Array]

    def mult(self, _: Any, x: Any, y: Any) -> None:
        y.array_w[:] = self.function(x.array_r)

    apply = mult


def null_space(matrix: Any, operator: Operator) -> Any:
    """Orthonormalise the modes over all ranks."""
    modes = operator.modes
    assert modes is not None
    strengths, mixtures = np.linalg.eigh(total(operator.comm, modes @ modes.T))
    independent = strengths > 1e-12 * strengths.max()
    vectors = []
    for mode in (mixtures[:, independent] / np.sqrt(strengths[independent])).T @ modes:
        vectors.append(matrix.createVecRight())
        vectors[-1].array[:] = mode
    return petsc().NullSpace().create(vectors=vectors, comm=operator.comm)


@contextmanager
def _defaults(defaults: dict[str, str]) -> Iterator[None]:
    """Put options that the user has not set in the database, and take them out again: other solvers read it too."""
    options = petsc().Options()
    added = [name for name in defaults if name not in options]
    for name in added:
        options[name] = defaults[name]
    try:
        yield
    finally:
        for name in added:
            del options[name]


@contextmanager
def explained() -> Iterator[None]:
    """Turn a PETSc error into one line. An unknown type, a bad value or an unsupported choice is bad input."""
    try:
        yield
    except petsc().Error as error:
        if isinstance(error.__cause__, InputError | ComputationError | MemoryError | KeyboardInterrupt):
            raise error.__cause__ from None
        lines = [line.partition("] ")[2].strip() for line in str(error).splitlines()[1:]]
        cause = " ".join(line for line in lines if "() at " not in line and "http" not in line)
        kind = InputError if error.ierr in (56, 62, 63, 75, 86, 92) else ComputationError
        raise kind(f"PETSc stopped: {cause}; check the PETSc options") from None
