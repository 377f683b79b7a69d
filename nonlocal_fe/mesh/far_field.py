"""Continue a mesh far past its surface, in layers that grow with the distance."""

import numpy as np

from .._arrays import Array
from .mesh import Mesh

# Each layer's thickness, as a part of its distance from the centre, is this factor above the last one's, up to a cap.
# Both are choices, which trade the number of layers against the shape of their elements.
_QUICKENING = 1.12
_STEEPEST = 0.6


def with_far_field(mesh: Mesh, center: Array, factor: float, group: str) -> Mesh:
    """Return a mesh without holes, wrapped in copies of its surface that are scaled about `center` up to `factor`.

    The new elements join `group`, and have the axes of the mesh. The first layer is as thick as the facets are wide.

    Parameters
    ----------
    mesh
        The inner region, which must be star-shaped about the centre.
    center : (d,)
        The point that the surface is scaled about.
    factor
        The least scale of the outermost copy.
    group
        The group of the new elements.
    """
    dim = mesh.dim
    cells, opposite = np.nonzero(mesh.neighbours < 0)
    facets = np.sort(mesh.cells[cells[:, None], (opposite[:, None] + np.arange(1, dim + 1)) % (dim + 1)], axis=1)
    surface, facets = np.unique(facets, return_inverse=True)
    facets = facets.reshape(-1, dim)
    arms = mesh.points[surface] - center
    growth = float(np.median(mesh.sizes[cells]) / np.abs(arms).max())
    scale = 1.0
    points = [mesh.points]
    simplices = [mesh.cells]
    inner = surface
    while scale < factor:
        scale = scale * (1 + growth)
        growth = min(growth * _QUICKENING, _STEEPEST)
        outer = sum(map(len, points)) + np.arange(len(surface))
        points.append(center + scale * arms)
        # Every prism is cut from its lowest-numbered vertex on, so neighbours agree on the face between them.
        simplices += [np.hstack([inner[facets[:, : k + 1]], outer[facets[:, k:]]]) for k in range(dim)]
        inner = outer
    added = np.arange(len(mesh.cells), sum(map(len, simplices)))
    groups = {**mesh.groups, group: np.concatenate([mesh.groups.get(group, added[:0]), added])}
    orientations = mesh.orientations
    if orientations is not None:
        orientations = np.concatenate([orientations, np.tile(np.eye(3), (len(added), 1, 1))])
    return Mesh(np.concatenate(points), np.concatenate(simplices), groups, orientations=orientations)
