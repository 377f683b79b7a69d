"""Polar quadrature on the ball of bonds around a point."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.integrate import lebedev_rule
from scipy.linalg import eigh_tridiagonal

from .._arrays import Array
from ..materials import Kernel

_LEBEDEV = (7, 9, 11, 15, 17, 19, 21, 23, 29, 31, 35, 41, 47, 53, 59)  # the degrees whose weights are all positive
_LONGEST_GAUSS = 12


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

    A fixed rule would drift soft as the mesh is refined, so its bonds stay about one element apart.
    """
    if dim == 1:
        count, directions, shares = min(math.ceil(8 + 2 * resolution), 2000), np.array([[1.0], [-1.0]]), np.full(2, 0.5)
    elif dim == 2:
        count, rays = min(round(2 + 0.75 * resolution), 32), 4 * min(max(round(1.5 * resolution), 4), 40)
        angles = 2 * np.pi * (np.arange(rays) + 0.5) / rays
        directions, shares = np.column_stack([np.cos(angles), np.sin(angles)]), np.full(rays, 1 / rays)
    else:
        count = min(round(1.6 + 0.75 * resolution), 16)
        directions, shares = lebedev_rule(min(_LEBEDEV, key=lambda degree: abs(degree - 6.5 - 2.6 * resolution)))
        directions, shares = directions.T, shares / shares.sum()
    radii, weights = radial_rule(kernel, dim, count)
    return BallRule(np.ascontiguousarray(directions), radii, np.outer(shares, weights).ravel())


def radial_rule(kernel: Kernel, dim: int, count: int) -> tuple[Array, Array]:
    """Return Gauss radii for the weight w |ξ|, in panels if they are many, with their weights for w alone.

    The energy of the bonds of length r grows as r² in a smooth field and as r across a jump: both come out exact.
    """
    radii, weights = kernel.measure(dim)
    radii, masses = radii[weights > 0], (weights * radii)[weights > 0]
    count = min(count, max(len(radii) // 2, 1))
    panels = math.ceil(count / _LONGEST_GAUSS)
    pieces = zip(np.array_split(radii / kernel.horizon, panels), np.array_split(masses, panels), strict=True)
    nodes, shares = np.concatenate([_gauss(*piece, math.ceil(count / panels)) for piece in pieces], axis=1)
    return nodes * kernel.horizon, shares / (nodes * kernel.horizon)


def _gauss(points: Array, masses: Array, count: int) -> Array:
    """Return the nodes and weights of the Gauss rule of a discrete measure, by the Lanczos recurrence."""
    previous, current = np.zeros(len(points)), np.sqrt(masses / masses.sum())
    diagonal, beside = [], [0.0]
    for _ in range(count):
        diagonal.append(current @ (points * current))
        following = (points - diagonal[-1]) * current - beside[-1] * previous
        beside.append(float(np.linalg.norm(following)))
        previous, current = current, following / (beside[-1] or 1.0)
    nodes, vectors = eigh_tridiagonal(np.array(diagonal), np.array(beside[1:-1]))
    return np.array([nodes, masses.sum() * vectors[0] ** 2])
