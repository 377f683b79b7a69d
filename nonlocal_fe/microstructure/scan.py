"""An image as its file gives it: values on voxels, and the voxels' size and place."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from .._arrays import Array
from ..errors import InputError
from .rotations import frame_of

log = logging.getLogger(__name__)

SAME_LENGTH = 1e-3
"""Lengths that differ by less than this part agree, which allows for sizes that are typed with four digits."""


@dataclass(frozen=True, eq=False)
class Scan:
    """Labels or grey levels on voxels, before they are given to phases.

    Parameters
    ----------
    values : (n₁, …, n_d)
        The value of each voxel, with x as the first axis.
    spacing : (d,)
        The sides of a voxel, if they are known.
    origin : (d,)
        The lower corner of the first voxel, if it is known.
    orientations : (n₁, …, n_d, 3, 3)
        The material's axes in each voxel, as the rows of a rotation, if they were asked for and the file has them.
    """

    values: Array
    spacing: Array | None = None
    origin: Array | None = None
    orientations: Array | None = None

    @property
    def size(self) -> Array | None:
        """The sides of the box that the voxels fill (d,), if their spacing is known."""
        return None if self.spacing is None else self.spacing * self.values.shape

    def squeezed(self, dim: int) -> Self:
        """Return the scan without axes of length one, from the last on, until only `dim` axes are left."""
        kept = list(range(self.values.ndim))
        for axis in reversed(range(self.values.ndim)):
            if len(kept) > dim and self.values.shape[axis] == 1:
                kept.remove(axis)
        shape = [self.values.shape[axis] for axis in kept]
        orientations = self.orientations
        if orientations is not None:
            orientations = orientations.reshape(*shape, 3, 3) @ frame_of(kept).T
        return replace(
            self,
            values=self.values.reshape(shape),
            spacing=None if self.spacing is None else self.spacing[kept],
            origin=None if self.origin is None else self.origin[kept],
            orientations=orientations,
        )

    def sized(self, size: Sequence[float]) -> Self:
        """Return the scan as filling a box of this size (d,). Warn if its file records another."""
        scan = self.squeezed(len(size))
        shape = scan.values.shape
        if len(shape) != len(size) or not scan.values.size:
            raise InputError(f"size has {len(size)} entries, but the image has shape {shape}; give one for each axis")
        origin = scan.origin
        if scan.size is not None and not np.allclose(scan.size, size, rtol=SAME_LENGTH, atol=0):
            log.warning(
                f"size is {lengths(size)}, but the image's file records {lengths(scan.size)}. size is taken; "
                "leave it out to take the file's"
            )
            origin = None if origin is None else origin * size / scan.size
        return replace(scan, spacing=np.divide(size, shape), origin=origin)

    def cropped(self, bounds: Sequence[Sequence[int]]) -> Self:
        """Return a block of the voxels.

        Parameters
        ----------
        bounds : (d, 2)
            Along x, y and z: the first voxel, counted from 0, and the first one beyond the block.
        """
        shape = self.values.shape
        if len(bounds) != len(shape) or any(len(pair) != 2 for pair in bounds):
            raise InputError(f"crop needs a pair [start, stop] for each of the image's {len(shape)} axes")
        for axis, (start, stop), count in zip("xyz", bounds, shape, strict=False):
            if not 0 <= start < stop <= count:
                raise InputError(
                    f"crop along {axis} is [{start}, {stop}]; give 0 <= start < stop <= {count}, in voxels"
                )
        block = tuple(slice(start, stop) for start, stop in bounds)
        origin = self.origin
        if origin is not None and self.spacing is not None:
            origin = origin + self.spacing * [start for start, _ in bounds]
        orientations = None if self.orientations is None else self.orientations[block].copy()
        return replace(self, values=self.values[block].copy(), origin=origin, orientations=orientations)

    def coarsened(self, factors: int | Sequence[int], phases: Array | None = None) -> Self:
        """Return one voxel for each block of voxels, by the vote of their phases.

        A block takes the value and the orientation of its first voxel that is in its most frequent phase. A tie
        therefore favours no phase, and no value arises that the scan did not have.

        Parameters
        ----------
        factors : int or (d,)
            The voxels in a block along each axis. Voxels that fill no block at the upper faces are dropped.
        phases : (n₁, …, n_d)
            The phase of each voxel, by default its value.
        """
        shape = np.array(self.values.shape)
        steps = np.where(shape > 1, factors, 1) if np.ndim(factors) == 0 else np.array(factors)
        if steps.shape != shape.shape or steps.dtype.kind not in "iu" or (steps < 1).any() or (steps > shape).any():
            raise InputError(
                f"coarsen must be a whole number from 1 to the image's shape {shape.tolist()}, or one for each axis"
            )
        if (shape % steps).any():
            log.warning(f"coarsen drops the last {(shape % steps).tolist()} voxels along the axes, which fill no block")
        chosen = _winners(self.values if phases is None else phases, steps)
        return replace(
            self,
            values=self.values[chosen],
            spacing=None if self.spacing is None else self.spacing * steps,
            orientations=None if self.orientations is None else self.orientations[chosen],
        )


def _winners(phases: Array, steps: Array) -> tuple[Array, ...]:
    """Return the indices, along each axis, of the first voxel of each block that is in its most frequent phase."""
    counts = phases.shape // steps
    offsets = np.indices(steps.tolist()).reshape(len(steps), -1)
    starts = np.indices(counts.tolist()) * steps.reshape(-1, *[1] * len(steps))
    winners = np.empty(counts, int)
    for plane in range(counts[0]):  # a plane at a time, since a scan may fill much of the memory
        blocks = phases[tuple(start[plane, ..., None] + offset for start, offset in zip(starts, offsets, strict=True))]
        votes = np.zeros(blocks.shape, int)
        for phase in np.unique(blocks):
            votes += (blocks == phase) * np.sum(blocks == phase, axis=-1, keepdims=True)
        winners[plane] = votes.argmax(axis=-1)
    return tuple(starts + offsets[:, winners])


def lengths(sides: Sequence[float] | Array) -> str:
    """Write the sides of a box for a message."""
    return " x ".join(f"{side:.6g}" for side in sides)
