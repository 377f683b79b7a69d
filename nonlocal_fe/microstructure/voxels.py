"""A periodic cell on a regular grid, with the volume fractions of voxels that an interface cuts."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ..materials import Medium
from .periodicity import Periodicity

# Of the phases' moduli. It is a round number for the extreme contrast that `needs_staircase` describes.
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
    directions : (d, d)
        For an oblique cell, the unit vectors along the grid's axes. The voxels are then oblique too.
    """

    shape: tuple[int, ...]
    size: tuple[float, ...]
    planes: range
    directions: tuple[tuple[float, ...], ...] | None = None

    @property
    def dim(self) -> int:
        """The dimension d of space."""
        return len(self.shape)

    @property
    def spacing(self) -> Array:
        """The sides of a voxel (d,)."""
        return np.divide(self.size, self.shape)

    @property
    def voxel(self) -> Periodicity:
        """The lattice of the voxels, whose periods are the edges of one."""
        directions = np.eye(self.dim) if self.directions is None else np.array(self.directions)
        return Periodicity(self.spacing[:, None] * directions, np.zeros(self.dim))

    @property
    def count(self) -> int:
        """The number of voxels in the whole box."""
        return math.prod(self.shape)

    @property
    def held(self) -> tuple[int, ...]:
        """The shape of an array on the planes."""
        return len(self.planes), *self.shape[1:]

    @property
    def points(self) -> Array:
        """The centres of the voxels on the planes, shaped (..., d)."""
        places = np.moveaxis(np.indices(self.held), 0, -1) + 0.5 + self.planes.start * np.eye(self.dim)[0]
        return self.voxel.cartesian(places * self.spacing)


@dataclass(frozen=True, eq=False)
class Voxels:
    """Each voxel's row of `mixtures`, which holds the fraction of every phase.

    The first rows are the medium's constituents: the pure phases, and then any grains. Each of the others belongs to
    one cut voxel, and has its interface's normal.

    Parameters
    ----------
    grid
        The voxels.
    index : grid.held
        The row of each voxel.
    mixtures : (constituents + cut voxels, phases)
        The volume fractions.
    normals : (cut voxels, d)
        The unit normal of the interface in each cut voxel.
    grains : (constituents + cut voxels, phases)
        The constituent that stands for each phase in each row, if the medium has grains.
    """

    grid: Grid
    index: Array
    mixtures: Array
    normals: Array
    grains: Array | None = None

    @classmethod
    def of_constituents(cls, grid: Grid, index: Array, medium: Medium) -> "Voxels":
        """Return voxels that are each filled by one constituent of a medium, whose number `index` gives."""
        phases = np.arange(len(medium.phases))
        own = medium.phase_of[:, None] == phases
        grains = np.where(own, np.arange(len(own))[:, None], phases) if medium.grains else None
        return cls(grid, index, own * 1.0, np.empty((0, grid.dim)), grains)

    @property
    def pure(self) -> int:
        """The number of rows before those of the cut voxels."""
        return len(self.mixtures) - len(self.normals)

    @property
    def constituents(self) -> Array:
        """The constituent that stands for each phase in each row (rows, phases)."""
        if self.grains is None:
            return np.broadcast_to(np.arange(self.mixtures.shape[1]), self.mixtures.shape)
        return self.grains

    def in_cut(self, values: Array) -> Array:
        """Return the constituents' values (c, ...) for each phase of each cut voxel (cut voxels or 1, p, ...)."""
        return values[None] if self.grains is None else values[self.grains[self.pure :]]

    def field(self, values: Array) -> Array:
        """Return the volume average in each voxel of a number for each phase, or for each constituent."""
        if len(values) == self.mixtures.shape[1]:
            return (self.mixtures @ values).take(self.index)
        return (self.mixtures * values[self.constituents]).sum(axis=1).take(self.index)

    def constituent_sums(self, of_rows: Array) -> Array:
        """Share out a number for each row (rows,) among the constituents (c,), by their fractions."""
        return np.bincount(self.constituents.ravel(), (of_rows[:, None] * self.mixtures).ravel())

    def counts(self) -> Array:
        """Return how many voxels have each row."""
        return np.bincount(self.index.ravel(), minlength=len(self.mixtures))

    def phases(self) -> Array:
        """Return the phase with the largest fraction in each voxel."""
        return self.mixtures.argmax(axis=1).astype(np.min_scalar_type(self.mixtures.shape[1])).take(self.index)

    def whole(self) -> "Voxels":
        """Give each cut voxel to its main phase."""
        return self._rounded(np.ones(len(self.normals), bool))

    def staircase(self) -> "Voxels":
        """Give each voxel that a slanted interface cuts to its main phase. Cuts along the grid stay as they are."""
        return self._rounded(np.abs(self.normals).max(axis=1, initial=0.0) < 1 - 1e-9)

    def _rounded(self, chosen: Array) -> "Voxels":
        pure = self.pure
        rows = np.arange(len(self.mixtures))
        main = self.constituents[rows[pure:], self.mixtures[pure:].argmax(axis=1)]
        rows[pure:] = np.where(chosen, main, pure + np.cumsum(~chosen) - 1)
        kept = np.concatenate([np.ones(pure, bool), ~chosen])
        grains = None if self.grains is None else self.grains[kept]
        index = rows.astype(np.int32).take(self.index)
        return Voxels(self.grid, index, self.mixtures[kept], self.normals[~chosen], grains)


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
