"""Where opposite parts of a periodic boundary have different nodes, those of one side follow the other side."""

import itertools
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from ..mesh import Mesh
from ..mesh.boundary import STEP, Boundary
from ..mesh.locate import Locator
from ..mesh.mesh import SKEW, local_edges
from ..mesh.periodic import faces
from . import element


class Ties(NamedTuple):
    """Points of the boundary that face no point."""

    points: Array
    """Their numbers (t,)."""
    cells: Array
    """The cell on the opposite side in which each one's image lies."""
    weights: Array
    """That cell's shape functions there (t, nodes)."""


def unmatched(mesh: Mesh, points: Array, cells: Array, sites: Array, degree: int) -> Ties:
    """Return the points that have to follow the opposite side, which as far as possible is the coarser one.

    Parameters
    ----------
    mesh
        One period.
    points : (n, d)
        Its vertices, and for the second degree the middles of its edges.
    cells : (m, nodes)
        The points of each cell.
    sites : (n,)
        For each point, a number that it shares with its periodic images.
    degree
        Of the shape functions.
    """
    return (_of_tile if mesh.tiling else _of_box)(mesh, points, cells, sites, degree)


def _of_box(mesh: Mesh, points: Array, cells: Array, sites: Array, degree: int) -> Ties:
    tied = [np.empty(0, int)]
    masters = [np.empty(0, int)]
    weights = [np.empty((0, cells.shape[1]))]
    for axis in range(mesh.dim):
        sides = faces(points, mesh.box, axis)
        master = int(len(sides[1]) < len(sides[0]))
        lone = sides[1 - master][~np.isin(sites[sides[1 - master]], sites[sides[master]])]
        if len(lone):
            locator = Locator(mesh, periodic=False)
            images = points[lone]
            zero = np.zeros((1, mesh.dim))
            images[:, axis] = mesh.box[master, axis]
            found = locator.cells(images, zero)
            solid = found[:, 0] >= 0
            tied.append(lone[solid])
            masters.append(found[solid, 0])
            weights.append(element.shapes(locator.barycentric(found, images, zero)[solid, 0], degree))
    return Ties(np.concatenate(tied), np.concatenate(masters), np.concatenate(weights))


def _of_tile(mesh: Mesh, points: Array, cells: Array, sites: Array, degree: int) -> Ties:
    """Step across each facet beside each of its points, and see whether the cell there has that point's site."""
    dim = mesh.dim
    boundary = Boundary(mesh)
    ends = np.concatenate([np.tile(np.arange(dim + 1), (2, 1)).T, local_edges(dim)])[: cells.shape[1]]
    on_facet = (ends != boundary.opposite[:, None, None]).all(axis=2) & boundary.touching[:, None]
    facets, places = np.nonzero(on_facet)
    own = cells[boundary.cells[facets], places]
    inside = points[own] + STEP * (boundary.middles[facets] - points[own])
    masters, turns = boundary.in_copies(inside + STEP * boundary.steps[facets])
    images = points[own] + turns @ mesh.periodicity.vectors
    coordinates = np.einsum("tka,ta->tk", mesh.gradients[masters], images - mesh.points[mesh.cells[masters, 0]])
    coordinates[:, 0] += 1
    lone = (masters >= 0) & (sites[cells[masters]] != sites[own, None]).all(axis=1)
    # Every tie leads downhill along one slope, and starts at the lowest image of its site. So they form no circle.
    slopes = SKEW[:dim] * np.array(list(itertools.product([1, -1], repeat=dim)))
    slope = max(slopes, key=lambda one: np.count_nonzero(lone & (turns @ one < 0)))
    heights = mesh.periodicity.fractional(points) @ slope
    lowest = np.full(sites.max() + 1, np.inf)
    np.minimum.at(lowest, sites, heights)
    lone &= (turns @ slope < 0) & (heights[own] == lowest[sites[own]])
    coordinates = np.where(coordinates[lone] > STEP**2, coordinates[lone], 0.0)  # onto the facet, if it was just off
    return Ties(own[lone], masters[lone], element.shapes(coordinates / coordinates.sum(axis=1, keepdims=True), degree))
