"""Find where cells touch without sharing their nodes: at hanging nodes, or between parts that were meshed apart."""

import numpy as np

from .._arrays import Array
from .locate import Locator
from .mesh import Mesh
from .periodic import TOLERANCE

# Both are choices. A step across a facet is this part of its cell's height, so only a thinner pore counts as none.
_STEP = 0.01
_LEAST_TOUCHING = 0.02  # the part of the inner facets that must touch another cell


def find_seam(mesh: Mesh) -> Array | None:
    """Return a point of a seam, or None.

    A facet inside the box without a neighbour borders a pore, unless a small step across it ends in another cell.
    """
    cells, opposite = np.divmod(np.flatnonzero(mesh.neighbours.ravel() < 0), mesh.dim + 1)
    corners = mesh.points[mesh.cells[cells]]
    apex = corners[np.arange(len(cells)), opposite]
    middles = (corners.sum(axis=1) - apex) / mesh.dim
    inner = (np.abs(middles - mesh.box[:, None]) > TOLERANCE * mesh.size).all(axis=(0, 2))
    if not inner.any():
        return None
    skin = Locator(Mesh(mesh.points, mesh.cells[np.unique(cells[inner])], box=mesh.box), periodic=False)
    middles = middles[inner]
    apex = apex[inner]
    touching = skin.cells(middles + _STEP * (middles - apex), np.zeros((1, mesh.dim)))[:, 0] >= 0
    # The two sides of a pore come that close at a cusp, but only there.
    return middles[touching.argmax()] if touching.mean() > _LEAST_TOUCHING else None


def seam_message(seam: Array) -> str:
    """Say where a seam is, and how to mesh without one."""
    where = ", ".join(f"{x:.6g}" for x in seam)
    return (
        f"elements touch without sharing their nodes, as near ({where}); mesh the phases together, with "
        "BooleanFragments in gmsh or merged instances in Abaqus"
    )
