"""A short-ranged change of the mean fields, solved on a grid. The grid is antiperiodic, so it has no singular wave."""

import math

import numpy as np

from .._arrays import Array
from ..discretization.waves import Axes, grid_norms, grid_points, transform
from .inversion import at_places
from .loads import Density
from .places import Places
from .routes import classical, dipole
from .transfer import LocalModel


class Antiperiodic:
    """So many centres on each side of the origin, a `step` apart, and the waves with k₁ > 0 between them."""

    def __init__(self, dim: int, count: int, step: float) -> None:
        self.dim, self.step, self.half = dim, step, count * step
        self.centres = [(np.arange(-count, count) + 0.5) * step] * dim
        self.waves = [(np.arange(-count * (axis > 0), count) + 0.5) * np.pi / self.half for axis in range(dim)]
        self.weight, self.longest = (
            (2 * self.half) ** -dim,
            grid_norms(self.waves) < 1.001 * grid_norms(self.waves).min(),
        )

    def forward(self, values: Array, axes: Axes | None = None) -> Array:
        """Transform values (grid…, n) on the centres, or on some of them."""
        return self.step**self.dim * np.moveaxis(
            transform(np.moveaxis(values, -1, 0), axes or self.centres, self.waves), 0, -1
        )

    def backward(self, spectrum: Array, axes: Axes | None = None) -> Array:
        return (
            2
            * self.weight
            * np.moveaxis(transform(np.moveaxis(spectrum, -1, 0), self.waves, axes or self.centres, 1).real, 0, -1)
        )

    def spectrum(self, density: Density) -> Array:
        """Return b̂ (waves…, d, 1)."""
        return np.moveaxis(density.spectrum(self.waves), 0, -1)[..., None] * complex(density.volume * density.peak)

    def dipole_of(self, forces: Array) -> Array:
        """Return the integral of p in the load ∇·p, from that load's spectrum (n, d) at the longest waves."""
        return np.linalg.lstsq(grid_points(self.waves)[self.longest], forces.imag, rcond=None)[0]

    def continued(self, change: Array, local: LocalModel, places: Places, stress: Array) -> Array:
        """Return the states at some places, from their spectrum (waves…, parts, rows).

        The images of the dipole `stress` are taken off in the local model, which also gives its far field.
        """
        near = np.zeros((change[(0,) * self.dim].size, len(places.points)))
        states = np.zeros((len(places.points), *change.shape[self.dim :]))
        if self.dim > 1 and stress.any():
            far = dipole((stress + stress.T) / 2, self.half / 3)
            change, states = (
                change - (local.at(self.waves) @ self.spectrum(far)[..., None, :, :])[..., 0],
                classical(local, far, places),
            )
        spectrum = np.moveaxis(change.reshape(*change.shape[: self.dim], -1), -1, 0) * self.weight
        if self.dim == 1:  # a bar's change has settled at the grid's ends
            at_places(spectrum, self.waves, Places(None, np.clip(places.points, -self.half, self.half)), math.inf, near)
        else:
            at_places(spectrum, self.waves, places, self.half, near)
            near *= np.clip(4 - 4 * np.abs(places.points).max(axis=1) / self.half, 0, 1)
        return states + near.T.reshape(states.shape)
