"""The constants of a cross-section as a ply's are quoted: 1 is along the fibres, which is z; 2 is x, and 3 is y."""

import numpy as np

from .._arrays import Array
from ..materials import Field

_AXES = np.array([[0.0, 0, 1], [1, 0, 0], [0, 1, 0]])  # the ply's, as rows


def _turning(field: Field) -> Array:
    """Return the matrix (v, v) whose rows are the ply's unit strains in the cell's axes."""
    return field.strain_vector(field.rotation(_AXES).T @ field.unit_strains @ _AXES)


def in_ply_axes(field: Field, moduli: Array) -> Array:
    """Return moduli (v, v) of the cell in the ply's axes."""
    return _turning(field) @ moduli @ _turning(field).T


def ply_expansion(expansion: Array | None) -> dict[str, float]:
    """Return α₁, α₂ and α₃ of a Voigt strain per degree (6,), if there is one."""
    return {} if expansion is None else {f"alpha{i + 1}": float(value) for i, value in enumerate(_AXES @ expansion[:3])}
