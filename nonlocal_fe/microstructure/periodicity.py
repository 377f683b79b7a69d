"""How a cell repeats."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from .._arrays import Array
from ..errors import InputError

_FLATTEST = 1e-4  # the least volume of a cell, as a part of that of a box with the same sides
_SHORTER = 0.99  # a period gives way only to a clearly shorter one, so a rhombus typed with few digits stays as it is


@dataclass(frozen=True, eq=False)
class Periodicity:
    """A lattice of translations, and the corner of the cell that they repeat. It knows nothing of phases.

    The *oblique coordinates* of a point are its distances along the periods. In them every cell is a box with the
    sides `lengths`; for a box they are the Cartesian coordinates.

    Parameters
    ----------
    vectors : (d, d)
        The periods a_i, as rows.
    origin : (d,)
        The cell is the set of points origin + Σ s_i a_i with 0 ≤ s_i < 1.
    """

    vectors: Array
    origin: Array

    @classmethod
    def of_box(cls, lower: Array, upper: Array) -> Self:
        """Return the periodicity of a box between two corners (d,)."""
        return cls(np.diag(upper - lower), lower)

    @classmethod
    def of_vectors(cls, vectors: Any) -> Self:
        """Return the periodicity of a user's periods, with its corner at zero."""
        try:
            rows = np.array(vectors, float)
        except (TypeError, ValueError):
            rows = np.array(np.nan)
        if rows.shape not in [(1, 1), (2, 2), (3, 3)] or not np.isfinite(rows).all():
            raise InputError(
                "vectors must hold one period for each axis as its rows, such as [[1, 0], [0.5, 0.866]] in 2D, "
                f"not {vectors!r}"
            )
        if not abs(np.linalg.det(rows)) > _FLATTEST * np.linalg.norm(rows, axis=1).prod():
            raise InputError("vectors span no volume: one is zero, or a combination of the others; correct them")
        return cls(rows, np.zeros(len(rows)))

    def __str__(self) -> str:
        rounded = self.vectors * (np.abs(self.directions) > 1e-6) + 0.0
        return ", ".join(f"({', '.join(f'{x:.6g}' for x in row)})" for row in rounded)

    @cached_property
    def lengths(self) -> Array:
        """The length of each period (d,)."""
        return np.hypot.reduce(np.abs(self.vectors), axis=1)

    @cached_property
    def directions(self) -> Array:
        """The unit vectors along the periods, as rows (d, d)."""
        return self.vectors / self.lengths[:, None]

    @cached_property
    def rectangular(self) -> bool:
        """Whether the periods point along x, y and z, in that order."""
        return bool((self.directions == np.eye(len(self.vectors))).all())

    @property
    def skew(self) -> tuple[tuple[float, ...], ...] | None:
        """The `directions` as nested tuples, which can be compared and hashed; or None for a box."""
        return None if self.rectangular else tuple(map(tuple, self.directions.tolist()))

    @cached_property
    def slopes(self) -> Array:
        """The gradient of each oblique coordinate, as rows (d, d). Each is normal to a pair of faces."""
        return np.linalg.inv(self.directions).T

    @property
    def heights(self) -> Array:
        """The distance between each pair of faces (d,)."""
        return self.lengths / np.linalg.norm(self.slopes, axis=1)

    @property
    def volume(self) -> float:
        """That of one cell."""
        return float(self.lengths.prod() * abs(np.linalg.det(self.directions)))

    @property
    def reciprocal(self) -> Array:
        """The vectors b_j of the reciprocal lattice as rows (d, d), with a_i · b_j = 2π δ_ij."""
        return 2 * np.pi * np.linalg.inv(self.vectors).T

    @property
    def corners(self) -> Array:
        """Those of the cell (2^d, d)."""
        return self.origin + np.array(list(np.ndindex(*[2] * len(self.vectors)))) @ self.vectors

    def oblique(self, vectors: Array) -> Array:
        """Return the oblique coordinates of some vectors (..., d)."""
        return vectors if self.rectangular else vectors @ self.slopes.T

    def cartesian(self, coordinates: Array) -> Array:
        """Return the vectors with some oblique coordinates (..., d)."""
        return coordinates if self.rectangular else coordinates @ self.directions

    def fractional(self, points: Array) -> Array:
        """Return the s_i of some points (..., d)."""
        return self.oblique(points - self.origin) / self.lengths

    def wrap(self, points: Array) -> Array:
        """Return the images of some points (..., d) that lie in the cell."""
        return points - np.floor(self.fractional(points)) @ self.vectors

    def in_box(self, points: Array) -> Array:
        """Return the oblique coordinates of those images, from the corner. They suit a periodic k-d tree."""
        return self.oblique(points - self.origin) % self.lengths % self.lengths

    @property
    def diameter(self) -> float:
        """The longest diagonal of the cell."""
        corners = self.corners
        return float(np.linalg.norm(corners - corners[::-1], axis=1).max())

    def reduced(self) -> Self:
        """Return the same lattice with short periods, each as nearly along its own axis as their order allows."""
        vectors = self.vectors.copy()
        dim = len(vectors)
        steps = np.array(list(itertools.product([-1, 0, 1], repeat=dim - 1)))
        shortened = dim > 1
        while shortened:
            shortened = False
            for k in range(dim):
                others = np.delete(vectors, k, axis=0)
                trials = vectors[k] - (np.rint(np.linalg.lstsq(others.T, vectors[k], rcond=None)[0]) + steps) @ others
                best = trials[np.linalg.norm(trials, axis=1).argmin()]
                if np.linalg.norm(best) < _SHORTER * np.linalg.norm(vectors[k]):
                    vectors[k] = best
                    shortened = True
        return replace(self, vectors=vectors).aligned()

    def aligned(self) -> Self:
        """Return the same periods, in the order and with the signs that bring them nearest to x, y and z."""
        dim = len(self.vectors)
        orders = itertools.permutations(range(dim))
        order = list(max(orders, key=lambda one: round(np.abs(np.diag(self.directions[list(one)])).prod(), 9)))
        vectors = self.vectors[order] * (np.abs(self.directions[order]) > 1e-12)
        return replace(self, vectors=vectors * np.sign(np.diag(vectors))[:, None] + 0.0)
