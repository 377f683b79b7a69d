"""Polar quadrature on the ball of bonds around a point."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Array
from ..discretization.gauss import gauss_rules
from ..materials import Kernel
from ..materials.kernel import sphere_rule
from ..materials.orientation import rotation

_LONGEST_GAUSS = 12  # points in one panel; the recurrence that builds a longer rule loses digits
# By dimension: the elements across a horizon beyond which the rule grows only as their square root. With this, and the
# counts in `ball_rule`, benchmarks/convergence.py measures the errors that the manual states.
_PLENTY = {1: 200, 2: 8, 3: 3.5}


@dataclass(frozen=True)
class BallRule:
    """Rays of bonds: bond (k, r) is `radii[r] * directions[k]`, and Σ weights · g(ξ) ≈ ∫ w g dξ.

    If `prismatic`, the mesh is a cross-section. The second half of the bonds are then the mirror images of the first in
    its plane, and end in the same elements.
    """

    directions: Array
    radii: Array
    weights: Array
    prismatic: bool = False

    @cached_property
    def bonds(self) -> Array:
        """ξ (bonds, d)."""
        return (self.directions[:, None] * self.radii[:, None]).reshape(-1, self.directions.shape[1])

    @cached_property
    def offsets(self) -> Array:
        """The distinct steps (offsets, cell_dim) from a bond's near end to its far end in the mesh."""
        return np.ascontiguousarray(self.bonds[: len(self.bonds) // 2, :2]) if self.prismatic else self.bonds

    def folded(self, table: Array, axis: int = 1) -> Array:
        """Return a table over the bonds, summed over those with the same offset."""
        return np.add(*np.split(table, 2, axis)) if self.prismatic else table

    def unfolded(self, table: Array) -> Array:
        """Return a table (rows, offsets, ...) with an entry for each bond."""
        return np.concatenate([table, table], axis=1) if self.prismatic else table


def ball_rule(kernel: Kernel, dim: int, resolution: float, prismatic: bool = False) -> BallRule:
    """Return a rule for a mesh of some dimension, with `resolution` elements across the horizon.

    A fixed rule would drift soft as the mesh is refined, so its bonds stay about one element apart, until
    they are so many that their number can grow more slowly.
    """
    resolution = min(resolution, math.sqrt(resolution * _PLENTY[dim]))
    count, degree = {
        1: (min(8 + 2 * resolution, 2000), 1),
        2: (min(2 + 0.75 * resolution, 32), min(max(6 * resolution - 3, 15), 159)),
        3: (min(1.6 + 0.75 * resolution, 16), 6.5 + 2.6 * resolution),
    }[dim]
    if kernel.degree:  # such a law may depend on the direction too
        count = max(count, kernel.degree // 2 + 3)
        degree = max(degree, 9)
    directions, shares = sphere_rule(dim, round(degree))
    if prismatic:  # two cones of rays interleave their radii in the plane, so each needs fewer
        directions, shares = _cones(directions)
        count = max(0.75 * count, 3)
    radii, weights = radial_rule(kernel, directions.shape[1], round(count))
    return BallRule(directions, radii, np.outer(shares, weights).ravel(), prismatic)


def _cones(circle: Array) -> tuple[Array, Array]:
    """Return directions in space and their shares, from evenly spaced ones in the plane (rays, 2).

    Their heights are the four Gauss points, which are exact to degree seven. The steeper cone is turned by half a step.
    """
    heights, shares = np.polynomial.legendre.leggauss(4)
    turned = circle @ rotation(180 / len(circle), 2)
    upper = np.vstack(
        [
            np.column_stack([np.sqrt(1 - height**2) * rays, np.full(len(rays), height)])
            for height, rays in zip(heights[2:], (circle, turned), strict=True)
        ]
    )
    return np.vstack([upper, upper * [1, 1, -1]]), np.tile(np.repeat(shares[2:], len(circle)), 2) / (2 * len(circle))


def radial_rule(kernel: Kernel, dim: int, count: int) -> tuple[Array, Array]:
    """Return Gauss radii for the weight w |ξ|, in panels if they are many, with their weights for w alone.

    The energy of the bonds of length r grows as r² in a smooth field and as r across a jump: both come out exact.
    """
    radii, weights = kernel.measure(dim)
    masses = (weights * radii)[weights > 0]
    radii = radii[weights > 0]
    count = min(count, max(len(radii) // 2, 1))
    panels = math.ceil(count / _LONGEST_GAUSS)
    pieces = zip(np.array_split(radii / kernel.horizon, panels), np.array_split(masses, panels), strict=True)
    each = max(math.ceil(count / panels), kernel.degree // 2 + 1)
    nodes, shares = np.concatenate([gauss_rules(points, own[None], each) for points, own in pieces], axis=2)[:, 0]
    return nodes * kernel.horizon, shares / (nodes * kernel.horizon)
