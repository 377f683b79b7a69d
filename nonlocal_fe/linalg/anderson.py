"""Fixed points by Anderson's acceleration, which converges where the plain iteration need not."""

from collections.abc import Callable

import numpy as np

from .._arrays import Array
from ..errors import ComputationError

_MEMORY = 12


def fixed_point(step: Callable[[Array], Array], start: Array, tolerance: float, failure: str, most: int = 80) -> Array:
    """Return x = step(x), to a tolerance relative to its norm. The last call of `step` is the one returned."""
    x, images, misfits = start, list[Array](), list[Array]()
    for _ in range(most):
        image = step(x)
        if not np.isfinite(image).all():
            break
        if np.linalg.norm(image - x) <= tolerance * np.linalg.norm(image):
            return image
        images, misfits = [*images[-_MEMORY:], image], [*misfits[-_MEMORY:], image - x]
        changes = np.diff(misfits, axis=0)
        x = (
            image - np.linalg.lstsq(changes.T, misfits[-1], rcond=1e-10)[0] @ np.diff(images, axis=0)
            if len(changes)
            else image
        )
    raise ComputationError(failure)
