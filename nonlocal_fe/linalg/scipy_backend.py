"""The serial solver for machines without PETSc."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from .._arrays import Array
from ..errors import ComputationError
from .matrix import Matrix

Map = Callable[[Array], Array]


def preconditioner(matrix: Matrix | None, modes: Array | None) -> Map:
    """Return a factorisation where its fill is small, and else the inverse diagonal."""
    assert matrix is not None and modes is not None
    diagonal, solid = matrix.diagonal(), len(modes) > 3
    diagonal[diagonal == 0] = 1.0
    if len(diagonal) > 3000 and (solid or matrix.entries() > 60 * len(diagonal)):
        return lambda residual: residual / diagonal
    regular = (matrix.handle + sparse.diags_array(1e-11 * diagonal)).tocsc()  # islands make the matrix singular
    return splu(regular, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}).solve


def conjugate_gradients(
    apply: Map, precondition: Map, load: Array, tolerance: float, floor: float, most: int
) -> tuple[Array, list[float]]:
    """Solve with the stopping rule that PETSc uses here and SciPy lacks: on √(r·M⁻¹r), an energy norm.

    Return the solution, and that norm at the start and after each iteration.
    """
    solution, residual = np.zeros_like(load), load.copy()
    direction = precondition(residual).copy()
    energy = residual @ direction
    target = max(tolerance**2 * energy, floor**2)
    norms = []
    for _ in range(most + 1):
        norms.append(float(np.sqrt(abs(energy))))
        if abs(energy) <= target:
            return solution, norms
        product = apply(direction)
        if not (curvature := direction @ product) > 0:
            raise ComputationError("the linear solve did not converge: the operator is not positive definite")
        solution += energy / curvature * direction
        residual -= energy / curvature * product
        corrected = precondition(residual)
        energy, previous = residual @ corrected, energy
        direction = corrected + energy / previous * direction
    raise ComputationError(f"the linear solve did not converge in {most} iterations; install PETSc for multigrid")
