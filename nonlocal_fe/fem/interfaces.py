"""Interfaces across which a temperature jumps by the flux times a resistance R."""

import numpy as np

from .._arrays import Array
from ..linalg import BlockRows
from ..linalg.blocks import dense_layout
from . import element
from .space import FunctionSpace


def _facet_pairs(space: FunctionSpace) -> tuple[Array, Array]:
    """Return the two cells (2, facets) beside each inner facet, and its corners in each (2, facets, d) in one order."""
    mesh = space.mesh
    corners = mesh.dim + 1
    local = (np.arange(corners)[:, None] + np.arange(1, corners)) % corners
    sites = space.sites[mesh.cells[:, local]].reshape(-1, mesh.dim)
    by_site = np.argsort(sites, axis=1)
    sites = np.take_along_axis(sites, by_site, axis=1)
    order = np.lexsort(sites.T)
    first = np.flatnonzero((np.diff(sites[order], axis=0) == 0).all(axis=1))
    facets = np.array([order[first], order[first + 1]])
    return facets // corners, np.take_along_axis(local[facets % corners], by_site[facets], axis=2)


def resistive_blocks(space: FunctionSpace, phases: Array, resistances: Array) -> BlockRows:
    """Return this rank's part of the matrix of ∫ [u] [v] / R dS.

    Parameters
    ----------
    space
        A scalar one, which is cut wherever there is a resistance.
    phases : (cells,)
        The phase of each cell.
    resistances : (p, p)
        R between each two phases.
    """
    mesh = space.mesh
    cells, corners = _facet_pairs(space)
    resistance = resistances[phases[cells[0]], phases[cells[1]]]
    own = np.flatnonzero(resistance)[space.comm.rank :: space.comm.size]
    cells = cells[:, own]
    corners = corners[:, own]

    points, weights = element.gauss_rule(mesh.dim - 1, space.degree + 1)
    shapes = element.shapes(points @ np.eye(mesh.dim + 1)[corners], space.degree)
    jumps = np.concatenate([shapes[0], -shapes[1]], axis=-1)
    opposite = mesh.dim * (mesh.dim + 1) // 2 - corners[0].sum(axis=1)
    areas = mesh.dim * mesh.volumes[cells[0]] * np.linalg.norm(mesh.gradients[cells[0], opposite], axis=1)
    blocks = np.einsum("f,q,fqa,fqb->fab", areas / resistance[own], weights, jumps, jumps)
    nodes = np.hstack(list(space.cell_nodes[cells]))
    return BlockRows.summed(nodes[:, :, None], nodes[:, None], blocks, dense_layout(1, 1), (space.nodes,) * 2)
