"""Effective properties as UFL coefficients."""

from typing import Any

import numpy as np

from ..errors import InputError
from ..materials import voigt


def _as_tensor(values: Any) -> Any:
    try:
        import ufl
    except ImportError:
        raise InputError("UFL is not installed; install Firedrake or DOLFINx, which bring it") from None
    return ufl.as_tensor(values.tolist())


def stiffness(result: Any) -> Any:
    """Return L_ijkl of a result, or of a Voigt matrix."""
    return _as_tensor(voigt.to_tensor(np.asarray(getattr(result, "stiffness", result))))


def expansion(result: Any) -> Any:
    """Return the strain tensor per degree of a result, which is zero if no phase expands."""
    units = voigt.unit_strains(voigt.dimension(result.stiffness))
    return _as_tensor(0 * units[0] if result.expansion is None else np.tensordot(result.expansion, units, 1))


def conductivity(result: Any) -> Any:
    """Return k_ij of a result, or of a matrix."""
    values = getattr(result, "conductivity", result)
    if values is None:
        raise InputError("the result has no conductivity; give every solid phase one")
    return _as_tensor(np.asarray(values))
