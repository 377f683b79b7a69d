"""What a solver may ask of a material."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Array
from ..errors import InputError, require_choice
from . import voigt
from .field import Displacement, Field
from .kernel import Kernel, Profile

Strain = float | Sequence[Sequence[float]]


def symmetric(name: str, value: Any, sizes: Sequence[int]) -> Any:
    """Return a finite symmetric matrix as nested tuples, which can be compared and hashed. Size 0 allows a number."""
    try:
        matrix = np.array(value, dtype=float)
    except (TypeError, ValueError):
        matrix = np.array(np.nan)
    if matrix.shape not in [(size, size) if size else () for size in sizes] or not np.isfinite(matrix).all():
        forms = " or ".join(f"{size} × {size}" for size in sizes if size)
        raise InputError(f"{name} must be {'a finite number or ' * (0 in sizes)}a {forms} matrix of finite numbers")
    if np.abs(matrix - matrix.T).max() > 1e-6 * np.abs(matrix).max():
        raise InputError(f"{name} must be symmetric; give both triangles of the matrix")
    return tuple(map(tuple, ((matrix + matrix.T) / 2).tolist())) if matrix.ndim else float(matrix)


@dataclass(frozen=True)
class Setting:
    """The dimension of space and, in 2D, whether the out-of-plane strain or stress is zero.

    Parameters
    ----------
    dim
        1, 2 or 3.
    plane
        In 2D, "strain" if the thickness is held fixed, or "stress" for a thin sheet.
    """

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
    """The law of one phase. `name` labels the phase in results.

    `expansion` is the strain per degree, and `eigenstrain` a fixed stress-free strain. Each is a number for the same
    strain along every axis of space, or a symmetric matrix: 3 × 3, or d × d for the strain in the cell's own plane.

    Parameters
    ----------
    name
        The label of the phase in results.
    expansion
        The stress-free strain per degree: a number, or a symmetric 3 × 3 or d × d matrix.
    eigenstrain
        A fixed stress-free strain, in the same form.
    """

    name: str | None = None
    expansion: Strain = 0.0
    eigenstrain: Strain = 0.0

    def __post_init__(self) -> None:
        for key in ("expansion", "eigenstrain"):
            object.__setattr__(self, key, symmetric(key, getattr(self, key), (0, 1, 2, 3)))

    def field(self, setting: Setting) -> Field:
        """Return the unknown that this law acts on."""
        return Displacement(setting.dim)

    @abstractmethod
    def moduli(self, setting: Setting) -> Array:
        """Return the moduli (v, v) under a small uniform strain: for a displacement, the Voigt stiffness."""

    def free_strain(self, strain: Strain, setting: Setting) -> Array:
        """Return an expansion or eigenstrain as the d × d strain at which the phase has no stress in the plane."""
        tensor, dim = np.array(strain) * (1 if np.ndim(strain) else np.eye(3)), setting.dim
        if len(tensor) not in (3, dim):
            raise InputError(f"expansion and eigenstrain must be numbers, or 3 × 3 or {dim} × {dim} matrices")
        return self.in_setting(tensor, setting) if len(tensor) == 3 else tensor

    def in_setting(self, strain: Array, setting: Setting) -> Array:
        """Reduce a stress-free strain of space. In plane strain, what is held back along z shows in the plane."""
        reduced = strain[: setting.dim, : setting.dim]
        if setting.dim != 2 or setting.plane == "stress" or not strain.any():
            return reduced
        moduli = self.moduli(setting)  # an isotropic solid has L₁₁₃₃ = L₁₁₂₂
        return reduced + strain[2, 2] * moduli[0, 1] / ((moduli[0, 0] + moduli[0, 1]) or 1.0) * np.eye(2)


@dataclass(frozen=True, kw_only=True)
class Void(Material):
    """A pore. No bond ends in it.

    Parameters
    ----------
    name
        The label of the phase in results.
    expansion, eigenstrain
        These have no effect.
    """

    def moduli(self, setting: Setting) -> Array:
        return voigt.isotropic(0.0, 0.0, setting.dim)


@dataclass(frozen=True, kw_only=True)
class Peridynamic(Material):
    """A material with the energy density W = ¼ ∫ w η·C η dξ + ½ m·Q m, where η = u(x + ξ) − u(x).

    The moments m = ∫ w A η dξ make a law state-based. A law supplies C, A and Q; solvers supply the profile w.

    Parameters
    ----------
    name
        The label of the phase in results.
    expansion
        The stress-free strain per degree: a number, or a symmetric 3 × 3 or d × d matrix.
    eigenstrain
        A fixed stress-free strain, in the same form.
    horizon
        δ, the length of the longest bond.
    profile
        The weight w of a bond: "constant", "triangular" or "pmb", or a function of an array of |ξ|/δ.
    """

    horizon: float
    profile: Profile = "constant"

    def __post_init__(self) -> None:
        super().__post_init__()
        _ = self.kernel

    @cached_property
    def kernel(self) -> Kernel:
        """The weight w of the bonds."""
        return Kernel(self.horizon, self.profile)

    @abstractmethod
    def bond_stiffness(self, bonds: Array, setting: Setting) -> Array:
        """Return C for bonds ξ (n, d), shaped (n, d, d). The micromodulus is w C."""

    @property
    def linear(self) -> bool:
        return True

    def bond_force(self, bonds: Array, stretches: Array, setting: Setting) -> tuple[Array, Array]:
        """Return the force over w for displacements η (..., n, d) of bonds ξ (n, d), and its derivative by η."""
        stiffness = self.bond_stiffness(bonds, setting)
        return np.einsum("bij,...bj->...bi", stiffness, stretches), np.broadcast_to(
            stiffness, (*stretches.shape, setting.dim)
        )

    def multiple_of(self, other: "Peridynamic", setting: Setting) -> float | None:
        """Return the factor by which this law's forces exceed another's at every stretch, if its definition says so.

        Such phases share one pass over their bonds. None, for "not known", is always safe.
        """
        return None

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
