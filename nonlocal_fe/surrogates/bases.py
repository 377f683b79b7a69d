"""Kernels on a ball: polynomials in the bond's length times polynomials in its direction, and their symbols."""

import itertools
import math
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.special import comb

from .._arrays import Array
from ..materials.kernel import SPHERE_AREA, sphere_rule

_DIRECTIONS = {1: 1, 2: 400, 3: 47}  # the highest degree of a rule, which bounds the cost of the shortest waves


def bernstein(x: Array, degree: int) -> Array:
    """Return the polynomials at points of (0, 1), shaped (points, degree + 1)."""
    powers = np.arange(degree + 1)
    return comb(degree, powers) * x[:, None] ** powers * (1 - x[:, None]) ** (degree - powers)


def legendre(x: Array, degree: int) -> Array:
    """Return the orthonormal ones, in which a fit is well conditioned."""
    return np.polynomial.legendre.legvander(2 * x - 1, degree) * np.sqrt(2 * np.arange(degree + 1) + 1)


def to_bernstein(coefficients: Array) -> Array:
    """Convert Legendre coefficients along the first axis."""
    degree = len(coefficients) - 1
    x = (1 - np.cos(np.pi * np.arange(degree + 1) / max(degree, 1))) / 2
    return np.tensordot(np.linalg.solve(bernstein(x, degree), legendre(x, degree)), coefficients, 1)


@cache
def _exponents(dim: int, degree: int) -> Array:
    return np.array([row for row in itertools.product(range(degree + 1), repeat=dim) if sum(row) == degree])


def angular(directions: Array, degree: int) -> Array:
    """Return the monomials of a degree, with squares that sum to one. They hold all harmonics of its parity."""
    powers = _exponents(directions.shape[1], degree)
    scales = [math.factorial(degree) / math.prod(map(math.factorial, row)) for row in powers]
    return (directions[:, None] ** powers).prod(axis=2) * np.sqrt(scales)


@dataclass(frozen=True)
class Rays:
    """A rule on the ball of a `horizon`, for polynomials of a `degree` under waves up to `highest`.

    It holds one of each two opposite directions, and so suits integrands that are even in ξ.
    """

    dim: int
    horizon: float
    degree: int
    highest: float

    @cached_property
    def _sphere(self) -> tuple[Array, Array]:
        """A wave has the harmonics up to about k δ on the sphere, and the kernel up to 15 more."""
        wanted = min(int(self.highest * self.horizon * (1.1 if self.dim == 2 else 0.9)) + 15, _DIRECTIONS[self.dim])
        directions, shares = sphere_rule(self.dim, wanted)
        # Any half-space serves whose plane holds no direction of the rule, so its normal has irrational ratios.
        kept = directions @ np.sqrt([1, 0.02, 0.0003][: self.dim]) > 0
        return directions[kept], 2 * shares[kept]

    @property
    def directions(self) -> Array:
        return self._sphere[0]

    @property
    def shares(self) -> Array:
        return self._sphere[1]

    @cached_property
    def _line(self) -> tuple[Array, Array]:
        """Gauss's rule needs about one point for each half wave, and one for two degrees."""
        nodes, weights = np.polynomial.legendre.leggauss(int(self.highest * self.horizon / 3.3) + self.degree // 2 + 4)
        x = (nodes + 1) / 2
        return x, weights / 2 * SPHERE_AREA[self.dim] * x ** (self.dim - 1) * self.horizon**self.dim

    @property
    def x(self) -> Array:
        """The bonds' lengths over the horizon."""
        return self._line[0]

    @property
    def weights(self) -> Array:
        return self._line[1]

    def radial(self, waves: Array, profiles: Array) -> tuple[Array, Array]:
        """Return the integrals along each ray of profiles (x, m) times 1 − cos kξ, and sin kξ, as (waves, rays, m)."""
        angles = ((waves @ self.directions.T)[:, :, None] * (self.horizon * self.x)).astype(np.float32)
        weighted = self.weights[:, None] * profiles

        def integral(factors: Array) -> Array:
            return (factors.reshape(-1, len(self.x)) @ weighted).reshape(*angles.shape[:2], profiles.shape[1])

        return integral(2 * np.sin(angles / 2) ** 2), integral(np.sin(angles))

    def summed(self, along: Array, factors: Array) -> Array:
        """Sum (waves, rays, m) over the rays with factors (rays, …), to (waves, m, …)."""
        return np.tensordot(along, factors * self.shares.reshape(-1, *[1] * (factors.ndim - 1)), (1, 0))
