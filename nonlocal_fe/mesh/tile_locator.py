"""Find the cell that holds a point, in a mesh that repeats as a tile of any shape."""

import itertools

import numpy as np

from .._arrays import Array
from .locate import Locator
from .mesh import Mesh

_SLACK = 1e-9  # as a part of a period


def locator_of(mesh: Mesh, periodic: bool) -> "Locator | TileLocator":
    """Return the locator of a mesh. If `periodic`, a point outside the mesh stands for its image inside."""
    return TileLocator(mesh) if periodic and mesh.tiling else Locator(mesh, periodic)


class TileLocator:
    """A periodic `Locator` for a mesh that is no box.

    In units of the periods, the images of its cells cover a unit box. That is searched as any periodic box is.
    """

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        places = mesh.periodicity.fractional(mesh.points)
        corners = places[mesh.cells]
        first = np.floor(corners.min(axis=1) + _SLACK).astype(int)
        last = np.floor(corners.max(axis=1) - _SLACK).astype(int)
        points: list[Array] = []
        cells = []
        parents = []
        count = 0
        for turn in itertools.product(*map(range, first.min(axis=0), last.max(axis=0) + 1)):
            parents.append(np.flatnonzero(((first <= turn) & (turn <= last)).all(axis=1)))
            used, numbers = np.unique(mesh.cells[parents[-1]], return_inverse=True)
            cells.append(count + numbers.reshape(-1, mesh.dim + 1))
            points.append(places[used] - turn)
            count += len(used)
        box = np.outer([0.0, 1.0], np.ones(mesh.dim))
        self._box = Locator(Mesh(np.concatenate(points), np.concatenate(cells), box=box), periodic=True)
        self._parents = np.concatenate([*parents, [-1]]).astype(np.int32)

        # Each row lists the images of a cell, and is filled up with its last. The last row stands for no cell.
        order = np.argsort(self._parents[:-1], kind="stable")
        counts = np.bincount(self._parents[:-1])
        ranks = (np.cumsum(counts) - counts)[:, None] + np.minimum(np.arange(counts.max()), counts[:, None] - 1)
        self._images = np.pad(order[ranks], [(0, 1), (0, 0)], constant_values=-1).astype(np.int32)

    def _in_periods(self, points: Array, offsets: Array) -> tuple[Array, Array]:
        lattice = self.mesh.periodicity
        return lattice.fractional(points), lattice.oblique(offsets) / lattice.lengths

    def cells(self, points: Array, offsets: Array) -> Array:
        """Return the cells (p, o) of points (p, d) plus offsets (o, d), with -1 in pores."""
        return self._parents[self._box.cells(*self._in_periods(points, offsets))]

    def barycentric(self, cells: Array, points: Array, offsets: Array) -> Array:
        """Return the coordinates within the cells found, shaped (points, offsets, d + 1), and zeros where none was."""
        points, offsets = self._in_periods(points, offsets)
        coordinates = self._box.barycentric(self._images[:, 0][cells], points, offsets)
        rows, columns = np.nonzero((self._images[:, 0] != self._images[:, -1])[cells])
        if len(rows):  # of the images of a cell, the right one holds the point
            ends = points[rows] + offsets[columns]
            trials = self._box.barycentric(
                self._images[cells[rows, columns]], ends, np.zeros(self._images.shape[1:] + ends.shape[1:])
            )
            coordinates[rows, columns] = trials[np.arange(len(rows)), trials.min(axis=2).argmax(axis=1)]
        return coordinates
