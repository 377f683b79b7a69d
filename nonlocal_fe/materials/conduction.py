"""Laws of a temperature. They serve as well for a concentration or an electric potential."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ..errors import InputError
from .base import Material, Peridynamic, Setting, Strain, symmetric
from .field import Field, Temperature


@dataclass(frozen=True, kw_only=True)
class Conductor(Material):
    """Fourier's law, W = ½ ∇T · k ∇T.

    Parameters
    ----------
    name
        The label of the phase in results.
    expansion, eigenstrain
        These have no effect.
    conductivity
        k: a number, or a symmetric d × d matrix.
    """

    conductivity: float | Sequence[Sequence[float]]

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "conductivity", symmetric("conductivity", self.conductivity, (0, 1, 2, 3)))
        if not np.linalg.eigvalsh(np.atleast_2d(self.conductivity))[0] > 0:
            raise InputError("conductivity must be positive in every direction; an insulator is a void phase")

    def field(self, setting: Setting) -> Field:
        return Temperature(setting.dim)

    def moduli(self, setting: Setting) -> Array:
        given = np.array(self.conductivity)
        if given.ndim and len(given) != setting.dim:
            raise InputError(f"conductivity must be a number or a {setting.dim} × {setting.dim} matrix in this cell")
        return given if given.ndim else given * np.eye(setting.dim)

    def free_strain(self, strain: Strain, setting: Setting) -> Array:
        return np.zeros((1, setting.dim))


@dataclass(frozen=True, kw_only=True)
class BondConductor(Conductor, Peridynamic):
    """W = ¼ ∫ c w η² dξ, with η = T(x + ξ) − T(x) and ∫ c w |ξ|² dξ = 2 d k.

    A tensor k takes the correspondence form W = ½ G · k G + ¼ ∫ c w (η − G · ξ)² dξ. There G is the gradient that fits
    the bonds best, and c is calibrated to k̄ = tr k / d. The terms in G then add up to ½ G · (k − k̄ S) G, where S is
    the share of ∫ w ξ⊗ξ dξ that the point's bonds have: the unit tensor, except near a pore.

    Parameters
    ----------
    name
        The label of the phase in results.
    expansion, eigenstrain
        These have no effect.
    horizon
        δ, the length of the longest bond.
    profile
        The weight w of a bond: "constant", "triangular" or "pmb", or a function of an array of |ξ|/δ.
    conductivity
        k: a number, or a symmetric d × d matrix.
    """

    def _mean(self, setting: Setting) -> float:
        return float(np.trace(self.moduli(setting))) / setting.dim

    def bond_stiffness(self, bonds: Array, setting: Setting) -> Array:
        constant = 2 * setting.dim * self._mean(setting) / self.kernel.second_moment(setting.dim)
        return np.full((len(bonds), 1, 1), constant)

    def moments(self, bonds: Array, setting: Setting) -> Array:
        """The d entries of ∫ w η ξ dξ, scaled to be G in the bulk. A number k needs none."""
        if not np.ndim(self.conductivity):
            return super().moments(bonds, setting)
        return bonds[:, :, None] * (setting.dim / self.kernel.second_moment(setting.dim))

    def coupling(self, affine: Array, setting: Setting) -> Array:
        if not np.ndim(self.conductivity):
            return super().coupling(affine, setting)
        share = affine[..., 0, :]
        inverse = np.linalg.pinv(share, rcond=1e-6)  # the bonds near a pore may not even span space
        return inverse.swapaxes(-1, -2) @ (self.moduli(setting) - self._mean(setting) * share) @ inverse
