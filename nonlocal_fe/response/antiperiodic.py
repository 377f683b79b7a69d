"""A grid for a short-ranged change of the mean fields. It is antiperiodic, so none of its waves is zero."""

import math

import numpy as np

from .._arrays import Array
from ..discretization.waves import Axes, grid_norms, grid_points, transform
from .grids import EvaluationPoints
from .routes import solve_local
from .sampled_load import dipole_load
from .transfer import LocalModel
from .wave_sums import add_waves


class AntiperiodicGrid:
    """Points around the origin, and their waves with k₁ > 0.

    Parameters
    ----------
    dim
        d.
    count
        The points on each side of the origin.
    step
        Their distance.

    Attributes
    ----------
    centres, waves
        The axes of the points and of the waves.
    longest : (waves…)
        Which waves are nearest to zero.
    """

    def __init__(self, dim: int, count: int, step: float) -> None:
        self.dim = dim
        self.step = step
        self.half_width = count * step
        self.centres = [(np.arange(-count, count) + 0.5) * step] * dim
        self.waves = [(np.arange(-count * (axis > 0), count) + 0.5) * np.pi / self.half_width for axis in range(dim)]
        self.longest = grid_norms(self.waves) < 1.001 * grid_norms(self.waves).min()
        self._weight = (2 * self.half_width) ** -dim

    def forward(self, values: Array, axes: Axes | None = None) -> Array:
        """Return the transform (waves…, rows) of values (grid…, rows) at the centres, or at those with some `axes`."""
        spectrum = transform(np.moveaxis(values, -1, 0), axes or self.centres, self.waves)
        return self.step**self.dim * np.moveaxis(spectrum, 0, -1)

    def backward(self, spectrum: Array, axes: Axes | None = None) -> Array:
        """Return the inverse of `forward`."""
        values = transform(np.moveaxis(spectrum, -1, 0), self.waves, axes or self.centres, 1).real
        return 2 * self._weight * np.moveaxis(values, 0, -1)

    def dipole_of(self, forces: Array) -> Array:
        """Return the integral (n, d) of p in the load ∇·p, from its transform (longest waves, n)."""
        return np.linalg.lstsq(grid_points(self.waves)[self.longest], forces.imag, rcond=None)[0].T

    def states(self, spectrum: Array, local: LocalModel, points: EvaluationPoints, dipole: Array) -> Array:
        """Return a change of the states at any points, also far outside the grid.

        Parameters
        ----------
        spectrum : (waves…, parts, rows)
            Its transform.
        local
            The medium far from the load.
        points
            Where it is wanted.
        dipole : (n, d)
            The strength of the dipole that it looks like from afar. That dipole's field is taken off on the grid, where
            it would have images, and added in all space.
        """
        field = local.field
        states = np.zeros((len(points.coordinates), *spectrum.shape[self.dim :]))
        if self.dim > 1 and dipole.any():
            load = dipole_load(field.stress_tensor(field.stress_vector(dipole)), self.half_width / 3, field)
            spectrum = spectrum - (local.at(self.waves) @ load.spectrum(self.waves)[..., None, :, None])[..., 0]
            states = solve_local(local, load, points)
        rows = np.moveaxis(spectrum.reshape(*spectrum.shape[: self.dim], -1), -1, 0) * self._weight
        near = np.zeros((len(rows), len(points.coordinates)))
        if self.dim == 1:  # a bar's change is constant beyond the grid's ends
            clipped = np.clip(points.coordinates, -self.half_width, self.half_width)
            add_waves(rows, self.waves, EvaluationPoints(None, clipped), math.inf, near)
        else:  # it fades out in the grid's outer quarter
            add_waves(rows, self.waves, points, self.half_width, near)
            near *= np.clip(4 - 4 * np.abs(points.coordinates).max(axis=1) / self.half_width, 0, 1)
        return states + near.T.reshape(states.shape)
