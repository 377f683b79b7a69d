"""The unknown of a problem: how many components it has, and which of its gradients store energy."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._arrays import Array
from .orientation import rotation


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
    prismatic
        Whether it lives in an unbounded prism along z. Then d = 3, and u is H x plus a fluctuation that depends on x
        and y alone. Its *isotropy* is that about z.
    """

    dim: int
    prismatic: bool = False
    name: ClassVar[str]
    """What results call u."""
    stress_name: ClassVar[str] = "stress"
    """What they call the stress, once it is multiplied by `stress_sign`."""
    symbol: ClassVar[str] = "u"
    stress_symbol: ClassVar[str] = "σ"
    stress_sign: ClassVar[float] = 1.0
    moduli_name: ClassVar[str] = "stiffness"
    """What they call the moduli."""
    moduli_symbol: ClassVar[str] = "L"
    """The letter of their entries."""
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
        """Return the fields that store no energy (modes, m, n), at points of the cell. The n constants come first."""

    @abstractmethod
    def rotation(self, axes: Array) -> Array:
        """Return the matrices (..., n, n) that turn the components when space is turned by `axes` (..., d, d)."""

    @abstractmethod
    def bond_axes(self, directions: Array) -> Array:
        """Return the unit vectors (..., n) along which central bonds with some directions (..., d) resist."""

    @abstractmethod
    def _mean_moduli(self, moduli: Array) -> Array:
        """Return the average of moduli (v, v) over all rotations of space."""

    @abstractmethod
    def _mean_gradient(self, gradient: Array) -> Array:
        """Return the same of gradients (..., n, d)."""

    def isotropic_part(self, moduli: Array) -> Array:
        """Return the average of moduli (v, v) over all rotations of the cell."""
        if not self.prismatic:
            return self._mean_moduli(moduli)
        strains = self.strain_vector(self._turned_about_z(self.unit_strains))
        return (strains @ moduli @ strains.swapaxes(1, 2)).mean(axis=0)

    def isotropic_gradient(self, gradient: Array) -> Array:
        """Return the average of gradients or stresses (..., n, d) over all rotations of the cell."""
        return self._turned_about_z(gradient).mean(axis=0) if self.prismatic else self._mean_gradient(gradient)

    def _turned_about_z(self, gradient: Array) -> Array:
        """Return gradients after each of five equal turns, which average a tensor of up to fourth order exactly."""
        axes = np.array([rotation(angle, 3) for angle in range(0, 360, 72)])
        return np.einsum("aik,ajl,...kl->a...ij", self.rotation(axes), axes, gradient)

    @abstractmethod
    def constants(self, moduli: Array) -> dict[str, float]:
        """Return the constants by which engineers quote regular moduli (v, v), by their names."""

    @abstractmethod
    def hashin_shtrikman(self, moduli: Array, fractions: Array) -> tuple[Array, Array] | None:
        """Return the lower and the upper bound (v, v) of an isotropic mixture of isotropic local phases, if known.

        The phases have the `moduli` (p, v, v) and the volume `fractions` (p,), in 2D or 3D.
        """

    def excess_bulk(self, moduli: Array) -> Array:
        """Return the modulus (...) against div u that would lock fully integrated elements; see `volumetric`."""
        return np.zeros(moduli.shape[:-2])

    def capped(self, moduli: Array) -> Array:
        """Return moduli (..., v, v) without their `excess_bulk`."""
        return moduli

    def admits(self, gradient: Array) -> bool:
        """Say whether a body can take a finite uniform gradient (n, d)."""
        return True

    @property
    def cell_dim(self) -> int:
        """The dimension of the mesh or the grid: d, or 2 for the cross-section of a prism."""
        return self.dim - self.prismatic

    def in_space(self, vectors: Array) -> Array:
        """Return vectors of the cell (..., cell_dim) as vectors of space (..., d)."""
        return np.pad(vectors, [(0, 0)] * (vectors.ndim - 1) + [(0, 1)]) if self.prismatic else vectors

    @property
    def axial(self) -> Array | None:
        """For a vector in a prism, which of its components (n,) lies along z. Else None."""
        return np.arange(self.components) == 2 if self.prismatic and self.components == 3 else None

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

    def entry_name(self, row: int, column: int) -> str:
        """Return the name of an entry of the moduli, such as "L1122" or "k12"."""
        return f"{self.moduli_symbol}{self.labels[row]}{self.labels[column]}"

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
        """Return moduli (..., v, v) as the derivative of the stress by the gradient (..., n, d, n, d)."""
        flat = self.pattern.reshape(self.size, -1)
        return (flat.T @ moduli @ flat).reshape(*np.shape(moduli)[:-2], *self.shape, *self.shape)

    def moduli_matrix(self, tensor: Array) -> Array:
        """Return the moduli (v, v) of a derivative of the stress by the gradient (n, d, n, d)."""
        return np.einsum("vij,ijkl,wkl->vw", self.unit_strains, tensor, self.unit_strains)


def shifted_harmonic_mean(values: Array, fractions: Array, shift: float) -> float:
    """Return ⟨(value + shift)⁻¹⟩⁻¹ − shift, the form of every Hashin–Shtrikman bound."""
    return float(1 / (fractions @ (1 / (values + shift))) - shift)
