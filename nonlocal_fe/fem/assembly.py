"""Forms as matrices."""

from typing import Any

import numpy as np

from .._arrays import Array
from ..linalg import Matrix, Operator, require_memory
from .form import Assembled, Form
from .space import FunctionSpace


def assemble(form: Form, strains: Array) -> Assembled:
    """Assemble a form with its load cases, if it fits in memory."""
    space = form.space
    cure = "choose a larger spacing, a shorter horizon or method = 'lattice', or use more machines"
    require_memory(space.comm, form.memory() / space.comm.size, f"a matrix of {space.unknowns:,} unknowns", cure)
    return form.assemble(strains)


def assemble_matrix(form: Form) -> Any:
    """Return the form's matrix as a `PETSc.Mat`, of which each rank holds its own rows.

    Without PETSc it is a SciPy CSR array.
    """
    parts = assemble(form, np.zeros((0, len(form.medium.phases), form.space.dim, form.space.dim)))
    if parts.moments is None:
        return parts.stiffness.handle
    return parts.stiffness.plus_projected(parts.moments[1], parts.moments[0]).handle


def anchored(
    matrix: Matrix, moments: tuple[Matrix, Matrix] | None, space: FunctionSpace, scale: float | None = None
) -> Operator:
    """Return a periodic cell's operator per unit volume. The matrix is scaled in place, and a spring holds one node.

    The loads are in equilibrium, so the spring carries no force. It only makes the matrix regular, as direct solvers
    need. An unknown that no bond touches gets a spring too.
    """
    diagonal = matrix.diagonal()
    nodal = diagonal.reshape(-1, space.dim).mean(axis=1)
    largest = space.comm.allgather(nodal.max(initial=0.0))
    volume = float(space.mesh.size.prod())
    scale = scale * volume if scale else float(max(largest)) or 1.0
    springs = np.where(diagonal > 1e-14 * scale, 0.0, scale)
    if space.comm.rank == np.argmax(largest) and len(nodal):
        springs.reshape(-1, space.dim)[nodal.argmax()] = scale
    matrix.add_diagonal(springs)
    matrix.scale(1 / scale)

    def apply(vector: Array) -> Array:
        assert moments is not None
        conjugate = moments[1].times(moments[0].times(vector)) / scale
        return matrix.times(vector) + moments[0].times(conjugate, transposed=True)

    return Operator(
        space.comm, len(diagonal), matrix, space.rigid_modes(), apply if moments else None, scale=scale / volume
    )
