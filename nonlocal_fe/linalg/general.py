"""Solves with a PETSc matrix that need not be symmetric."""

import numpy as np

from .._arrays import Array
from ..errors import ComputationError
from .engine import petsc
from .failures import explained
from .krylov import MOST_ITERATIONS, null_space
from .matrix import Matrix
from .operator import Operator
from .parallel import total

_TOLERANCE = 1e-10
_SLACK = 1e4  # GMRES measures the residual after multigrid, which weighs smooth residuals more


def solve_general(operator: Operator, load: Array, held: Array) -> Array:
    """Return x by GMRES and multigrid, with x = 0 at the `held` unknowns. The operator's matrix is left as it is."""
    assert operator.matrix is not None
    matrix = Matrix(operator.matrix.handle.copy().convert("aij"))
    unit = max(operator.comm.allgather(np.abs(matrix.diagonal()).max(initial=0.0)))
    matrix.keep(~held)
    matrix.add_diagonal(unit * held)
    matrix.scale(1 / unit)
    matrix.handle.setNearNullSpace(null_space(matrix.handle, operator))
    ksp, (solution, forces) = petsc().KSP().create(operator.comm), matrix.handle.createVecs()
    forces.array[:] = load * ~held / unit
    ksp.setOperators(matrix.handle)
    ksp.setType("gmres")
    ksp.setGMRESRestart(200)
    ksp.pc.setType("gamg")
    ksp.setTolerances(rtol=_TOLERANCE, max_it=MOST_ITERATIONS)
    with explained():
        ksp.setFromOptions()
        ksp.solve(forces, solution)
    values = solution.array * ~held
    residual = forces.array - matrix.times(values)
    left, whole = np.sqrt(total(operator.comm, np.array([residual @ residual, forces.array @ forces.array])))
    converged = left <= min(_SLACK * ksp.getTolerances()[0], 1e-3) * whole
    for made in (ksp, solution, forces, matrix):
        made.destroy()
    if not converged:
        raise ComputationError("the linear solve did not converge; hold every rigid motion, or choose another -pc_type")
    return values
