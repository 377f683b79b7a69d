"""The RVE radius of each mean field, and the search for grids that hold it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._arrays import Array
from ..errors import InputError
from .grids import GROWTH, POINTS, EvaluationPoints, NestedGrids
from .mean_fields import MeanFields, field_names
from .routes import Route, RouteSolution
from .sampled_load import SampledLoad

_NOISE = 3  # a difference within so many standard errors does not count
_FINEST = 1.2  # the half-width of the finest grid, in the load's reach
_LAST_POINT = 0.95  # of the widest grid: a radius beyond it has too few points behind it to be trusted

Radii = dict[str, float | None]
"""The RVE radius of each field by its name, or None if it was not reached."""


def require_tolerance(tolerance: float) -> None:
    if not 0 < tolerance < 1:
        raise InputError(f"tolerance must lie between 0 and 1, not {tolerance}")


def _norms(values: Array) -> Array:
    flat = values.reshape(len(values), -1).astype(float)
    return np.sqrt(np.einsum("ni,ni->n", flat, flat))


def rve_radii(
    nested: NestedGrids, fields: MeanFields, far: MeanFields | None, errors: MeanFields | None, tolerance: float
) -> Radii:
    """Return for each field f the least R with |f − f∞| ≤ tolerance · max |f| beyond it.

    Parameters
    ----------
    nested
        The grids.
    fields
        f at their points, in one row.
    far
        f∞ at the same points, unless it is zero.
    errors
        The standard errors of f, if it is sampled.
    tolerance
        Relative to the field's largest value.
    """
    radii = nested.radii
    means, limits, noise = (one.named() if one else {} for one in (fields, far, errors))
    found: Radii = {}
    for name in filter(means.__contains__, field_names(fields.field)):
        sizes = _norms(means[name])
        gaps = _norms(means[name] - limits[name]) if limits else sizes
        if noise:
            gaps = gaps - _NOISE * _norms(noise[name])
        last_outside = radii[gaps > tolerance * sizes.max()].max(initial=0.0)
        first_inside = radii[radii > last_outside * (1 + 1e-9)].min(initial=math.inf)
        reached = first_inside < _LAST_POINT * nested.half_widths[-1]
        found[name] = float(last_outside + first_inside) / 2 if reached else None
    return found


@dataclass(frozen=True, eq=False)
class RveSolution:
    """The `solution` of a load at some `points`, which are `nested` grids and then probes, and its RVE `radii`."""

    nested: NestedGrids
    points: EvaluationPoints
    solution: RouteSolution
    radii: Radii


@dataclass(frozen=True, eq=False)
class RveSearch:
    """Solves on grids that should hold the RVE, and again on wider ones while they do not.

    Attributes
    ----------
    route
        It solves.
    shares : (zones,)
        Each zone's part of the inclusions.
    length
        That of the medium's nonlocal effects.
    period
        That of a periodic medium. A bar's f∞ is f itself, far out by a whole number of periods.
    tolerance
        Of the RVE.
    most_levels
        The most grids.
    """

    route: Route
    shares: Array
    length: float
    period: Array | None
    tolerance: float
    most_levels: int = 9

    def __post_init__(self) -> None:
        require_tolerance(self.tolerance)

    def solve(
        self, load: SampledLoad, probes: Array, levels: int | None = None, stream: Sequence[int] = ()
    ) -> RveSolution:
        """Return the solution at `probes` (count, d) and on nested grids. A given number of `levels` is kept."""
        nested = NestedGrids(load.dim, _FINEST * load.reach, levels or self._likely_levels(load), POINTS[load.dim])
        while True:
            found, too_narrow = self._solve_on(nested, load, probes, stream)
            if levels or not too_narrow or nested.levels >= self.most_levels:
                return found
            nested = replace(nested, levels=nested.levels + 1)

    def _likely_levels(self, load: SampledLoad) -> int:
        """A bar's fields reach their limits exponentially. In more dimensions, u decays as r^(1 − d)."""
        finest = _FINEST * load.reach
        if load.dim == 1:
            radius = finest + 3 * self.length
        else:
            radius = max(load.reach, self.length / 2) * self.tolerance ** (1 / (1 - load.dim))
        margin = 0.9 if self.route.cheap else 1.25  # the other routes pay dearly for a second solve
        return min(1 + math.ceil(math.log(max(margin * radius / finest, GROWTH), GROWTH)), self.most_levels)

    def _far_points(self, nested: NestedGrids) -> Array:
        """Return where f∞ of each point of a bar is read. In more dimensions it is zero, and there are none."""
        if nested.dim > 1:
            return np.empty((0, nested.dim))
        period = self.length if self.period is None else self.period[0]
        x = nested.points.reshape(-1, 1)
        return x + np.where(x < 0, -1, 1) * period * math.ceil(2 * nested.half_widths[-1] / period)

    def _solve_on(
        self, nested: NestedGrids, load: SampledLoad, probes: Array, stream: Sequence[int]
    ) -> tuple[RveSolution, bool]:
        """Also say whether wider grids would find a radius that these did not."""
        points = EvaluationPoints(nested, probes)
        on_grids = slice(points.first_probe)
        wanted = slice(len(points.coordinates))
        far_points = self._far_points(nested)
        solution = self.route.solve(
            load, EvaluationPoints(nested, np.vstack([probes, far_points]), len(probes)), stream
        )

        def fields_of(states: Array) -> MeanFields:
            return MeanFields(states, self.shares, load.field)

        fields = fields_of(solution.states[on_grids])
        far = fields_of(solution.states[wanted.stop :]) if len(far_points) else None
        errors = None if solution.errors is None else fields_of(solution.errors[on_grids])
        radii = rve_radii(nested, fields, far, errors, self.tolerance)
        too_narrow = None in radii.values()
        if solution.continued is not None:
            following = rve_radii(nested, fields, fields_of(solution.continued[on_grids]), errors, self.tolerance)
            for name, radius in radii.items():
                if min(following[name] or math.inf, radius or math.inf) >= solution.cloud:
                    radii[name] = None
        kept_errors = None if solution.errors is None else solution.errors[wanted]
        solution = replace(solution, states=solution.states[wanted], errors=kept_errors, continued=None)
        return RveSolution(nested, points, solution, radii), too_narrow
