"""The zones of an inclusion, in each of which the mean fields are resolved."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Array
from ..discretization.waves import grid_points

_SAMPLES = 12  # along each axis of a zone, for its share of a ball


def _midpoints(dim: int, count: int) -> Array:
    """Return the centres (count^d, d) of equal boxes that fill (−1, 1)^d."""
    return grid_points([(np.arange(count) + 0.5) * 2 / count - 1] * dim).reshape(-1, dim)


@dataclass(frozen=True)
class Zones:
    """An inclusion's bounding box, cut into `count` equal parts along each axis. Lengths count in its half-widths.

    A part whose middle lies outside the ellipsoid that the box encloses joins the nearest other.
    """

    dim: int
    count: int

    @cached_property
    def sites(self) -> Array:
        """The middle of each zone's part of the box (zones, d)."""
        middles = _midpoints(self.dim, self.count)
        return middles[np.linalg.norm(middles, axis=1) < 1]

    @cached_property
    def _zone_of_part(self) -> Array:
        return np.linalg.norm(_midpoints(self.dim, self.count)[:, None] - self.sites, axis=2).argmin(axis=1)

    @property
    def shares(self) -> Array:
        """Each zone's part of a ball (zones,)."""
        points = _midpoints(self.dim, _SAMPLES * self.count)
        return self.weights(points[np.linalg.norm(points, axis=1) < 1]).mean(axis=0)

    def weights(self, offsets: Array, blur: Array | float = 1e-9) -> Array:
        """Return the part (points, zones) of a box of the size `blur` around `offsets` (points, d) in each zone."""
        edges = np.linspace(-1, 1, self.count + 1)[1:-1]
        below = np.clip(0.5 + (edges - offsets[..., None]) / np.reshape(blur, (-1, 1)), 0, 1)
        along_axes = np.diff(below, prepend=0, append=1)
        in_parts = np.ones((len(offsets), 1))
        for axis in range(self.dim):
            in_parts = (in_parts[:, :, None] * along_axes[:, axis, None]).reshape(len(offsets), -1)
        return in_parts @ np.eye(len(self.sites))[self._zone_of_part]
