"""The volume of shapes that overlap."""

from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from .._arrays import Array
from .overlap import offsets_between
from .periodicity import Periodicity
from .shapes import Shape

_LOG2_POINTS = 14  # the lens of two spheres, half a radius or a radius apart, then has its volume within 0.04%


def doubled_volumes(shapes: Sequence[Shape], overlaps: Iterable[tuple[int, int]], lattice: Periodicity) -> Array:
    r"""Return the part of each shape that earlier shapes of its union cover too.

    The volume of a union is :math:`\sum_i |S_i| - |S_i \cap \bigcup_{j<i} S_j|`. Each intersection is sampled by a
    Sobol sequence, within the box that the bounding boxes of two shapes share. That is exact for two layers.

    Parameters
    ----------
    shapes
        Those of a cell.
    overlaps
        The pairs (j, i) with j < i that overlap and are of one phase.
    lattice
        The periods of the cell.

    Returns
    -------
    (shapes,)
    """
    earlier: dict[int, list[tuple[Shape, Array]]] = {}
    for first, second in overlaps:
        offsets = offsets_between(shapes[first], shapes[second], lattice)
        earlier.setdefault(second, []).extend((shapes[first], offset) for offset in offsets)
    doubled = np.zeros(len(shapes))
    for number, others in earlier.items():
        doubled[number] = sum(_covered(shapes[number], others[: k + 1], lattice.lengths) for k in range(len(others)))
    return doubled


def _covered(shape: Shape, others: list[tuple[Shape, Array]], size: Array) -> float:
    """Return the volume of a shape that the last of some others covers, and none before it.

    Each of the others comes with the offset of its centre. Along an axis on which the shape is unbounded, that offset
    is arbitrary, and the other is taken where it truly lies.
    """
    last, offset = others[-1]
    unbounded = np.array([[axis in one.unbounded for axis in range(shape.dim)] for one in (shape, last)])
    own_reach, reach = np.where(unbounded, np.inf, [shape.reach(), last.reach()])
    lower = np.where(unbounded.all(axis=0), 0, np.maximum(-own_reach, offset - reach))
    upper = np.where(unbounded.all(axis=0), size, np.minimum(own_reach, offset + reach))
    if (upper <= lower).any():
        return 0.0
    points = lower + (upper - lower) * _unit_points(shape.dim)
    points = points[(shape.distance(points) < 0) & (last.distance(points - offset) < 0)]
    points += unbounded[0] * np.subtract(last.center, shape.center)
    for other, place in others[:-1]:
        apart = points - place - unbounded[0] * np.subtract(other.center, shape.center)
        apart -= unbounded[0] * size * np.rint(apart / size)
        points = points[other.distance(apart) >= 0]
    return float(np.prod(upper - lower)) * len(points) / 2**_LOG2_POINTS


@cache
def _unit_points(dim: int) -> Array:
    """Return evenly spread points inside the unit cube."""
    from scipy.stats import qmc

    return qmc.Sobol(dim, scramble=False).random_base2(_LOG2_POINTS) + 0.5 / 2**_LOG2_POINTS
