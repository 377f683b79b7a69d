"""Lagrange shape functions and quadrature on a simplex, in barycentric coordinates."""

import itertools
from functools import cache

import numpy as np
from scipy.special import roots_jacobi

from .._arrays import Array
from ..mesh.mesh import local_edges


def shapes(points: Array, degree: int) -> Array:
    """Return the shape functions at points (..., d + 1): those of the vertices, then those of the edges."""
    if degree == 1:
        return points
    one, other = local_edges(points.shape[-1] - 1).T
    values = np.concatenate([points * (2 * points - 1), 4 * points[..., one] * points[..., other]], axis=-1)
    return np.ascontiguousarray(values)


def slopes(points: Array, degree: int) -> Array:
    """Return the derivatives of the shape functions by the barycentric coordinates, shaped (points, nodes, d + 1)."""
    steps = np.eye(points.shape[1])  # a central difference of any width is exact for a quadratic
    return (shapes(points[:, None] + steps, degree) - shapes(points[:, None] - steps, degree)).swapaxes(1, 2) / 2


@cache
def rule(dim: int, level: int = 1) -> Array:
    """Return points of equal weight.

    Level 1 has d + 1 points and is exact for quadratics. A higher level cuts each edge into as many parts, and has
    that rule in each small simplex; in 3D, where they are many, it has their centroids.
    """
    low = (1 - (dim + 2) ** -0.5) / (dim + 1)
    points = low + (1 - (dim + 1) * low) * np.eye(dim + 1)
    if dim == 3 and level > 1:
        points = points.mean(axis=0, keepdims=True)
    # Kuhn's simplices of a grid of cubes tile the simplex 1 ≥ y₁ ≥ … ≥ y_d ≥ 0.
    paths = [
        np.cumsum([np.zeros(dim), *np.eye(dim)[list(order)]], axis=0) for order in itertools.permutations(range(dim))
    ]
    small = np.array([np.add(corner, path) for corner in np.ndindex(*[level] * dim) for path in paths]) / level
    corners = -np.diff(small, axis=2, prepend=1, append=0)
    return (points @ corners[(corners > -1e-12).all(axis=(1, 2))]).reshape(-1, dim + 1)


@cache
def gauss_rule(dim: int, count: int) -> tuple[Array, Array]:
    """Return barycentric points (count^d, d + 1) and weights that sum to one, exact up to the degree 2 · count − 1.

    It is a product of Gauss–Jacobi rules on a cube that is collapsed onto the simplex.
    """
    points = np.ones((1, 1))
    weights = np.ones(1)
    for axis in range(dim):
        nodes, shares = roots_jacobi(count, axis, 0)
        heights = np.tile((1 + nodes) / 2, len(points))[:, None]
        points = np.hstack([np.repeat(points, count, axis=0) * (1 - heights), heights])
        weights = np.outer(weights, shares / shares.sum()).ravel()
    return points, weights
