"""Grids that hold a load's RVE."""

import math
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array
from ..errors import InputError
from .loads import Density
from .places import GROWTH, POINTS, MeanFields, Places, Pyramid, rve_radii
from .routes import Route, Solved


def require_tolerance(tolerance: float) -> None:
    if not 0 < tolerance < 1:
        raise InputError(f"tolerance must lie between 0 and 1, not {tolerance}")


@dataclass(frozen=True, eq=False)
class Sampled:
    """A load's states on a pyramid and then at probes, and the radii of its RVE."""

    pyramid: Pyramid
    places: Places
    solved: Solved
    radii: dict[str, float | None]


@dataclass(frozen=True, eq=False)
class Settling:
    """Solves on grids that should hold the RVE, and again on wider ones while they do not.

    `length` is that of the medium's nonlocal effects. A bar's fields settle to what they are far out, by whole periods.
    """

    route: Route
    shares: Array
    length: float
    period: Array | None
    tolerance: float
    most: int = 9
    """Grids in a pyramid."""

    def __post_init__(self) -> None:
        require_tolerance(self.tolerance)

    def _usual(self, density: Density) -> Pyramid:
        dim, half = density.dim, 1.2 * density.reach
        far = (
            half + 3 * self.length
            if dim == 1
            else max(density.reach, self.length / 2) * self.tolerance ** (1 / (1 - dim))
        )
        margin = 0.9 if self.route.cheap else 1.25  # the other routes pay dearly for a second solve
        return Pyramid(
            dim, half, min(1 + math.ceil(math.log(max(margin * far / half, GROWTH), GROWTH)), self.most), POINTS[dim]
        )

    def __call__(self, density: Density, probes: Array, levels: int | None = None) -> Sampled:
        """Given `levels`, the grids are not widened."""
        pyramid = replace(self._usual(density), **({"levels": levels} if levels else {}))
        while True:
            sampled, widen = self._on(pyramid, density, probes)
            if levels or not widen or pyramid.levels >= self.most:
                return sampled
            pyramid = replace(pyramid, levels=pyramid.levels + 1)

    def _on(self, pyramid: Pyramid, density: Density, probes: Array) -> tuple[Sampled, bool]:
        """Also say whether wider grids would find a radius that these did not."""
        places, shifted = Places(pyramid, probes), np.empty((0, pyramid.dim))
        count, kept = places.first_probe, len(places.points)
        if pyramid.dim == 1:
            period, x = self.length if self.period is None else self.period[0], places.points[:count]
            shifted = x + np.where(x < 0, -1, 1) * period * math.ceil(2 * pyramid.half_widths[-1] / period)
        solved = self.route.solve(density, Places(pyramid, np.vstack([probes, shifted]), len(probes)))
        fields, far = MeanFields(solved.states[:count], self.shares), MeanFields(solved.states[kept:], self.shares)
        errors = None if solved.errors is None else MeanFields(solved.errors[:count], self.shares)
        radii = rve_radii(pyramid, fields, far if len(shifted) else None, errors, self.tolerance)
        widen = None in radii.values()
        if solved.continued is not None:  # what lies past a cloud counts only if the solves have come to follow it
            meeting = rve_radii(
                pyramid, fields, MeanFields(solved.continued[:count], self.shares), errors, self.tolerance
            )
            radii = {
                name: radius
                if (meeting[name] or math.inf) < solved.cloud or (radius or math.inf) < solved.cloud
                else None
                for name, radius in radii.items()
            }
        kept_errors = None if solved.errors is None else solved.errors[:kept]
        trimmed = replace(solved, states=solved.states[:kept], errors=kept_errors, continued=None)
        return Sampled(pyramid, places, trimmed, radii), widen
