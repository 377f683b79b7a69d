"""The unknown of elasticity."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Array
from . import voigt, volumetric
from .field import Field, shifted_harmonic_mean


@dataclass(frozen=True)
class Displacement(Field):
    """A vector with n = d. Its strain is the symmetric part of H in Voigt's notation.

    Parameters
    ----------
    dim, prismatic
        As in `Field`.
    """

    name = "displacement"

    @cached_property
    def pattern(self) -> Array:
        return (voigt.unit_strains(self.dim) > 0) * 1.0

    @property
    def labels(self) -> list[str]:
        return voigt.labels(self.dim)

    def null_modes(self, points: Array) -> Array:
        """The translations, and then the small rotations about the origin."""
        unit = np.eye(self.dim)
        modes = [np.broadcast_to(direction, (len(points), self.dim)) for direction in unit]
        modes += [points[:, [i]] * unit[j] - points[:, [j]] * unit[i] for i in range(self.cell_dim) for j in range(i)]
        return np.array(modes)

    def rotation(self, axes: Array) -> Array:
        return axes

    def bond_axes(self, directions: Array) -> Array:
        return directions

    def _mean_moduli(self, moduli: Array) -> Array:
        return voigt.isotropic_part(moduli)

    def _mean_gradient(self, gradient: Array) -> Array:
        return np.multiply.outer(np.einsum("...ii", gradient) / self.dim, np.eye(self.dim))

    def constants(self, moduli: Array) -> dict[str, float]:
        """E_i = 1 / S_ii, G_ij, ν_ij = −S_ij / S_ii, and K = 1 / Σ S_ij over the normal entries, with S = L⁻¹."""
        dim = self.dim
        compliance = np.linalg.inv(moduli)
        constants = {}
        for k, (i, j) in enumerate(voigt.PAIRS[dim]):
            constants[f"E{i + 1}" if i == j else f"G{i + 1}{j + 1}"] = 1 / compliance[k, k]
        for i, j in voigt.PAIRS[dim][dim:]:
            constants[f"nu{i + 1}{j + 1}"] = -compliance[i, j] / compliance[i, i]
        if dim > 1:
            constants["K"] = 1 / compliance[:dim, :dim].sum()
        return {name: float(value) for name, value in constants.items()}

    def hashin_shtrikman(self, moduli: Array, fractions: Array) -> tuple[Array, Array] | None:
        if self.prismatic:
            return None
        dim = self.dim
        shears = moduli[:, -1, -1]
        bulks = moduli[:, 0, 1] + 2 * shears / dim

        def bound(bulk: float, shear: float) -> Array:
            """Return the estimate about a comparison medium with these moduli."""
            if not shear:
                return np.zeros_like(moduli[0])
            shear_shift = shear * (dim * bulk / 2 + (dim + 1) * (dim - 2) * shear / dim) / (bulk + 2 * shear)
            mixed_bulk = shifted_harmonic_mean(bulks, fractions, 2 * (dim - 1) / dim * shear)
            mixed_shear = shifted_harmonic_mean(shears, fractions, shear_shift)
            return voigt.isotropic(mixed_bulk - 2 * mixed_shear / dim, mixed_shear, dim)

        return bound(bulks.min(), shears.min()), bound(bulks.max(), shears.max())

    def excess_bulk(self, moduli: Array) -> Array:
        return volumetric.excess_bulk(moduli)

    def capped(self, moduli: Array) -> Array:
        return volumetric.capped(moduli)

    def admits(self, gradient: Array) -> bool:
        """It must not be turned inside out."""
        return bool(np.linalg.det(np.eye(self.dim) + gradient) > 0)
