"""Between meshes and voxels, so that either method takes either kind of cell."""

import itertools

import numpy as np

from ..microstructure import Grid, ImageCell
from ..microstructure.voxels import Voxels, voxel_samples
from .cell import MeshCell
from .locate import Locator
from .mesh import Mesh
from .structured import split_grid

_SAMPLES = {1: 64, 2: 12, 3: 6}


def mesh_image(cell: ImageCell) -> MeshCell:
    """Split each voxel into simplices."""
    points, cells, parents = split_grid(np.array(cell.period), np.array(cell.labels.shape))
    groups = {name: np.flatnonzero(cell.labels.ravel()[parents] == phase) for phase, name in enumerate(cell.phases)}
    return MeshCell(Mesh(points, cells, groups), cell.phases, plane=cell.plane, interface=cell.interface)


def voxelize_mesh(cell: MeshCell, grid: Grid) -> Voxels:
    """Sample a mesh. A voxel whose centre and corners do not agree gets fractions and a normal from many samples."""
    locator, dim, count = Locator(cell.mesh, periodic=True), cell.dim, len(cell.medium.phases)
    centers, labels = grid.points.reshape(-1, dim) + cell.mesh.box[0], np.append(cell.labels, cell.pore)
    corners = np.array([[0.0] * dim, *itertools.product([-0.499, 0.499], repeat=dim)]) * grid.spacing
    samples = voxel_samples(grid.spacing, _SAMPLES[dim])
    index, mixtures, normals = np.empty(len(centers), np.int32), [np.eye(count)], [np.empty((0, dim))]
    for part in np.array_split(np.arange(len(centers)), 1 + len(centers) // 20_000):
        found = labels[locator.cells(centers[part], corners)]
        index[part], cut = found[:, 0], part[np.ptp(found, axis=1) > 0]
        found = labels[locator.cells(centers[cut], samples)]
        index[cut] = sum(map(len, mixtures)) + np.arange(len(cut))
        mixtures.append(np.array([(found == phase).mean(axis=1) for phase in range(count)]).T)
        offsets = (found == mixtures[-1].argmax(axis=1)[:, None]) @ (samples / grid.spacing**2)
        offsets[np.abs(offsets).max(axis=1) < 1e-9 / grid.spacing.max()] = 1.0
        normals.append(offsets / np.linalg.norm(offsets, axis=1, keepdims=True))
    return Voxels(grid, index.reshape(grid.held), np.concatenate(mixtures), np.concatenate(normals))
