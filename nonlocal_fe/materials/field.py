"""The unknown of a problem: how many components it has, and which of its gradients store energy."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from .._arrays import Array
from . import voigt, volumetric


@dataclass(frozen=True)
class Field(ABC):
    """An unknown u with n components over d dimensions, whose gradient H = ∂u_i/∂x_j has the shape (n, d).

    The code speaks of every field in the words of elasticity. The *strain* is the vector of the v combinations of H
    that store energy, the *stress* is the derivative of the energy density by H, and the *moduli* (v, v) take one to
    the other. For a temperature these are its gradient, minus the heat flux, and the conductivity.

    Parameters
    ----------
    dim
        d.
    """

    dim: int
    name: ClassVar[str]
    """What results call u."""
    stress_name: ClassVar[str] = "stress"
    """What they call the stress, once it is multiplied by `stress_sign`."""
    symbol: ClassVar[str] = "u"
    stress_symbol: ClassVar[str] = "σ"
    stress_sign: ClassVar[float] = 1.0
    moduli_name: ClassVar[str] = "stiffness"
    """What they call the moduli."""
    scalar: ClassVar[bool] = False
    """Whether they leave out the axis of the components."""

    @property
    @abstractmethod
    def pattern(self) -> Array:
        """Ones and zeros (v, n, d) such that strain_v = Σ pattern_vij H_ij."""

    @property
    @abstractmethod
    def labels(self) -> list[str]:
        """The name of each entry of the strain, such as "12"."""

    @abstractmethod
    def null_modes(self, points: Array) -> Array:
        """Return the fields that store no energy (modes, m, n), at points (m, d). The n constants come first."""

    @abstractmethod
    def rotation(self, axes: Array) -> Array:
        """Return the matrices (..., n, n) that turn the components when space is turned by `axes` (..., d, d)."""

    @abstractmethod
    def bond_axes(self, directions: Array) -> Array:
        """Return the unit vectors (..., n) along which central bonds with some directions (..., d) resist."""

    @abstractmethod
    def isotropic_part(self, moduli: Array) -> Array:
        """Return the average of moduli (v, v) over all rotations."""

    @abstractmethod
    def isotropic_gradient(self, gradient: Array) -> Array:
        """Return the average of gradients or stresses (..., n, d) over all rotations."""

    @abstractmethod
    def constants(self, moduli: Array) -> dict[str, float]:
        """Return the constants by which engineers quote regular moduli (v, v), by their names."""

    @abstractmethod
    def hashin_shtrikman(self, moduli: Array, fractions: Array) -> tuple[Array, Array]:
        """Return the lower and the upper bound (v, v) of an isotropic mixture of isotropic local phases.

        The phases have the `moduli` (p, v, v) and the volume `fractions` (p,), in 2D or 3D.
        """

    def excess_bulk(self, moduli: Array) -> float:
        """Return the modulus against div u that would lock fully integrated elements; see `volumetric`."""
        return 0.0

    def capped(self, moduli: Array) -> Array:
        """Return moduli (v, v) without their `excess_bulk`."""
        return moduli

    def admits(self, gradient: Array) -> bool:
        """Say whether a body can take a finite uniform gradient (n, d)."""
        return True

    @property
    def components(self) -> int:
        """n."""
        return self.pattern.shape[1]

    @property
    def shape(self) -> tuple[int, int]:
        """(n, d), the shape of a gradient and of a stress."""
        return self.components, self.dim

    @property
    def size(self) -> int:
        """v, the number of entries of a strain."""
        return len(self.pattern)

    @property
    def component_labels(self) -> list[str]:
        """The name of each component, such as "u1"."""
        return [self.symbol] if self.scalar else [f"{self.symbol}{i + 1}" for i in range(self.components)]

    def reported_values(self, values: Array) -> Array:
        """Return values of u (..., n) as results show them."""
        return values[..., 0] if self.scalar else values

    def reported_gradient(self, gradient: Array) -> Array:
        """Return gradients (..., n, d) as results show them."""
        return gradient[..., 0, :] if self.scalar else gradient

    def reported_stress(self, stress: Array) -> Array:
        """Return stresses (..., n, d) as results show them: for a temperature, the heat flux (..., d)."""
        shown = self.reported_gradient(stress)
        return shown if self.stress_sign > 0 else -shown

    @property
    def unit_strains(self) -> Array:
        """The gradient of each unit strain (v, n, d). It has no part that stores no energy, such as a rotation."""
        return self.pattern / self.pattern.sum(axis=(1, 2), keepdims=True)

    @property
    def unit_gradients(self) -> Array:
        """The gradients (n d, n, d) with a single entry of one, row by row."""
        return np.eye(self.components * self.dim).reshape(-1, *self.shape)

    def strain_vector(self, gradient: Array) -> Array:
        """Return the strains (..., v) of gradients (..., n, d)."""
        return np.einsum("vij,...ij->...v", self.pattern, gradient)

    def strain_tensor(self, strain: Array) -> Array:
        """Return the gradients (..., n, d) of strains (..., v)."""
        return np.tensordot(strain, self.unit_strains, 1)

    def stress_vector(self, stress: Array) -> Array:
        """Return stresses (..., n, d) as the vectors (..., v) that do work on the strain."""
        return np.einsum("vij,...ij->...v", self.unit_strains, stress)

    def stress_tensor(self, stress: Array) -> Array:
        """Return stress vectors (..., v) as tensors (..., n, d)."""
        return np.tensordot(stress, self.pattern, 1)

    def moduli_tensor(self, moduli: Array) -> Array:
        """Return moduli (v, v) as the derivative of the stress by the gradient (n, d, n, d)."""
        return np.einsum("vij,vw,wkl->ijkl", self.pattern, moduli, self.pattern)

    def moduli_matrix(self, tensor: Array) -> Array:
        """Return the moduli (v, v) of a derivative of the stress by the gradient (n, d, n, d)."""
        return np.einsum("vij,ijkl,wkl->vw", self.unit_strains, tensor, self.unit_strains)


@dataclass(frozen=True)
class Displacement(Field):
    """A vector with n = d. Its strain is the symmetric part of H in Voigt's notation.

    Parameters
    ----------
    dim
        d.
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
        modes = [np.broadcast_to(direction, points.shape) for direction in unit]
        modes += [points[:, [i]] * unit[j] - points[:, [j]] * unit[i] for i in range(self.dim) for j in range(i)]
        return np.array(modes)

    def rotation(self, axes: Array) -> Array:
        return axes

    def bond_axes(self, directions: Array) -> Array:
        return directions

    def isotropic_part(self, moduli: Array) -> Array:
        return voigt.isotropic_part(moduli)

    def isotropic_gradient(self, gradient: Array) -> Array:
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

    def hashin_shtrikman(self, moduli: Array, fractions: Array) -> tuple[Array, Array]:
        dim = self.dim
        shears = moduli[:, -1, -1]
        bulks = moduli[:, 0, 1] + 2 * shears / dim

        def bound(bulk: float, shear: float) -> Array:
            """Return the estimate about a comparison medium with these moduli."""
            if not shear:
                return np.zeros_like(moduli[0])
            shear_shift = shear * (dim * bulk / 2 + (dim + 1) * (dim - 2) * shear / dim) / (bulk + 2 * shear)
            mixed_bulk = _shifted_harmonic_mean(bulks, fractions, 2 * (dim - 1) / dim * shear)
            mixed_shear = _shifted_harmonic_mean(shears, fractions, shear_shift)
            return voigt.isotropic(mixed_bulk - 2 * mixed_shear / dim, mixed_shear, dim)

        return bound(bulks.min(), shears.min()), bound(bulks.max(), shears.max())

    def excess_bulk(self, moduli: Array) -> float:
        return volumetric.excess_bulk(moduli)

    def capped(self, moduli: Array) -> Array:
        return volumetric.capped(moduli)

    def admits(self, gradient: Array) -> bool:
        """It must not be turned inside out."""
        return bool(np.linalg.det(np.eye(self.dim) + gradient) > 0)


@dataclass(frozen=True)
class Temperature(Field):
    """A scalar, with n = 1. Its strain is its gradient, and its moduli are the conductivity (d, d).

    Parameters
    ----------
    dim
        d.
    """

    name = "temperature"
    stress_name = "flux"
    symbol = "T"
    stress_symbol = "q"
    stress_sign = -1.0
    moduli_name = "conductivity"
    scalar = True

    @cached_property
    def pattern(self) -> Array:
        return np.eye(self.dim)[:, None]

    @property
    def labels(self) -> list[str]:
        return [str(axis + 1) for axis in range(self.dim)]

    def null_modes(self, points: Array) -> Array:
        return np.ones((1, len(points), 1))

    def rotation(self, axes: Array) -> Array:
        return np.ones((*axes.shape[:-2], 1, 1))

    def bond_axes(self, directions: Array) -> Array:
        return np.ones((*directions.shape[:-1], 1))

    def isotropic_part(self, moduli: Array) -> Array:
        return np.trace(moduli) / self.dim * np.eye(self.dim)

    def isotropic_gradient(self, gradient: Array) -> Array:
        return np.zeros_like(gradient)

    def constants(self, moduli: Array) -> dict[str, float]:
        """k_i, the conductivity of a bar along each axis with insulated sides."""
        resistivities = np.diag(np.linalg.inv(moduli))
        return {f"k{label}": float(1 / value) for label, value in zip(self.labels, resistivities, strict=True)}

    def hashin_shtrikman(self, moduli: Array, fractions: Array) -> tuple[Array, Array]:
        conductivities = moduli[:, 0, 0]

        def bound(comparison: float) -> Array:
            if not comparison:
                return np.zeros_like(moduli[0])
            return _shifted_harmonic_mean(conductivities, fractions, (self.dim - 1) * comparison) * np.eye(self.dim)

        return bound(conductivities.min()), bound(conductivities.max())


def _shifted_harmonic_mean(values: Array, fractions: Array, shift: float) -> float:
    """Return ⟨(value + shift)⁻¹⟩⁻¹ − shift, the form of every Hashin–Shtrikman bound."""
    return float(1 / (fractions @ (1 / (values + shift))) - shift)
