"""The serial solvers for machines without PETSc: SciPy's, held to the same stopping rules."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

from .._arrays import Array
from ..errors import ComputationError
from .matrix import Matrix

LinearMap = Callable[[Array], Array]

# A factorisation fills in heavily in 3D, and under the wide rows of a peridynamic matrix. There it is kept to so few
# unknowns that even a dense factor takes only 72 MB.
_MOST_UNKNOWNS_OF_A_DENSE_FACTOR = 3000
_WIDE_ROW = 60  # entries; those of quadratic triangles have about 23
_RIGID_MODES_IN_2D = 3
# Islands in pores make the matrix singular. This part of the diagonal lifts their pivots well above rounding.
_SHIFT = 1e-11


@dataclass
class Converged(Exception):
    """Ends one of SciPy's iterations from inside a callback, where its own stopping rule is not ours."""

    solution: Array


def preconditioner(matrix: Matrix, modes: Array) -> LinearMap:
    """Return a solve by a sparse factorisation where its fill is small, and else by the diagonal.

    Parameters
    ----------
    matrix
        Symmetric and positive semidefinite.
    modes : (modes, unknowns)
        Its rigid motions, whose number tells a 3D body from a plane one.
    """
    diagonal = matrix.diagonal()
    diagonal[diagonal == 0] = 1.0
    fills_in = len(modes) > _RIGID_MODES_IN_2D or matrix.entries() > _WIDE_ROW * len(diagonal)
    if fills_in and len(diagonal) > _MOST_UNKNOWNS_OF_A_DENSE_FACTOR:
        return lambda residual: residual / diagonal
    regular = (matrix.handle + sparse.diags_array(_SHIFT * diagonal)).tocsc()
    return splu(regular, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve


def conjugate_gradients(
    apply: LinearMap, precondition: LinearMap, load: Array, tolerance: float, floor: float, most: int
) -> tuple[Array, list[float]]:
    r"""Solve :math:`K x = b` by SciPy's conjugate gradients, from zero.

    SciPy would stop by :math:`|r|`, and would carry on with an indefinite K. Both products are therefore watched, so
    that the solve ends as PETSc's does: by the natural norm :math:`\sqrt{r \cdot M^{-1} r}`, or with an error at a
    direction whose curvature :math:`p \cdot K p` is not positive.

    Parameters
    ----------
    apply, precondition
        The products with K and with :math:`M^{-1}`.
    load : (n,)
        b.
    tolerance, floor
        The natural norm has to fall by the factor `tolerance`, or below `floor`.
    most
        The limit on the iterations.

    Returns
    -------
    solution : (n,)
        x.
    norms
        The natural norm at the start and after each iteration.
    """
    iterate = np.zeros_like(load)
    norms: list[float] = []

    def remember(x: Array) -> None:
        nonlocal iterate
        iterate = x

    def watched_preconditioner(residual: Array) -> Array:
        correction = precondition(residual)
        norms.append(float(np.sqrt(abs(residual @ correction))))
        if norms[-1] <= max(tolerance * norms[0], floor):
            raise Converged(iterate)
        return correction

    def watched_operator(direction: Array) -> Array:
        product = apply(direction)
        if not direction @ product > 0:
            raise ComputationError("the linear solve did not converge: the operator is not positive definite")
        return product

    shape = (len(load), len(load))
    operator = LinearOperator(shape, watched_operator, dtype=float)
    inverse = LinearOperator(shape, watched_preconditioner, dtype=float)
    try:
        cg(operator, load, M=inverse, rtol=0.0, maxiter=most + 1, callback=remember)
    except Converged as converged:
        return converged.solution, norms
    raise ComputationError(f"the linear solve did not converge in {most} iterations; install PETSc for multigrid")
