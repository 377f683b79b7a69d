"""Polar quadrature on the ball of bonds around a point."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import eigh_tridiagonal

from .._arrays import Array
from ..materials import Kernel
from ..materials.kernel import sphere_rule

_LONGEST_GAUSS = 12
_PLENTY = {1: 200, 2: 8, 3: 3.5}


@dataclass(frozen=True)
class BallRule:
    """Rays of bonds: bond (k, r) is `radii[r] * directions[k]`, and Σ weights · g(ξ) ≈ ∫ w g dξ."""

    directions: Array
    radii: Array
    weights: Array

    @cached_property
    def bonds(self) -> Array:
        return (self.directions[:, None] * self.radii[:, None]).reshape(-1, self.directions.shape[1])


def ball_rule(kernel: Kernel, dim: int, resolution: float) -> BallRule:
    """Return a rule for a mesh with `resolution` elements across the horizon.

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
    radii, weights = radial_rule(kernel, dim, round(count))
    return BallRule(directions, radii, np.outer(shares, weights).ravel())


def radial_rule(kernel: Kernel, dim: int, count: int) -> tuple[Array, Array]:
    """Return Gauss radii for the weight w |ξ|, in panels if they are many, with their weights for w alone.

    The energy of the bonds of length r grows as r² in a smooth field and as r across a jump: both come out exact.
    """
    radii, weights = kernel.measure(dim)
    radii, masses = radii[weights > 0], (weights * radii)[weights > 0]
    count = min(count, max(len(radii) // 2, 1))
    panels = math.ceil(count / _LONGEST_GAUSS)
    pieces = zip(np.array_split(radii / kernel.horizon, panels), np.array_split(masses, panels), strict=True)
    nodes, shares = np.concatenate(
        [_gauss(*piece, max(math.ceil(count / panels), kernel.degree // 2 + 1)) for piece in pieces], axis=1
    )
    return nodes * kernel.horizon, shares / (nodes * kernel.horizon)


def _gauss(points: Array, masses: Array, count: int) -> Array:
    """Return the nodes and weights of the Gauss rule of a discrete measure, by the Lanczos recurrence."""
    previous = np.zeros(len(points))
    current = np.sqrt(masses / masses.sum())
    diagonal = []
    beside = [0.0]
    for _ in range(count):
        diagonal.append(current @ (points * current))
        following = (points - diagonal[-1]) * current - beside[-1] * previous
        beside.append(float(np.linalg.norm(following)))
        previous = current
        current = following / (beside[-1] or 1.0)
    nodes, vectors = eigh_tridiagonal(np.array(diagonal), np.array(beside[1:-1]))
    return np.array([nodes, masses.sum() * vectors[0] ** 2])
