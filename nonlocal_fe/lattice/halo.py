"""The addresses of voxels in a field with a halo."""

import numpy as np

from .._arrays import Array


class HaloLayout:
    """Flat addressing of a field with a halo, where a step along a bond is a fixed jump in memory.

    Parameters
    ----------
    held
        The shape of this rank's voxels.
    reach
        The depth of the halo along each axis.

    Attributes
    ----------
    shape, strides
        Those of the field with its halo, in entries.
    rows, length
        Where each row of voxels along the last axis starts, and how long it is.
    """

    def __init__(self, held: tuple[int, ...], reach: tuple[int, ...]) -> None:
        self.shape = tuple(count + 2 * depth for count, depth in zip(held, reach, strict=True))
        self.strides = np.cumprod([1, *self.shape[:0:-1]])[::-1]
        corners = np.indices((*held[:-1], 1)).reshape(len(held), -1).T
        self.rows = (corners + reach) @ self.strides
        self.length = held[-1]

    @property
    def places(self) -> Array:
        """The place of each voxel."""
        return (self.rows[:, None] + np.arange(self.length)).ravel()
