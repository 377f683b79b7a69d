"""Which shapes of a periodic cell lie inside which, and which overlap.

Two convex shapes are apart if some direction separates their supports, and one is inside the other if its
support is the smaller in every direction.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.spatial import cKDTree

from .._arrays import Array
from ..errors import InputError
from .shapes import Ball, Shape


def nest(shapes: Sequence[Shape], labels: Sequence[str], size: Array) -> list[int]:
    """Return for each shape the smallest one that contains it, or -1. Refuse shapes that overlap in part."""
    volumes = [shape.volume(size.tolist()) for shape in shapes]
    parents = [-1] * len(shapes)
    slack = 1e-7 * size.max()
    for label, shape in zip(labels, shapes, strict=True):
        if shape.inradius > size.max():
            raise InputError(f"{label} is larger than the cell; give it in the units of size")
    for pair in _neighbours(shapes, size, slack):
        small, large = sorted(pair, key=lambda i: volumes[i])
        inner, outer = shapes[small], shapes[large]
        for offset in _offsets(inner, outer, size):
            if (small == large and not offset.any()) or _gap(inner, outer, offset) >= -slack:
                continue
            if small == large:
                raise InputError(f"{labels[small]} overlaps its own periodic image; shrink it or enlarge the cell")
            if inner.material == outer.material or _protrusion(inner, outer, offset) > -slack:
                first, second = sorted(pair)
                raise InputError(
                    f"{labels[first]} and {labels[second]} overlap (inclusions wrap around the cell); "
                    "move their centers apart or shrink them"
                )
            if parents[small] < 0 or volumes[large] < volumes[parents[small]]:
                parents[small] = large
    return parents


def _neighbours(shapes: Sequence[Shape], size: Array, slack: float) -> list[tuple[int, int]]:
    """Return the pairs that may touch, a shape with its own images included.

    Each shape looks only for shapes no wider than itself, and so only as far as its own width. One large shape among
    many small ones then costs one wide search, and not one for each of them.
    """
    if not shapes:
        return []
    reach = np.array([shape.reach() for shape in shapes])
    widths = reach.max(axis=1)
    centers = np.array([shape.center for shape in shapes]) % size % size
    radii = np.array([shape.radius if isinstance(shape, Ball) else np.inf for shape in shapes])
    families: dict[frozenset[int], list[int]] = {}
    for number, shape in enumerate(shapes):
        families.setdefault(shape.unbounded, []).append(number)

    pairs = {(i, i) for i in np.flatnonzero((2 * reach > size).any(axis=1)).tolist()}
    for (unbounded, seekers), (other_unbounded, members) in itertools.product(families.items(), repeat=2):
        bounded = np.array([axis not in unbounded | other_unbounded for axis in range(len(size))])
        places = centers * bounded
        tree = cKDTree(places[members], boxsize=size)
        found = tree.query_ball_point(places[seekers], 2 * widths[seekers], p=np.inf)
        one = np.repeat(seekers, list(map(len, found)))
        other = np.array(members)[np.concatenate(found).astype(int)]
        apart = np.abs(places[one] - places[other])
        apart = np.minimum(apart, size - apart)
        close = (widths[other] <= widths[one]) & (one != other)
        close &= (apart <= reach[one] + reach[other]).all(axis=1)
        close &= np.linalg.norm(apart, axis=1) < radii[one] + radii[other] - slack / 2
        pairs.update(zip(np.minimum(one, other)[close].tolist(), np.maximum(one, other)[close].tolist(), strict=True))
    return sorted(pairs)


def _offsets(one: Shape, other: Shape, size: Array) -> Iterator[Array]:
    """Yield the offsets from `other` to each image of `one` whose bounding box meets its own."""
    offset, reach = np.subtract(one.center, other.center), one.reach() + other.reach()
    ranges = [
        [0.0]
        if axis in one.unbounded | other.unbounded
        else offset[axis]
        + period * np.arange(np.ceil((-far - offset[axis]) / period), (far - offset[axis]) // period + 1)
        for axis, (period, far) in enumerate(zip(size, reach, strict=True))
    ]
    return map(np.array, itertools.product(*ranges))


def _gap(one: Shape, other: Shape, offset: Array) -> float:
    if isinstance(one, Ball) and isinstance(other, Ball):
        return float(np.linalg.norm(offset)) - one.radius - other.radius
    return _maximum(lambda n: n @ offset - one.support(n) - other.support(n), one.dim, one.unbounded | other.unbounded)


def _protrusion(inner: Shape, outer: Shape, offset: Array) -> float:
    if isinstance(inner, Ball) and isinstance(outer, Ball):
        return float(np.linalg.norm(offset)) + inner.radius - outer.radius
    if not inner.unbounded <= outer.unbounded:
        return np.inf
    return _maximum(lambda n: n @ offset + inner.support(n) - outer.support(n), inner.dim, outer.unbounded)


def _maximum(function: Callable[[Array], Array], dim: int, without: frozenset[int]) -> float:
    """Maximise over unit directions with no component along some axes, on ever smaller grids.

    Only the sign matters, so the search ends at the first positive value.
    """
    steps = [[0.0] if axis in without else np.linspace(-1, 1, 11) for axis in range(dim)]
    grid = np.array(list(itertools.product(*steps)))
    best, value = np.zeros(dim), -np.inf
    for width in 0.5 ** np.arange(30 if len(without) < dim else 0):
        directions = best + width * grid
        directions = directions[directions.any(axis=1)]
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        values = function(directions)
        best, value = directions[values.argmax()], values.max()
        if value > 0:
            break
    return float(value)
