"""The points at which mean fields are evaluated: nested grids around the load, and a user's probes."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from .._arrays import Array
from .._limits import require_within
from ..discretization.waves import Axes, grid_points
from ..errors import InputError

# The points along an axis, by dimension. One less is a multiple of 2 × GROWTH, so that the grids share their points
# where they overlap. The finest grid then has a step of 1/160, 1/20 and 1/10 of the load's radius. Datasets store these
# grids.
POINTS = {1: 385, 2: 49, 3: 25}
GROWTH = 3
"""Each grid is so much wider than the one before."""


@lru_cache(maxsize=8)
def _unit_points(dim: int, count: int) -> tuple[Array, Array]:
    """Return the points of a grid over (−1, 1)^d, and their distances from the origin."""
    points = grid_points([np.linspace(-1, 1, count)] * dim).reshape(-1, dim)
    return points, np.linalg.norm(points, axis=1)


@dataclass(frozen=True)
class NestedGrids:
    """Uniform grids around the origin, each three times wider than the one before.

    Parameters
    ----------
    dim
        d.
    half_width
        That of the finest grid.
    levels
        The number of grids.
    count
        The points along each axis of each grid.
    """

    dim: int
    half_width: float
    levels: int
    count: int

    @property
    def half_widths(self) -> Array:
        """That of each grid (levels,)."""
        return self.half_width * float(GROWTH) ** np.arange(self.levels)

    @property
    def shape(self) -> tuple[int, ...]:
        """(levels, count, …), with which every field on the grids begins."""
        return self.levels, *[self.count] * self.dim

    @property
    def grids(self) -> list[Axes]:
        """The coordinates of each grid along each axis."""
        return [[np.linspace(-half, half, self.count)] * self.dim for half in self.half_widths]

    @property
    def points(self) -> Array:
        """All points (levels, count, …, d)."""
        return np.multiply.outer(self.half_widths, _unit_points(self.dim, self.count)[0]).reshape(*self.shape, -1)

    @property
    def radii(self) -> Array:
        """Their distances from the origin, in one row."""
        return np.outer(self.half_widths, _unit_points(self.dim, self.count)[1]).ravel()


@dataclass(frozen=True, eq=False)
class EvaluationPoints:
    """The points of some nested grids, and then some probes.

    Attributes
    ----------
    nested
        The grids, if there are any.
    probes : (count, d)
        Single points.
    asked
        How many of the first probes are the user's. Sampling goes on until those are accurate.
    """

    nested: NestedGrids | None
    probes: Array
    asked: int = 0

    @classmethod
    def on(cls, nested: NestedGrids) -> Self:
        """Return the points of some grids alone."""
        return cls(nested, np.empty((0, nested.dim)))

    @property
    def grids(self) -> list[Axes]:
        """The coordinates of each grid along each axis."""
        return self.nested.grids if self.nested else []

    @cached_property
    def coordinates(self) -> Array:
        """All points (points, d)."""
        if self.nested is None:
            return self.probes
        return np.vstack([self.nested.points.reshape(-1, self.nested.dim), self.probes])

    @cached_property
    def farthest(self) -> float:
        """The greatest coordinate."""
        return float(np.abs(self.coordinates).max())

    @property
    def first_probe(self) -> int:
        """The number of points in front of the probes."""
        return math.prod(self.nested.shape) if self.nested else 0


def probes_of(probes: Any, dim: int, reach: float = math.inf) -> Array:
    """Return a user's points (count, d). Far beyond the `reach` of a load, the rounding of its net force would show."""
    try:
        points = np.array(probes, dtype=float)
    except (TypeError, ValueError):
        points = np.array(np.nan)
    if not points.size or (dim == 1 and points.ndim == 1):
        points = points.reshape(-1, dim)
    if points.shape[1:] != (dim,) or not np.isfinite(points).all():
        raise InputError(f"probes must be a list of points with {dim} finite coordinate{'s' * (dim > 1)} each")
    require_within("load radii from the origin to a probe", np.abs(points).max(initial=0) / reach, "move it closer")
    return points
