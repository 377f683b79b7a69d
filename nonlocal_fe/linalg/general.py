"""Solves with an assembled matrix that need not be symmetric."""

import numpy as np
from scipy.sparse.linalg import spsolve

from .._arrays import Array
from .._threads import one_thread_per_rank
from ..errors import ComputationError
from .engine import petsc
from .failures import explained
from .krylov import MOST_ITERATIONS, null_space
from .matrix import Matrix
from .operator import Operator
from .parallel import allreduce

_TOLERANCE = 1e-10  # a user's form comes with no error estimate, so the solver's error is kept far below any mesh's
_SLACK = 1e4  # GMRES measures the residual after multigrid, which weighs smooth residuals more
_LOOSEST = 1e-3  # a choice: whatever -ksp_rtol says, a larger true residual is a failure
_RESTART = 200  # PETSc's default of 30 can stall GMRES; each step that is kept costs one vector of memory


@one_thread_per_rank()
def solve_general(operator: Operator, load: Array, held: Array) -> Array:
    """Return x with A x = `load`, and x = 0 at the `held` unknowns. The operator's matrix is left as it is.

    PETSc solves by GMRES and multigrid, and the SciPy backend by a factorisation.
    """
    assert operator.matrix is not None
    copy = operator.matrix.handle.copy()
    matrix = Matrix(copy if petsc() is None else copy.convert("aij"))
    unit = max(operator.comm.allgather(np.abs(matrix.diagonal()).max(initial=0.0)))
    matrix.keep(~held)
    matrix.add_diagonal(unit * held)
    matrix.scale(1 / unit)
    forces = load * ~held / unit
    if petsc() is None:
        solution = spsolve(matrix.handle, forces)
        tolerance = _TOLERANCE
    else:
        solution, tolerance = _gmres(matrix, operator, forces)
    solution *= ~held
    residual = forces - matrix.times(solution)
    matrix.destroy()
    left, whole = np.sqrt(allreduce(operator.comm, np.array([residual @ residual, forces @ forces])))
    if not left <= min(_SLACK * tolerance, _LOOSEST) * whole:
        raise ComputationError("the linear solve did not converge; hold every rigid motion, or choose another -pc_type")
    return solution


def _gmres(matrix: Matrix, operator: Operator, forces: Array) -> tuple[Array, float]:
    """Return PETSc's solution, and the relative tolerance that it was given."""
    matrix.handle.setNearNullSpace(null_space(matrix.handle, operator))
    solution, load = matrix.handle.createVecs()
    load.array[:] = forces
    ksp = petsc().KSP().create(operator.comm)
    ksp.setOperators(matrix.handle)
    ksp.setType("gmres")
    ksp.setGMRESRestart(_RESTART)
    ksp.pc.setType("gamg")
    ksp.setTolerances(rtol=_TOLERANCE, max_it=MOST_ITERATIONS)
    with explained():
        ksp.setFromOptions()
        ksp.solve(load, solution)
    found = solution.array.copy(), ksp.getTolerances()[0]
    for made in (ksp, solution, load):
        made.destroy()
    return found
