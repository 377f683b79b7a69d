"""The motions that strain nothing."""

import numpy as np

from .._arrays import Array


def rigid_modes(points: Array) -> Array:
    """Return the translations, and then the small rotations about the origin, at points (n, d), as (modes, n, d)."""
    unit = np.eye(points.shape[1])
    modes = [np.broadcast_to(direction, points.shape) for direction in unit]
    modes += [points[:, [i]] * unit[j] - points[:, [j]] * unit[i] for i in range(len(unit)) for j in range(i)]
    return np.array(modes)
