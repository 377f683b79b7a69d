"""Forms as matrices."""

from typing import Any

import numpy as np

from .._arrays import Array
from ..linalg import require_memory
from .form import Assembled, Form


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
