"""Split any element into simplices on its corners.

An element is a cone from its lowest vertex over the faces that do not hold it, and so is each face. Neighbours then
agree on their shared face, and so do opposite faces of a periodic cell.
"""

import re
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .mesh import SKEW, determinants


@dataclass(frozen=True)
class Family:
    """An element shape, in meshio's node order. `edges` are those of the mid-edge nodes that follow the corners."""

    dim: int
    corners: int
    edges: str = ""
    faces: str = ""


FAMILIES = {
    "line": Family(1, 2, "01"),
    "triangle": Family(2, 3, "01 12 20"),
    "quad": Family(2, 4, "01 12 23 30"),
    "tetra": Family(3, 4, "01 12 20 03 13 23"),
    "pyramid": Family(3, 5, "01 12 23 30 04 14 24 34", "0123 014 124 234 304"),
    "wedge": Family(3, 6, "01 12 20 34 45 53 03 14 25", "012 345 0143 1254 2035"),
    "hexahedron": Family(3, 8, "01 12 23 30 45 56 67 74 04 15 26 37", "0123 4567 0154 1265 2376 3047"),
}
_SECOND_ORDER = {"line3", "triangle6", "quad8", "quad9", "tetra10", "pyramid13", "pyramid14"}
_SECOND_ORDER |= {"wedge15", "wedge18", "hexahedron20", "hexahedron27"}


def family(kind: str) -> Family | None:
    """Return the family of a meshio cell type such as "tetra10", or None."""
    return FAMILIES.get(re.sub(r"\d+$", "", kind))


def _digits(words: str) -> list[list[int]]:
    return [[int(digit) for digit in word] for word in words.split()]


def mid_edge_nodes(kind: str, elements: Array, edges: str = "") -> Array:
    """Return rows of an edge's two ends and its middle node. Only second-order elements have any."""
    shape = family(kind)
    if shape is None or kind not in _SECOND_ORDER:
        return np.empty((0, 3), int)
    columns = [[*edge, shape.corners + k] for k, edge in enumerate(_digits(edges or shape.edges))]
    return elements[:, columns].reshape(-1, 3)


def split(shape: Family, elements: Array, points: Array) -> tuple[Array, Array]:
    """Return the simplices, and for each the number of the element that it came from.

    Parameters
    ----------
    shape
        That of all the elements.
    elements : (m, nodes)
        Their nodes, with the corners first.
    points : (n, d)
        The coordinates of the nodes.

    Returns
    -------
    simplices : (k, d + 1)
    parents : (k,)
    """
    elements = elements[:, : shape.corners]
    numbers = np.arange(len(elements))
    if shape.corners == shape.dim + 1:
        return elements, numbers
    height = points @ SKEW[: points.shape[1]]
    if shape.dim == 2:
        halves = _fan(elements, height)
        # A quadrilateral that is not convex must be cut along its other diagonal.
        folded = np.sign(determinants(points, halves[0])) * np.sign(determinants(points, halves[1])) <= 0
        turned = np.roll(np.column_stack([halves[0], halves[1][:, 2]])[folded], -1, axis=1)
        halves[0][folded] = turned[:, [0, 1, 2]]
        halves[1][folded] = turned[:, [0, 2, 3]]
        return np.concatenate(halves), np.tile(numbers, 2)
    apex = elements[numbers, height[elements].argmin(axis=1)]
    simplices = []
    parents = []
    for face in _digits(shape.faces):
        away = np.flatnonzero((elements[:, face] != apex[:, None]).all(axis=1))
        for triangle in _fan(elements[away][:, face], height):
            simplices.append(np.column_stack([apex[away], triangle]))
            parents.append(away)
    return np.concatenate(simplices), np.concatenate(parents)


def _fan(polygons: Array, height: Array) -> list[Array]:
    """Return the triangles of a fan from each polygon's lowest vertex."""
    sides = polygons.shape[1]
    turned = np.take_along_axis(polygons, (height[polygons].argmin(axis=1)[:, None] + np.arange(sides)) % sides, axis=1)
    return [turned[:, [0, k, k + 1]] for k in range(1, sides - 1)]
