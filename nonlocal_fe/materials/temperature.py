"""The unknown of conduction."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Array
from .field import Field, shifted_harmonic_mean


@dataclass(frozen=True)
class Temperature(Field):
    """A scalar, with n = 1. Its strain is its gradient, and its moduli are the conductivity (d, d).

    Parameters
    ----------
    dim, prismatic
        As in `Field`.
    """

    name = "temperature"
    stress_name = "flux"
    symbol = "T"
    stress_symbol = "q"
    stress_sign = -1.0
    moduli_name = "conductivity"
    moduli_symbol = "k"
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

    def _mean_moduli(self, moduli: Array) -> Array:
        return np.trace(moduli) / self.dim * np.eye(self.dim)

    def _mean_gradient(self, gradient: Array) -> Array:
        return np.zeros_like(gradient)

    def constants(self, moduli: Array) -> dict[str, float]:
        """k_i, the conductivity of a bar along each axis with insulated sides."""
        resistivities = np.diag(np.linalg.inv(moduli))
        return {f"k{label}": float(1 / value) for label, value in zip(self.labels, resistivities, strict=True)}

    def hashin_shtrikman(self, moduli: Array, fractions: Array) -> tuple[Array, Array]:
        conductivities = moduli[:, 0, 0]

        def bound(comparison: float) -> Array:
            shift = (self.cell_dim - 1) * comparison
            across = shifted_harmonic_mean(conductivities, fractions, shift) if comparison else 0.0
            along = [fractions @ moduli[:, -1, -1]] * self.prismatic
            return np.diag([across] * self.cell_dim + along)

        return bound(conductivities.min()), bound(conductivities.max())
