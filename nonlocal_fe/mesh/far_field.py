"""Continue a mesh far past its surface, in layers that grow with the distance."""

import numpy as np

from .._arrays import Array
from .mesh import Mesh

_QUICKENING = 1.12
_STEEPEST = 0.6


def with_far_field(mesh: Mesh, center: Array, factor: float, group: str) -> Mesh:
    """Return a mesh without holes, wrapped in copies of its surface that are scaled about `center` up to `factor`.

    The new elements join `group`, and have the axes of the mesh. The first layer is as thick as the facets are wide.
    """
    dim, (cells, opposite) = mesh.dim, np.nonzero(mesh.neighbours < 0)
    facets = np.sort(mesh.cells[cells[:, None], (opposite[:, None] + np.arange(1, dim + 1)) % (dim + 1)], axis=1)
    surface, facets = np.unique(facets, return_inverse=True)
    facets, arms = facets.reshape(-1, dim), mesh.points[surface] - center
    growth, scale = float(np.median(mesh.sizes[cells]) / np.abs(arms).max()), 1.0
    points, simplices, inner = [mesh.points], [mesh.cells], surface
    while scale < factor:
        scale, growth = scale * (1 + growth), min(growth * _QUICKENING, _STEEPEST)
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
