"""The facets on the surface of a mesh, and the periodic copies of the mesh that they touch."""

import itertools
from functools import cached_property

import numpy as np
from scipy import sparse

from .._arrays import Array
from .locate import Locator
from .mesh import Mesh, barycentric_gradients
from .periodic import components

STEP = 0.01
"""A step across a facet is this part of its cell's height, so a thinner gap or overlap counts as none."""
_COPLANAR = 1e-2  # the angle between two facets of one flat patch, which allows for a node that is slightly off


class Boundary:
    """The f facets that have a cell on one side only.

    Attributes
    ----------
    cells, opposite : (f,)
        The cell of each, and the place in it of the vertex that is not on the facet.
    vertices : (f, d)
        Its own vertices.
    middles : (f, d)
        Its centroid.
    normals : (f, d)
        Its outward unit normal.
    areas : (f,)
        Its area; in 2D its length.
    steps : (f, d)
        A short step across it, outwards.
    """

    def __init__(self, mesh: Mesh) -> None:
        corners = mesh.dim + 1
        self.mesh = mesh
        self.cells, self.opposite = np.nonzero(mesh.neighbours < 0)
        self.vertices = mesh.cells[self.cells[:, None], (self.opposite[:, None] + np.arange(1, corners)) % corners]
        self.middles = mesh.points[self.vertices].mean(axis=1)
        inwards = barycentric_gradients(mesh.points, mesh.cells[self.cells])[np.arange(len(self.cells)), self.opposite]
        heights = 1 / np.linalg.norm(inwards, axis=1, keepdims=True)
        self.normals = -inwards * heights
        self.areas = mesh.dim * mesh.volumes[self.cells] / heights[:, 0]
        self.steps = STEP * heights * self.normals

    @cached_property
    def turns(self) -> Array:
        """The whole numbers of periods (t, d) to each copy of the mesh that may meet it."""
        spans = np.ptp(self.mesh.periodicity.fractional(self.mesh.points), axis=0)
        ranges = [range(-most, most + 1) for most in np.maximum(np.floor(spans + STEP), 1).astype(int)]
        return np.array([turn for turn in itertools.product(*ranges) if any(turn)])

    def in_copies(self, points: Array) -> tuple[Array, Array]:
        """Return the cell (n,) in which some points (n, d) lie in a copy of the mesh, or −1.

        Also return the whole numbers of periods (n, d) that take each point into that cell.
        """
        found = self._locator.cells(points, self.turns @ self.mesh.periodicity.vectors)
        return found.max(axis=1), self.turns[found.argmax(axis=1)]

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.mesh, periodic=False)

    @cached_property
    def contacts(self) -> Array:
        """The periods (f, d) across each facet to the copy that it touches. They are zero where it faces a pore."""
        cells, turns = self.in_copies(self.middles + self.steps)
        return turns * (cells >= 0)[:, None]

    @property
    def touching(self) -> Array:
        """Whether each facet touches a copy."""
        return self.contacts.any(axis=1)

    @property
    def connected(self) -> bool:
        """Whether the copies that the mesh touches lie in all directions of space."""
        return bool(np.linalg.matrix_rank(np.unique(self.contacts, axis=0)) == self.mesh.dim)

    @property
    def overlapping(self) -> bool:
        """Whether the mesh overlaps one of its copies."""
        return self.mesh.porosity < 0 or bool((self.in_copies(self.middles - self.steps)[0] >= 0).any())

    @cached_property
    def _adjacent(self) -> Array:
        """The pairs of facets (2, pairs) that share a vertex."""
        rows = np.repeat(np.arange(len(self.cells)), self.mesh.dim)
        incidence = sparse.csr_array((np.ones(len(rows)), (rows, self.vertices.ravel())))
        return np.array((incidence @ incidence.T).nonzero())

    @cached_property
    def patches(self) -> Array:
        """For each facet, the number of the connected flat patch that it belongs to."""
        one, other = self._adjacent
        flat = np.linalg.norm(self.normals[one] - self.normals[other], axis=1) < _COPLANAR
        return components(self._adjacent[:, flat], len(self.cells))

    @property
    def corners(self) -> Array:
        """The vertices at which d patches or more meet."""
        count = len(self.mesh.points)
        pairs = np.unique(self.patches[:, None].astype(np.int64) * count + self.vertices)
        return np.flatnonzero(np.bincount(pairs % count) >= self.mesh.dim)

    @property
    def outer(self) -> Array:
        """Whether each facet lies on an outer surface. That of a closed pore encloses a negative volume."""
        surfaces = components(self._adjacent, len(self.cells))
        heights = np.sum((self.middles - self.mesh.box[0]) * self.normals, axis=1)
        return (np.bincount(surfaces, self.areas * heights) > 0)[surfaces]

    @property
    def on_hull(self) -> Array:
        """Whether each facet lies on the convex hull of the mesh, where no rounded pore does."""
        from scipy.spatial import ConvexHull

        points = self.mesh.points[np.unique(self.vertices)]
        if self.mesh.dim > 1:
            points = points[ConvexHull(points - points[0]).vertices]
        reach = np.full(len(self.cells), -np.inf)
        for part in np.array_split(points, 1 + len(points) // 64):
            reach = np.maximum(reach, (self.normals @ part.T).max(axis=1))
        return reach <= np.sum((self.middles + self.steps) * self.normals, axis=1)
