"""The integral equation where the number density varies: its amplitudes become fields over the inclusions' centres."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator, gmres

from .._arrays import Array
from ..discretization.waves import Axes, grid_points
from ..errors import ComputationError
from ..materials import voigt
from .closures import CORRELATED, Closure
from .interaction import forces_of

_CENTRES = {1: 48, 2: 16, 3: 8}  # along each axis, by the number of axes that the density varies along


class CentreGrid:
    """Centres on a periodic grid, and the closure at each of its waves. Amplitudes are shaped (..., columns)."""

    def __init__(self, closure: Closure, shape: tuple[int, ...], size: Array) -> None:
        self.closure, self.shape, self.size, self.dim = closure, shape, size, len(shape)
        self.waves: Axes = [2 * np.pi * np.fft.fftfreq(n, side / n) for n, side in zip(shape, size, strict=True)]
        self.waves = [*self.waves[:-1], np.abs(self.waves[-1][: shape[-1] // 2 + 1])]

    def forward(self, values: Array) -> Array:
        return fft.rfftn(values, axes=range(self.dim))

    def backward(self, spectrum: Array) -> Array:
        return fft.irfftn(spectrum, self.shape, axes=range(self.dim))

    @cached_property
    def forces(self) -> Array:
        """τ̂ (..., d, columns)."""
        return forces_of(self.closure.parts, self.waves)

    @cached_property
    def moved(self) -> Array:
        """The mean displacement (..., d, columns) that a wave of amplitudes causes."""
        green = np.moveaxis(self.closure.host.green(self.waves), (0, 1), (-2, -1))
        green[(0,) * self.dim] = 0.0
        return -green @ self.forces * self.closure.densities

    @cached_property
    def feedback(self) -> Array:
        """F at each wave. The pairs' part acts with the density at the inclusion itself."""
        closure, waves = self.closure, grid_points(self.waves)
        mean = closure.inverse @ self.forces.conj().swapaxes(-1, -2) @ self.moved
        if closure.name not in CORRELATED or closure.population.tumbling:
            return mean * (closure.name != "dilute") + closure.single_feedback
        work = closure.neighbours_work(waves.reshape(-1, self.dim)).reshape(mean.shape)
        return mean - closure.inverse @ work * closure.densities

    def field(self, amplitudes: Array, density: Array) -> Array:
        """Return F b, where the number density is `density` times the population's."""
        weighted = density[..., None] * amplitudes
        spread = self.backward((self.feedback @ self.forward(weighted)[..., None])[..., 0])
        return spread + weighted @ self.closure.pair_feedback.T

    def solve(self, applied: Array, density: Array) -> Array:
        """Return b = applied + F b."""

        def product(vector: Array) -> Array:
            return vector - self.field(vector.reshape(applied.shape), density).ravel()

        operator = LinearOperator((applied.size,) * 2, product, dtype=float)
        solution, failed = gmres(operator, applied.ravel(), rtol=1e-8, restart=100, maxiter=6)
        if failed:
            raise ComputationError(f"the {self.closure.name} closure diverges; lower the fraction, or use monte-carlo")
        return solution.reshape(applied.shape)


@dataclass(frozen=True, eq=False)
class Profile:
    """A graded box on a grid of points."""

    points: Array
    fraction: Array
    strain: Array
    """The mean Voigt strain at each point, for each unit strain of the box (..., components, strains)."""


def solve_graded(closure: Closure, densities: Array, side: float) -> tuple[Array, Profile]:
    """Return the mean b (columns, cases) in a periodic box, from its relative densities on a fine grid."""
    dim, size = closure.host.dim, closure.size
    densities = densities.reshape(densities.shape[:dim])
    varying = [bool(np.ptp(densities, axis=axis).max() > 1e-9) for axis in range(dim)]
    for axis, varies in enumerate(varying):
        parts = np.array_split(densities, _CENTRES[sum(varying)] if varies else 1, axis)
        densities = np.stack([part.mean(axis) for part in parts], axis)
    densities = densities / densities.mean()
    grid = CentreGrid(closure, densities.shape, np.full(dim, side))
    closure.require_stable((grid.feedback[(0,) * dim].real + closure.pair_feedback) * densities.max())
    solved = np.stack([grid.solve(np.tile(case, (*grid.shape, 1)), densities) for case in closure.applied.T], axis=-1)
    weighted = densities[..., None, None] * solved
    slopes = 1j * np.einsum("vij,...j->...vi", voigt.unit_strains(dim) > 0, grid_points(grid.waves))
    strain = np.eye(size) + grid.backward(slopes @ grid.moved @ grid.forward(weighted[..., :size]))
    fraction = densities * (closure.population.densities @ [part.volume for part in closure.parts])
    points = grid_points([(np.arange(n) + 0.5) * side / n for n in grid.shape])
    return weighted.mean(axis=tuple(range(dim))), Profile(points, fraction, strain)
