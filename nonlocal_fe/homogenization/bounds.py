"""Means and bounds that need the phases and their fractions only."""

import numpy as np

from .._arrays import Array
from ..materials import Medium
from ..microstructure import RandomMedium


def voigt_mean(medium: Medium, fractions: Array) -> Array:
    """Return the volume average of the stiffness, which is an upper bound, from each constituent's fraction."""
    return np.tensordot(fractions, medium.moduli, 1)


def reuss_mean(medium: Medium, fractions: Array) -> Array:
    """Return the inverse of the volume average of the compliance."""
    solid = medium.solid_constituents
    if np.delete(fractions, solid).any():
        return np.zeros_like(medium.moduli[0])
    return np.linalg.inv(np.tensordot(fractions[solid], np.linalg.inv(medium.moduli[solid]), 1))


def ordered(medium: Medium) -> bool:
    """Say whether Reuss ≤ SUBC ≤ periodic must hold. With two horizons, say, the stiffness can lie below both."""
    if not medium.peridynamic:
        return not medium.resistances.any()
    return medium.interface == "arithmetic" and medium.one_kernel and medium.calibrated


def hashin_shtrikman(medium: Medium, fractions: Array) -> dict[str, Array]:
    """Return the bounds of an isotropic mixture of the phases in their local limit, by name.

    There are none in 1D, for anisotropic phases, or with an interface resistance.
    """
    applies = medium.dim > 1 and medium.isotropic and not medium.resistances.any()
    pair = medium.field.hashin_shtrikman(medium.moduli, fractions) if applies else None
    return {} if pair is None else dict(zip(("hashin_shtrikman_lower", "hashin_shtrikman_upper"), pair, strict=True))


def of_random(random: RandomMedium) -> dict[str, Array]:
    """Return the two means, and for an isotropic medium the Hashin–Shtrikman bounds of its local limit."""
    medium = random.medium
    fractions = random.fractions()
    found = {"voigt": voigt_mean(medium, fractions), "reuss": reuss_mean(medium, fractions)}
    return found | (hashin_shtrikman(medium, fractions) if random.particles.isotropic else {})
