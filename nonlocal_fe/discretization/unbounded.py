"""A composite that fills all space under a body force: as waves in one cell, or as a cloud in a far field."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._arrays import Array
from .rigid import rigid_modes
from .waves import Axes


class BlochWave(Protocol):
    """A periodic cell whose displacements are e^(iqx) times a periodic factor.

    Solutions come as one array, with the periodic factor for each of d directions along its first axis.
    """

    iterations: list[int]

    def acoustic(self) -> tuple[Array, Array]:
        """Return the solutions whose factors have a unit mean, and the uniform force densities (d, d) behind them."""

    def held(self, shift: Array) -> Array:
        """Return the solutions under the force densities e^(i(q + shift)x), while the factors' mean is held at zero."""

    def means(self, solutions: Array, shifts: Axes) -> Array:
        """Return the cell means of e^(−i(q + shift)x) times u and σ, and times those within the inclusions.

        The shape is (shifts…, 2, d + d², d), with the solutions last.
        """

    def close(self) -> None:
        """Free the solver."""


@dataclass(frozen=True)
class CloudFields:
    """One solution of a cloud. A state is u followed by the rows of σ."""

    centres: Array
    """Of the elements or voxels (n, d)."""
    volumes: Array
    states: Array
    at: Callable[[Array], tuple[Array, Array, Array]]
    """Gives at some points the states, the same times the inclusions' share there, and that share."""


class Cloud(Protocol):
    """A box of a composite around the origin, in an unbounded host."""

    unknowns: int
    iterations: list[int]

    def solve(self, density: Callable[[Array], Array], reach: float, centre: Array) -> CloudFields:
        """Return the response to a force density in equilibrium, which vanishes beyond `reach` of the `centre`."""

    def close(self) -> None:
        """Free the solver. This is collective."""


def balanced(forces: Array, points: Array, weights: Array) -> Array:
    """Take the resultant and the moment that quadrature leaves off point forces (n, d), in proportion to weights."""
    modes = rigid_modes(points / np.abs(points).max())
    rigid, spread = (array.reshape(len(modes), -1) for array in (modes, modes * weights[:, None]))
    amounts = np.linalg.lstsq(rigid @ spread.T, rigid @ forces.ravel(), rcond=None)[0]
    return forces - (amounts @ spread).reshape(forces.shape)


UNSTABLE = "the nonlinear medium finds no equilibrium under this load; lower its amplitude"
