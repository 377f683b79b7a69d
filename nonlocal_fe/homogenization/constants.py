"""The engineering constants of a stiffness, and their discretisation errors."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from .._arrays import Array
from ..materials import Medium
from .ply import in_ply_axes, ply_expansion

# With these two, the methods agree within their errors on the cells of tests/homogenization/test_drawn_cells.py.
_SAFETY = 1.5
_LEAST_SHARE = 1 / 3
# A Poisson's ratio may be zero, so its error is taken relative to at least this value.
_LEAST_POISSON = 0.25
# What solvers leave of the stiffness of loose pieces: of their own modulus by stopping early, and of the stiffest
# phase's by rounding.
_LEFT_BY_SOLVER = 1e-7
_LEFT_BY_ROUNDING = 1e-13


def negligible_stiffness(medium: Medium) -> float:
    """Return the modulus below which a cell of these phases is not stiff, but only in error."""
    principal = np.linalg.eigvalsh(medium.moduli[medium.solid])
    return float(max(_LEFT_BY_SOLVER * principal.min(), _LEFT_BY_ROUNDING * principal.max()))


def engineering_constants(stiffness: Array, medium: Medium) -> dict[str, float]:
    """Return the constants of a composite's moduli (v, v), by names such as "E1", "G12", "nu12" and "K".

    A cell with a negligible principal stiffness falls apart, and has none.
    """
    if np.linalg.eigvalsh(stiffness)[0] <= negligible_stiffness(medium):
        return {}
    return medium.field.constants(stiffness)


def ply_constants(stiffness: Array, expansion: Array | None, medium: Medium) -> dict[str, float] | None:
    """Return the same with 1 along the fibres, and the expansions "alpha1" to "alpha3"; or None if it is no prism."""
    if not medium.setting.prismatic:
        return None
    constants = engineering_constants(in_ply_axes(medium.field, stiffness), medium)
    return {name: value for name, value in constants.items() if name != "K"} | ply_expansion(expansion)


@dataclass(frozen=True, eq=False)
class ErrorEstimate:
    """The discretisation errors of a result, from a second solve at another resolution.

    Attributes
    ----------
    spacing, stiffness
        Those of the second solve.
    entries : (v, v)
        The error of each entry of the stiffness.
    relative
        The relative error of the `worst` engineering constant. For a cell that has none, it is that of the worst
        diagonal entry of the stiffness.
    constants
        The error of each engineering constant, in its own units.
    worst
        The name of the constant, or of the entry, that `relative` belongs to.
    ply
        For a prism, the errors of the constants in the ply's axes.
    """

    spacing: float
    stiffness: Array
    entries: Array
    relative: float
    constants: Mapping[str, float] = field(default_factory=dict)
    worst: str = ""
    ply: Mapping[str, float] | None = None


def compare_resolutions(
    stiffness: Array, other: Array, spacing: float, ratio: float, medium: Medium, least: float
) -> ErrorEstimate:
    """Estimate the error of each quantity q as 1.5 |q′ − q| / |ratio − 1|.

    Without the safety factor, that is exact if q converges at first order. But errors of opposite signs can cancel in
    one difference by chance, so no relative error is put below a third of the worst.

    Parameters
    ----------
    stiffness, other : (v, v)
        The result, and that of the second solve.
    spacing, ratio
        The second solve's spacing, and its ratio to the first's.
    medium
        The cell's phases.
    least
        A relative error that every constant has.
    """
    factor = _SAFETY / abs(ratio - 1)
    entries = factor * np.abs(other - stiffness)
    values = engineering_constants(stiffness, medium)
    others = engineering_constants(other, medium)
    sizes = {name: max(abs(value), _LEAST_POISSON * name.startswith("nu")) for name, value in values.items()}
    # A constant that the second solve lacks, because its cell fell apart, is wholly uncertain.
    relative = {name: factor * abs(others.get(name, 0.0) - value) / sizes[name] for name, value in values.items()}
    if not values:
        diagonal = np.maximum(np.diag(stiffness), np.diag(other))
        negligible = negligible_stiffness(medium)
        for k, size in enumerate(diagonal):
            relative[medium.field.entry_name(k, k)] = float(entries[k, k] / size) if size > negligible else 0.0
    worst = max(relative, key=relative.__getitem__)
    relative[worst] = max(relative[worst], least)
    least = max(least, _LEAST_SHARE * relative[worst])
    errors = {name: size * max(relative[name], least) for name, size in sizes.items()}
    return ErrorEstimate(spacing, other, np.maximum(entries, least * np.abs(stiffness)), relative[worst], errors, worst)
