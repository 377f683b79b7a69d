"""Gauss rules for any positive weight."""

import numpy as np

from .._arrays import Array

_EXHAUSTED = 1e-7  # what rounding leaves of the recurrence, once a measure has no more points to give


def gauss_rules(points: Array, masses: Array, count: int) -> tuple[Array, Array]:
    """Return the Gauss rules of some discrete measures, by the Lanczos recurrence.

    Parameters
    ----------
    points : (points,)
        Where the masses lie, within (−1, 1).
    masses : (measures, points)
        Those of each measure.
    count
        The nodes of each rule, which is exact to the degree 2 count − 1. A measure with fewer points gets nodes
        without weight.

    Returns
    -------
    nodes, weights : (measures, count)
        In rising order.
    """
    totals = masses.sum(axis=1, keepdims=True)
    previous = np.zeros(masses.shape)
    current = np.sqrt(masses / np.where(totals > 0, totals, 1.0))
    beside = np.zeros_like(totals)
    jacobi = np.zeros((len(masses), count + 1, count + 1))
    for k in range(count):
        diagonal = (points * current**2).sum(axis=1, keepdims=True)
        following = (points - diagonal) * current - beside * previous
        beside = np.linalg.norm(following, axis=1, keepdims=True)
        beside[beside < _EXHAUSTED] = 0.0
        jacobi[:, k, k] = diagonal[:, 0]
        jacobi[:, k + 1, k] = beside[:, 0]
        previous = current
        current = np.divide(following, beside, out=np.zeros(masses.shape), where=beside > 0)
    nodes, vectors = np.linalg.eigh(jacobi[:, :count, :count])
    return nodes, totals * vectors[:, 0] ** 2
