"""A composite that fills all space under a body force: as waves in one cell, or as a cloud in a far field."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._arrays import Array
from ..materials import Field
from .waves import Axes


class BlochWave(Protocol):
    """A periodic cell whose displacements are e^(iqx) times a periodic factor.

    Solutions come as one array, with the periodic factor for each of the n components along its first axis.
    """

    iterations: list[int]

    def acoustic(self) -> tuple[Array, Array]:
        """Return the solutions whose factors have a unit mean, and the uniform force densities (n, n) behind them."""

    def constrained(self, shift: Array) -> Array:
        """Return the solutions under the force densities e^(i(q + shift)x), while the factors' mean is held at zero."""

    def means(self, solutions: Array, shifts: Axes) -> Array:
        """Return the cell means of e^(−i(q + shift)x) times u and σ, and times those within the inclusions.

        The shape is (shifts…, 2, n + n d, n), with the solutions last.
        """

    def close(self) -> None:
        """Free the solver."""


@dataclass(frozen=True)
class CloudFields:
    """One solution of a cloud. A state is u followed by the rows of σ."""

    centres: Array
    """Of the elements or voxels (m, d)."""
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


def balanced(forces: Array, points: Array, weights: Array, field: Field) -> Array:
    """Take off point forces the resultant and the moment that their quadrature leaves.

    Parameters
    ----------
    forces : (m, n)
        Those of a load that is in equilibrium.
    points : (m, d)
        Where they act.
    weights : (m,)
        Each point takes a share of the correction in proportion to this.
    field
        The result does no work on its null modes.
    """
    modes = field.null_modes(points / np.abs(points).max())
    tests = modes.reshape(len(modes), -1)
    corrections = (modes * weights[:, None]).reshape(len(modes), -1)
    amounts = np.linalg.lstsq(tests @ corrections.T, tests @ forces.ravel(), rcond=None)[0]
    return forces - (amounts @ corrections).reshape(forces.shape)


UNSTABLE = "the nonlinear medium finds no equilibrium under this load; lower its amplitude"
