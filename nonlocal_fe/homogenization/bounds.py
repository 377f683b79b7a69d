"""Means and bounds that need the phases and their fractions only."""

import numpy as np

from .._arrays import Array
from ..materials import Medium, Micromodulus
from ..microstructure import RandomMedium


def voigt_mean(medium: Medium, fractions: Array) -> Array:
    """Return the volume average of the stiffness, which is an upper bound."""
    return np.tensordot(fractions, medium.moduli, 1)


def reuss_mean(medium: Medium, fractions: Array) -> Array:
    """Return the inverse of the volume average of the compliance."""
    if np.delete(fractions, medium.solid).any():
        return np.zeros_like(medium.moduli[0])
    return np.linalg.inv(np.tensordot(fractions[medium.solid], np.linalg.inv(medium.moduli[medium.solid]), 1))


def ordered(medium: Medium) -> bool:
    """Say whether Reuss ≤ SUBC ≤ periodic must hold. With two horizons, say, the stiffness can lie below both."""
    calibrated = not any(isinstance(material, Micromodulus) for material in medium.materials)
    return not medium.peridynamic or (medium.interface == "arithmetic" and medium.one_kernel and calibrated)


def hashin_shtrikman(medium: Medium, fractions: Array) -> tuple[Array, Array]:
    """Return the lower and upper bound of an isotropic mixture of isotropic local phases, in 2D or 3D."""
    return medium.field.hashin_shtrikman(medium.moduli, fractions)


def of_random(random: RandomMedium) -> dict[str, Array]:
    """Return the two means, and for an isotropic medium the Hashin–Shtrikman bounds of its local limit."""
    medium = random.medium
    fractions = random.fractions()
    found = {"voigt": voigt_mean(medium, fractions), "reuss": reuss_mean(medium, fractions)}
    if medium.dim > 1 and medium.isotropic and random.particles.isotropic:
        found["hashin_shtrikman_lower"], found["hashin_shtrikman_upper"] = hashin_shtrikman(medium, fractions)
    return found
