"""Means and bounds that need the phases and their fractions only."""

import numpy as np

from .._arrays import Array
from ..materials import Medium, Micromodulus, voigt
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
    dim, bounds = medium.dim, []
    shear = medium.moduli[:, -1, -1]
    bulk = medium.moduli[:, 0, 1] + 2 * shear / dim
    for extreme in (np.min, np.max):
        k, mu = extreme(bulk), extreme(shear)
        if not mu:
            bounds.append(np.zeros_like(medium.moduli[0]))
            continue
        shifts = 2 * (dim - 1) / dim * mu, mu * (dim * k / 2 + (dim + 1) * (dim - 2) * mu / dim) / (k + 2 * mu)
        k, mu = (
            1 / (fractions @ (1 / (own + shift))) - shift for own, shift in zip((bulk, shear), shifts, strict=True)
        )
        bounds.append(voigt.isotropic(k - 2 * mu / dim, mu, dim))
    return bounds[0], bounds[1]


def of_random(random: RandomMedium) -> dict[str, Array]:
    """Return the two means, and for an isotropic medium the Hashin–Shtrikman bounds of its local limit."""
    medium, fractions = random.medium, random.fractions()
    found = {"voigt": voigt_mean(medium, fractions), "reuss": reuss_mean(medium, fractions)}
    if medium.dim > 1 and medium.isotropic and random.particles.isotropic:
        found["hashin_shtrikman_lower"], found["hashin_shtrikman_upper"] = hashin_shtrikman(medium, fractions)
    return found
