"""The largest stretches and jumps on a mesh."""

from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from .._arrays import Array, extent
from . import kernels
from .peridynamic import PeridynamicForm

_LENGTHS = np.array([0.5, 0.625, 0.75, 0.875, 1 - 1e-9])


def largest_stretches(form: PeridynamicForm, gradient: Array, free_strain: Array, values: Array) -> Array:
    """Return this rank's largest stretch between each two phases, among bonds of half a horizon to a whole one."""
    medium = form.medium
    count = len(form.medium.phases)
    balls = {
        phase: replace(ball, radii=_LENGTHS * medium.peridynamic[phase].horizon, weights=np.empty(0))
        for phase, ball in form.bonds.balls.items()
    }
    largest = np.full((count, count), -np.inf)
    for ends in form.bonds.ends("stretches", count, balls):
        near = ends.chunk.phase
        bonds = ends.chunk.ball.bonds
        moved = kernels.differences(*ends.arguments, values[:, 0], extent(medium.field.components))
        for far in medium.solid:
            if (joined := ends.far_phases == far).any():
                stretch = medium.bond_stretch(near, far, bonds, moved, gradient, free_strain)
                largest[near, far] = max(largest[near, far], stretch[joined].max())
    return largest


def largest_jumps(form: PeridynamicForm, values: Array) -> Array:
    """Return the largest jump between each two phases, over the facets where the space can jump.

    Single facets carry the noise of the quadrature, so jumps are averaged within √(h δ): over ever more facets of an
    ever smaller patch.
    """
    space = form.space
    mesh = form.space.mesh
    count = len(form.medium.phases)
    cells = np.flatnonzero(form.bonds.rough)
    corners = (np.arange(mesh.dim + 1)[:, None] + np.arange(mesh.dim)) % (mesh.dim + 1)
    points, nodes = (array[cells][:, corners].reshape(-1, mesh.dim) for array in (mesh.cells, space.cell_nodes))
    phases = np.repeat(form.phases[cells], mesh.dim + 1)
    sites = np.sort(space.sites[points], axis=1)
    order = np.lexsort(sites.T)
    twins = np.flatnonzero((np.diff(sites[order], axis=0) == 0).all(axis=1))
    one = order[twins]
    other = order[twins + 1]
    open_ = (phases[one] != phases[other]) & (nodes[one, :, None] != nodes[other, None]).all(axis=(1, 2))
    one, other = np.where(phases[one] < phases[other], [one, other], [other, one])[:, open_]
    means = values[nodes, 0].mean(axis=1)
    jumps = np.full((count, count), -np.inf)
    centers = mesh.periodicity.in_box(mesh.points[points].mean(axis=1))
    for p, q in set(zip(phases[one], phases[other], strict=True)):
        pair = (phases[one] == p) & (phases[other] == q)
        size = np.median(mesh.sizes[cells[one[pair] // (mesh.dim + 1)]])
        tree = cKDTree(centers[one[pair]], boxsize=mesh.periodicity.lengths)
        patches = tree.query_ball_tree(tree, np.sqrt(size * min(form.medium.horizons)) * (mesh.dim > 1))
        lengths = np.linalg.norm(means[one[pair]] - means[other[pair]], axis=1)
        jumps[p, q] = max(lengths[patch].mean() for patch in patches)
    return jumps
