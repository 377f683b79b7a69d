"""Where mean fields are sampled, and what they say about the size of the RVE."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from .._arrays import Array
from ..discretization.waves import Axes, grid_points

FIELDS = ("displacement", "stress", "inclusion_displacement", "inclusion_stress")
POINTS = {1: 385, 2: 49, 3: 25}
GROWTH = 3
_NOISE = 3  # standard errors


@lru_cache(maxsize=8)
def _unit_points(dim: int, count: int) -> tuple[Array, Array]:
    points = grid_points([np.linspace(-1, 1, count)] * dim).reshape(-1, dim)
    return points, np.linalg.norm(points, axis=1)


@dataclass(frozen=True)
class Pyramid:
    """Nested uniform grids around the origin, with `count` points along each axis. Each is three times wider."""

    dim: int
    half_width: float
    """Of the finest."""
    levels: int
    count: int

    @property
    def half_widths(self) -> Array:
        return self.half_width * float(GROWTH) ** np.arange(self.levels)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.levels, *[self.count] * self.dim

    @property
    def grids(self) -> list[Axes]:
        return [[np.linspace(-half, half, self.count)] * self.dim for half in self.half_widths]

    @property
    def points(self) -> Array:
        """Shaped (levels, count, …, d)."""
        return np.multiply.outer(self.half_widths, _unit_points(self.dim, self.count)[0]).reshape(*self.shape, -1)

    @property
    def radii(self) -> Array:
        return np.outer(self.half_widths, _unit_points(self.dim, self.count)[1]).ravel()


@dataclass(frozen=True, eq=False)
class Places:
    """The points of a pyramid, if there is one, and then some probes."""

    pyramid: Pyramid | None
    probes: Array
    asked: int = 0
    """How many of the probes are the user's, whose accuracy counts most."""

    @property
    def grids(self) -> list[Axes]:
        return self.pyramid.grids if self.pyramid else []

    @cached_property
    def points(self) -> Array:
        return (
            np.vstack([self.pyramid.points.reshape(-1, self.pyramid.dim), self.probes]) if self.pyramid else self.probes
        )

    @cached_property
    def farthest(self) -> float:
        """The greatest coordinate."""
        return float(np.abs(self.points).max())

    @property
    def first_probe(self) -> int:
        return math.prod(self.pyramid.shape) if self.pyramid else 0


@dataclass(frozen=True, eq=False)
class MeanFields:
    """The means at some points, whose axes come first. Those in the inclusions are None if the medium has none.

    `states` (…, parts, d + d²) holds u and the rows of σ: of all the medium, and then of each zone of the inclusions.
    """

    states: Array
    shares: Array
    """Each zone's part of the inclusions' volume."""

    @property
    def dim(self) -> int:
        return math.isqrt(self.states.shape[-1])

    @cached_property
    def _inclusions(self) -> Array:
        zones = self.states[..., 1:, :]
        return (
            zones[..., 0, :] if len(self.shares) == 1 else np.tensordot(zones, self.shares.astype(zones.dtype), (-2, 0))
        )

    def _tensors(self, states: Array) -> Array:
        return states[..., self.dim :].reshape(*states.shape[:-1], self.dim, self.dim)

    @property
    def displacement(self) -> Array:
        return self.states[..., 0, : self.dim]

    @property
    def stress(self) -> Array:
        return self._tensors(self.states[..., 0, :])

    @property
    def inclusion_displacement(self) -> Array | None:
        """The mean of u at a point, given that an inclusion covers it."""
        return self._inclusions[..., : self.dim] if len(self.shares) else None

    @property
    def inclusion_stress(self) -> Array | None:
        return self._tensors(self._inclusions) if len(self.shares) else None

    @property
    def resolved_displacement(self) -> Array | None:
        """The mean of u (…, zones, d) at a point, given that it lies in each zone of an inclusion."""
        return self.states[..., 1:, : self.dim] if len(self.shares) > 1 else None

    @property
    def resolved_stress(self) -> Array | None:
        return self._tensors(self.states[..., 1:, :]) if len(self.shares) > 1 else None

    def named(self) -> dict[str, Array]:
        """Return the fields that the medium has."""
        fields = {name: getattr(self, name) for name in (*FIELDS, "resolved_displacement", "resolved_stress")}
        return {name: values for name, values in fields.items() if values is not None}


def _norms(values: Array) -> Array:
    flat = values.reshape(len(values), -1).astype(float)
    return np.sqrt(np.einsum("ni,ni->n", flat, flat))


def rve_radii(
    pyramid: Pyramid, fields: MeanFields, far: MeanFields | None, errors: MeanFields | None, tolerance: float
) -> dict[str, float | None]:
    """Return for each field the least R with |f − f∞| ≤ tolerance · max |f| beyond it, or None if the grids end first.

    The fields are flat. `far` is f∞ unless that is zero, and what lies within three standard `errors` does not count.
    """
    radii, widest, found = pyramid.radii, pyramid.half_widths[-1], dict[str, float | None]()
    for name in FIELDS:
        if (values := getattr(fields, name)) is not None:
            sizes = _norms(values)
            gaps = sizes if far is None else _norms(values - getattr(far, name))
            gaps = gaps if errors is None else gaps - _NOISE * _norms(getattr(errors, name))
            last = radii[gaps > tolerance * sizes.max()].max(initial=0.0)
            beyond = radii[radii > last * (1 + 1e-9)].min(initial=math.inf)
            found[name] = float(last + beyond) / 2 if beyond < 0.95 * widest else None
    return found


@dataclass(frozen=True)
class Zones:
    """An inclusion's box, cut into `count` equal parts along each axis.

    A part whose middle lies outside the ellipsoid that the box encloses joins the nearest other.
    """

    dim: int
    count: int

    @cached_property
    def _middles(self) -> Array:
        return grid_points([(np.arange(self.count) + 0.5) * 2 / self.count - 1] * self.dim).reshape(-1, self.dim)

    @cached_property
    def sites(self) -> Array:
        """The middle of each zone's part of the box, over the box's half-widths."""
        return self._middles[np.linalg.norm(self._middles, axis=1) < 1]

    @cached_property
    def _numbers(self) -> Array:
        return np.linalg.norm(self._middles[:, None] - self.sites, axis=2).argmin(axis=1)

    @property
    def shares(self) -> Array:
        """Each zone's part of a ball."""
        points = grid_points([(np.arange(12 * self.count) + 0.5) / (6 * self.count) - 1] * self.dim).reshape(
            -1, self.dim
        )
        return self.weights(points[np.linalg.norm(points, axis=1) < 1]).mean(axis=0)

    def weights(self, offsets: Array, blur: Array | float = 1e-9) -> Array:
        """Return how much of a small box around each of some offsets (n, d) lies in each zone, in those units."""
        edges = np.linspace(-1, 1, self.count + 1)[1:-1]
        below = np.clip(0.5 + (edges - offsets[..., None]) / np.reshape(blur, (-1, 1)), 0, 1)
        parts, whole = np.diff(below, prepend=0, append=1), np.ones((len(offsets), 1))
        for axis in range(self.dim):
            whole = (whole[:, :, None] * parts[:, axis, None]).reshape(len(offsets), -1)
        return whole @ np.eye(len(self.sites))[self._numbers]
