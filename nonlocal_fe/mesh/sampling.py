"""A mesh on voxels, so that the lattice method takes it too."""

import itertools

import numpy as np

from .._arrays import Array
from ..materials import Medium
from ..microstructure import Grid
from ..microstructure.voxels import Voxels, voxel_samples
from .mesh import Mesh
from .tile_locator import locator_of

# By dimension: the samples along each axis of a cut voxel. This choice gives fractions in steps of 1/64 or less.
_SAMPLES = {1: 64, 2: 12, 3: 6}
_VOXELS_AT_ONCE = 20_000  # bounds the memory of their samples


def sample_mesh(mesh: Mesh, constituents: Array, medium: Medium, grid: Grid) -> Voxels:
    """Return a mesh on a grid. A voxel whose centre and corners disagree gets fractions and a normal from many samples.

    Within a voxel, each phase has the one orientation that its sample nearest to the centre has.

    Parameters
    ----------
    mesh
        Its periods are those of the grid.
    constituents : (cells + 1,)
        The constituent of each element, and last that of what is not meshed.
    medium
        The phases and their grains.
    grid
        The voxels.

    Returns
    -------
    Voxels
        On the planes that the grid holds.
    """
    locator = locator_of(mesh, periodic=True)
    dim = mesh.dim
    centers = grid.points.reshape(-1, dim) + mesh.periodicity.origin
    corners = np.array([[0.0] * dim, *itertools.product([-0.499, 0.499], repeat=dim)]) @ grid.voxel.vectors
    along = voxel_samples(grid.spacing, _SAMPLES[dim])
    samples = grid.voxel.cartesian(along)
    index = np.empty(len(centers), np.int32)
    pure = Voxels.of_constituents(grid, index, medium)
    phases = range(len(medium.phases))
    outwards = np.argsort(np.linalg.norm(samples, axis=1), kind="stable")
    mixtures = [pure.mixtures]
    grains = [pure.constituents]
    normals = [pure.normals]
    for part in np.array_split(np.arange(len(centers)), 1 + len(centers) // _VOXELS_AT_ONCE):
        sampled = constituents[locator.cells(centers[part], corners)]
        index[part] = sampled[:, 0]
        cut = part[np.ptp(medium.phase_of[sampled], axis=1) > 0]
        sampled = constituents[locator.cells(centers[cut], samples)]
        found = medium.phase_of[sampled]
        index[cut] = sum(map(len, mixtures)) + np.arange(len(cut))
        mixtures.append(np.array([(found == phase).mean(axis=1) for phase in phases]).T)
        if medium.grains:
            nearest = np.array([outwards[(found[:, outwards] == phase).argmax(axis=1)] for phase in phases]).T
            grains.append(np.where(mixtures[-1] > 0, np.take_along_axis(sampled, nearest, axis=1), phases))
        offsets = (found == mixtures[-1].argmax(axis=1)[:, None]) @ (along / grid.spacing**2 @ grid.voxel.slopes)
        offsets[np.abs(offsets).max(axis=1) < 1e-9 / grid.spacing.max()] = 1.0
        normals.append(offsets / np.linalg.norm(offsets, axis=1, keepdims=True))
    rows = np.concatenate(mixtures), np.concatenate(normals), np.concatenate(grains) if medium.grains else None
    return Voxels(grid, index.reshape(grid.held), *rows)
