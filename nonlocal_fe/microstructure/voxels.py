"""A periodic cell on a regular grid, with the volume fractions of voxels that an interface cuts."""

import itertools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._arrays import Array
from ..materials import Medium
from .shapes import Shape

if TYPE_CHECKING:
    from .cell import UnitCell

_SAMPLES = {1: 1, 2: 8, 3: 4}
_STAIRCASE_CONTRAST = 1e5


@dataclass(frozen=True)
class Grid:
    """Voxels in a box from the origin to `size`. Arrays on it hold the `planes` of the first axis, x.

    Parameters
    ----------
    shape : (d,)
        The number of voxels along each axis.
    size : (d,)
        The sides of the box.
    planes
        The planes along x that this rank holds.
    """

    shape: tuple[int, ...]
    size: tuple[float, ...]
    planes: range

    @property
    def dim(self) -> int:
        return len(self.shape)

    @property
    def spacing(self) -> Array:
        return np.divide(self.size, self.shape)

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    @property
    def held(self) -> tuple[int, ...]:
        """The shape of an array on the planes."""
        return len(self.planes), *self.shape[1:]

    @property
    def points(self) -> Array:
        """The centres of the voxels on the planes, shaped (..., d)."""
        return (
            np.moveaxis(np.indices(self.held), 0, -1) + 0.5 + self.planes.start * np.eye(self.dim)[0]
        ) * self.spacing


@dataclass(frozen=True, eq=False)
class Voxels:
    """Each voxel's row of `mixtures`, which holds the fraction of every phase.

    The first rows are the pure phases. Each of the others belongs to one cut voxel, and has its interface's normal.
    """

    grid: Grid
    index: Array
    mixtures: Array
    normals: Array

    def field(self, values: Array) -> Array:
        """Return the volume average in each voxel of a number for each phase."""
        return (self.mixtures @ values).take(self.index)

    def counts(self) -> Array:
        """Return how many voxels have each row."""
        return np.bincount(self.index.ravel(), minlength=len(self.mixtures))

    def phases(self) -> Array:
        """Return the phase with the largest fraction in each voxel."""
        return self.mixtures.argmax(axis=1).astype(np.min_scalar_type(self.mixtures.shape[1])).take(self.index)

    def whole(self) -> "Voxels":
        """Give each cut voxel to its main phase."""
        return Voxels(self.grid, self.phases().astype(np.int32), np.eye(self.mixtures.shape[1]), self.normals[:0])

    def staircase(self) -> "Voxels":
        """Give each voxel that a slanted interface cuts to its main phase. Cuts along the grid stay as they are."""
        phases = self.mixtures.shape[1]
        slanted = np.abs(self.normals).max(axis=1, initial=0.0) < 1 - 1e-9
        rows = np.arange(len(self.mixtures))
        rows[phases:] = np.where(slanted, self.mixtures[phases:].argmax(axis=1), phases + np.cumsum(~slanted) - 1)
        mixtures = np.concatenate([self.mixtures[:phases], self.mixtures[phases:][~slanted]])
        return Voxels(self.grid, rows.astype(np.int32).take(self.index), mixtures, self.normals[~slanted])


def needs_staircase(medium: Medium, voxels: Voxels) -> bool:
    """Say whether whole voxels serve local phases better than laminates do.

    At an extreme contrast, a sliver of the stiff phase makes its voxel rigid along the interface. Whole voxels are then
    closer to the truth, and converge several times faster. They would perforate a coating thinner than a voxel, though.
    """
    thinly_coated = (np.count_nonzero(voxels.mixtures, axis=1) > 2).any()
    return not medium.peridynamic and medium.contrast > _STAIRCASE_CONTRAST and not thinly_coated


def voxel_samples(spacing: Array, count: int) -> Array:
    """Return the offsets from a voxel's centre to the centres of its parts, `count` along each axis."""
    steps = (np.arange(count) + 0.5) / count - 0.5
    return np.array(list(itertools.product(steps, repeat=len(spacing)))) * spacing


def voxelize(cell: "UnitCell", grid: Grid) -> Voxels:
    """Return the voxels of an analytic cell."""
    phases = len(cell.medium.phases)
    covered = [_cover(cell, shape, grid) for shape in cell.shapes]
    cut = np.unique(np.concatenate([np.empty(0, int), *(voxels[parts < 1] for voxels, parts, _ in covered)]))
    index = np.zeros(math.prod(grid.held), np.int32)
    row_of = np.full(len(index), -1, np.int32)
    row_of[cut] = np.arange(len(cut))
    mixtures, normals = np.zeros((len(cut), phases)), np.zeros((len(cut), grid.dim))
    mixtures[:, 0], evenness = 1.0, np.zeros(len(cut))
    for number in sorted(range(len(covered)), key=lambda n: -cell.shapes[n].volume(cell.size)):
        voxels, parts, directions = covered[number]
        index[voxels] = cell.regions[number]
        among = row_of[voxels] >= 0
        rows, parts, directions = row_of[voxels[among]], parts[among], directions[among]
        np.add.at(mixtures[:, cell.regions[number]], rows, parts)
        np.subtract.at(mixtures[:, cell.regions[cell.parents[number]]], rows, parts)
        better = parts * (1 - parts) > evenness[rows]
        normals[rows[better]], evenness[rows[better]] = directions[better], (parts * (1 - parts))[better]
    index[cut] = phases + np.arange(len(cut))
    mixtures = np.maximum(mixtures, 0) / np.maximum(mixtures, 0).sum(axis=1, keepdims=True)
    return Voxels(grid, index.reshape(grid.held), np.concatenate([np.eye(phases), mixtures]), normals)


def _cover(cell: "UnitCell", shape: Shape, grid: Grid) -> tuple[Array, Array, Array]:
    """Return the flat numbers of the voxels that a shape's images touch, its part of each, and its normal there."""
    spacing, dim, found = grid.spacing, grid.dim, []
    samples = voxel_samples(spacing, _SAMPLES[dim])
    reach = shape.reach() + [grid.size[axis] * (axis in shape.unbounded) for axis in range(dim)]
    corner = np.array([grid.planes.start, *[0] * (dim - 1)])
    for center in cell.images(shape):
        first = np.maximum(np.floor((center - reach) / spacing).astype(int), corner)
        last = np.minimum(np.ceil((center + reach) / spacing).astype(int), corner + grid.held)
        voxels = np.indices(np.maximum(last - first, 0)).reshape(dim, -1).T + first
        offsets = (voxels + 0.5) * spacing - center
        distances = shape.distance(offsets)
        near = np.abs(distances) < 0.6 * np.linalg.norm(spacing)
        parts, normals = (distances < 0) * 1.0, np.zeros(offsets.shape)
        nudges = 1e-4 * spacing.min() * np.eye(dim)
        slopes = shape.distance(offsets[near, None] + nudges) - distances[near, None]
        slopes[~slopes.any(axis=1)] = 1.0
        normals[near] = slopes / np.linalg.norm(slopes, axis=1, keepdims=True)
        # Each sample counts by the part of it that lies between the shape's two faces, as if they were flat.
        width = np.linalg.norm(normals[near] * spacing, axis=1, keepdims=True) / _SAMPLES[dim]
        depth = -shape.distance(offsets[near, None] + samples)
        inside = np.clip(0.5 + depth / width, 0, 1) - np.clip(0.5 + (depth - 2 * shape.inradius) / width, 0, 1)
        parts[near] = np.round(inside.mean(axis=1), 10)
        touched = parts > 0
        found.append(
            (np.ravel_multi_index(tuple((voxels[touched] - corner).T), grid.held), parts[touched], normals[touched])
        )
    numbers, parts, normals = (np.concatenate(arrays) for arrays in zip(*found, strict=True))
    return numbers, parts, normals
