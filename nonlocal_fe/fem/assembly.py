"""Forms as matrices."""

from typing import Any

import numpy as np

from .._arrays import Array
from ..errors import InputError
from ..linalg import Operator, require_memory
from ..materials import Medium
from .bond_form import BondForm
from .form import Assembled, Form
from .space import FunctionSpace


def assemble(form: Form, strains: Array) -> Assembled:
    """Assemble a form with its load cases, if it fits in memory."""
    space = form.space
    cure = "choose a larger spacing, a shorter horizon or method = 'lattice', or use more machines"
    require_memory(space.comm, form.memory() / space.comm.size, f"a matrix of {space.unknowns:,} unknowns", cure)
    return form.assemble(strains)


def assemble_matrix(form: Form | BondForm, space: FunctionSpace | None = None) -> Any:
    """Assemble a bilinear form. This is collective.

    Parameters
    ----------
    form
        A `BondForm`, a `PeridynamicForm` or a `LocalForm`.
    space
        The space of a `BondForm`. The other two know their own.

    Returns
    -------
    PETSc.Mat
        Each rank holds the rows of its own nodes. Without PETSc it is a SciPy CSR array.
    """
    if isinstance(form, BondForm):
        if space is None:
            raise InputError("a BondForm needs a space; call assemble_matrix(form, space)")
        return form.assemble(space).handle
    if not isinstance(form, Form):
        raise InputError("assemble_matrix takes a form; decorate a function of the bond with @BondForm(horizon=...)")
    if space not in (None, form.space):
        raise InputError("this form was built on another space; leave the space out")
    return assemble(form, form.no_cases()).matrix().handle


def tolerance_for(medium: Medium, usual: float) -> float:
    """Return the relative residual of a solve: the `usual` one, or less at an extreme contrast.

    A stiff inclusion in a soft matrix can be far from its place while its residual is only the load over the contrast.
    """
    return float(np.clip(1e-4 / medium.conditioning, 1e-14, usual))


def as_operator(
    parts: Assembled, space: FunctionSpace, volume: float, fixed: Array | None = None, scale: float | None = None
) -> Operator:
    """Return the operator per unit volume, on the unknowns that are not `fixed`. K is changed in place.

    With nothing fixed, a spring holds one node. The loads are in equilibrium, so it carries no force: it only makes the
    matrix regular, as direct solvers need. An unknown that no bond touches gets a spring too.
    """
    matrix = parts.stiffness
    diagonal = parts.stiffness.diagonal()
    nodal = diagonal.reshape(-1, space.components).mean(axis=1)
    largest = space.comm.allgather(nodal.max(initial=0.0))
    unit = scale * volume if scale else float(max(largest)) or 1.0
    springs = np.where(diagonal > 1e-14 * unit, 0.0, unit)
    if fixed is not None:
        matrix.keep(~fixed)
        springs[fixed] = unit
    elif space.comm.rank == np.argmax(largest) and len(nodal):
        springs.reshape(-1, space.components)[nodal.argmax()] = unit
    matrix.add_diagonal(springs)
    matrix.scale(1 / unit)

    def apply(vector: Array) -> Array:
        if fixed is None:
            return parts.times(vector, 1 / unit)
        return np.where(fixed, vector, parts.times(vector * ~fixed, 1 / unit))

    modes = space.rigid_modes()
    contrast = unit / min(space.comm.allgather(diagonal[springs == 0].min(initial=unit)))
    product = apply if parts.moments else None
    return Operator(space.comm, len(diagonal), matrix, modes, product, scale=unit / volume, contrast=contrast)
