"""What a solver may ask of a material."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Array
from ..errors import InputError, require_choice
from . import voigt
from .kernel import Kernel, Profile


@dataclass(frozen=True)
class Setting:
    """The dimension of space and, in 2D, whether the out-of-plane strain or stress is zero."""

    dim: int
    plane: str = "strain"

    def __post_init__(self) -> None:
        if self.dim not in (1, 2, 3):
            raise InputError(f"a cell has 1, 2 or 3 dimensions, not {self.dim}")
        require_choice("plane", self.plane, ("strain", "stress"))
        if self.plane == "stress" and self.dim != 2:
            raise InputError(f"plane = 'stress' is for 2D cells and this one is {self.dim}D; leave it out")


@dataclass(frozen=True, kw_only=True)
class Material(ABC):
    """The law of one phase. `name` labels the phase in results."""

    name: str | None = None

    @abstractmethod
    def moduli(self, setting: Setting) -> Array:
        """Return the Voigt stiffness of the material under a uniform strain."""


@dataclass(frozen=True, kw_only=True)
class Void(Material):
    """A pore. No bond ends in it."""

    def moduli(self, setting: Setting) -> Array:
        return voigt.isotropic(0.0, 0.0, setting.dim)


@dataclass(frozen=True, kw_only=True)
class Peridynamic(Material):
    """A material with the energy density W = ¼ ∫ w η·C η dξ + ½ m·Q m, where η = u(x + ξ) − u(x).

    The moments m = ∫ w A η dξ make a law state-based. A law supplies C, A and Q; solvers supply the profile w.
    """

    horizon: float
    profile: Profile = "constant"

    def __post_init__(self) -> None:
        _ = self.kernel

    @cached_property
    def kernel(self) -> Kernel:
        """The weight w of the bonds."""
        return Kernel(self.horizon, self.profile)

    @abstractmethod
    def bond_stiffness(self, bonds: Array, setting: Setting) -> Array:
        """Return C for bonds ξ (n, d), shaped (n, d, d). The micromodulus is w C."""

    def moments(self, bonds: Array, setting: Setting) -> Array:
        """Return A for bonds ξ (n, d), shaped (n, m, d). It is odd in ξ."""
        return np.zeros((len(bonds), 0, setting.dim))

    def coupling(self, affine: Array, setting: Setting) -> Array:
        """Return Q, shaped (m, m) or (..., m, m).

        `affine` (..., m, d, d) is ∂m/∂H under a uniform gradient H at some points. It falls near pores.
        """
        return np.zeros((0, 0))

    def central_stiffness(self, bonds: Array, shear: float) -> Array:
        """Return C = c ξ⊗ξ / |ξ|², with c such that ∫ c w |ξ|² dξ = 2 d (d + 2) μ."""
        dim = bonds.shape[1]
        constant = 2 * dim * (dim + 2) * shear / self.kernel.second_moment(dim)
        directions = bonds / np.linalg.norm(bonds, axis=1, keepdims=True)
        return constant * directions[:, :, None] * directions[:, None, :]
