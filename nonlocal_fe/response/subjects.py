"""What the routes need to know about a periodic or random medium."""

import logging
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .. import progress
from .._arrays import Array
from .._limits import require_within
from ..discretization import Cell
from ..errors import InputError
from ..microstructure import RandomMedium

log = logging.getLogger(__name__)

_MOST_CONTRAST = 1e5  # up to here the two methods were compared
# By use and dimension: voxels across a horizon, an inclusion's radius, a cell and the load's radius.
_VOXELS = {
    "bloch": {1: (150, 100, 400, 100), 2: (9, 11, 32, 12), 3: (4, 5, 14, 7)},
    "integral": {1: (60, 60, 0, 20), 2: (7, 10, 0, 5), 3: (3, 5, 0, 3)},
    "cloud": {1: (40, 40, 40, 25), 2: (6, 8, 16, 8), 3: (3, 4, 8, 5)},
}
_ELEMENT = {1: 2.0, 2: 2.2, 3: 1.9}  # in voxels


def probes_of(probes: Any, dim: int, reach: float = math.inf) -> Array:
    """Check a user's points. Far beyond the `reach` of a load, the rounding of its net force would show."""
    try:
        points = np.array(probes, dtype=float)
    except (TypeError, ValueError):
        points = np.array(np.nan)
    points = points.reshape(-1, dim) if not points.size or (dim == 1 and points.ndim == 1) else points
    if points.shape[1:] != (dim,) or not np.isfinite(points).all():
        raise InputError(f"probes must be a list of points with {dim} finite coordinate{'s' * (dim > 1)} each")
    require_within("load radii from the origin to a probe", np.abs(points).max(initial=0) / reach, "move it closer")
    return points


@dataclass(frozen=True, eq=False)
class Subject:
    """A medium without pores."""

    given: Cell | RandomMedium

    def __post_init__(self) -> None:
        if not isinstance(self.given, Cell | RandomMedium):
            raise InputError(f"the medium must be a cell or a RandomMedium, not a {type(self.given).__name__}")
        if len(self.given.medium.solid) < len(self.given.medium.phases):
            cure = (
                "A soft filling is no substitute, since its bonds to the solid stay stiff"
                if self.given.medium.peridynamic
                else "If the pores are in fact filled, give them that material"
            )
            raise InputError(
                "a compact load has no meaning on a porous medium, because nothing carries a body force in a pore; "
                f"use homogenize or estimate for its stiffness, or solve for a finite body. {cure}"
            )
        if (contrast := self.given.medium.contrast) > _MOST_CONTRAST:
            progress.once(
                log.warning,
                f"at a contrast of {contrast:.2g} the response to a compact load may be far off, and a body force "
                "moves a very soft phase almost without bound; for a rigid phase, a contrast of 1e4 is enough",
            )

    @cached_property
    def matrix(self) -> int:
        return self.given.matrix_phase

    @property
    def members(self) -> Array:
        """One for each phase of the inclusions."""
        return (np.arange(len(self.given.medium.phases)) != self.matrix) * 1.0

    @cached_property
    def fraction(self) -> float:
        return float(self.members @ self.given.fractions())

    @property
    def period(self) -> Array | None:
        return None if isinstance(self.given, RandomMedium) else np.array(self.given.period)

    @property
    def radius(self) -> float:
        """The least radius of an analytic inclusion."""
        if isinstance(self.given, RandomMedium):
            return float(self.given.particles.sizes(20).min())
        return self.given.least_radius

    @property
    def length(self) -> float:
        """The size of a cell, or the diameter of the larger particles."""
        given = self.given
        lengths: Any = 2 * given.particles.sizes(20) if isinstance(given, RandomMedium) else self.period
        return float(lengths.max())

    @property
    def horizon(self) -> float:
        return max(self.given.medium.horizons, default=0.0)

    @property
    def _native_method(self) -> str | None:
        return None if isinstance(self.given, RandomMedium) else self.given.native_method

    def method(self, asked: str | None) -> str:
        return asked or self._native_method or "lattice"

    def spacing(self, method: str, use: str, load: float) -> float | None:
        """Return the usual spacing for a load of some radius, or None where a mesh or an image has its own."""
        given, dim = self.given, self.given.dim
        if self._native_method in ("lattice", method):
            return None
        horizon = min(given.medium.horizons, default=math.inf)
        lengths = (
            horizon,
            self.radius / (1 if self.horizon or use == "cloud" else 2),
            math.inf if self.period is None else self.length,
            load,
        )
        spacings = [length / count for length, count in zip(lengths, _VOXELS[use][dim], strict=True) if count]
        if method == "galerkin":
            return _ELEMENT[dim] * max(min(spacings), min(spacings[1:]) / 2)
        return min(max(min(spacings), min(spacings[1:]) / 2), horizon / 3)
