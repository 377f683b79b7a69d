"""Isoparametric elements: the quadratic shape functions also describe the shape of each cell."""

import logging
from typing import Any

import numpy as np

from .. import progress
from .._arrays import Array
from ..mesh import Mesh
from ..mesh.mesh import local_edges
from ..mesh.refine import with_edge_nodes
from . import element
from .space import Constraint, FunctionSpace

log = logging.getLogger(__name__)

_STRAIGHT = 1e-9  # of an element's size
_CRUSHED = 0.02  # a choice: the least Jacobian that curving may leave, as a part of that of the straight cell


class CurvedSpace(FunctionSpace):
    r"""Quadratic fields on cells that are :math:`x = \sum_a \psi_a x_a` over their vertices and edge nodes.

    Each is the image of the straight simplex on its vertices. The derivative of that map is F, so a gradient is
    :math:`F^{-T}` times that in the straight cell, and a volume is det F times as large. The rule is exact for cubics,
    hence for the volume and for :math:`\int \nabla\psi_a \, dx`: a uniform strain leaves no forces.

    Parameters
    ----------
    mesh
        With `midpoints`. A cell that they would turn inside out keeps straight edges.
    constraint, options
        As for a `FunctionSpace` of the second degree. Its locator still sees straight cells.
    """

    def __init__(self, mesh: Mesh, constraint: Constraint = None, **options: Any) -> None:
        super().__init__(mesh, constraint, **options)
        mesh = self.mesh
        straight, self._nodes = with_edge_nodes(mesh)
        self._points = with_edge_nodes(mesh, curved=True)[0]
        self._rule, shares = element.gauss_rule(mesh.dim, 2)
        probes = np.concatenate([self._rule, np.eye(mesh.dim + 1)[local_edges(mesh.dim)].mean(axis=1)])
        straightened = np.zeros(len(mesh.cells), bool)
        while True:
            jacobians = np.linalg.det(self._deformations(slice(None), probes))
            if not (crushed := jacobians.min(axis=1) < _CRUSHED).any():
                break
            self._points[self._nodes[crushed]] = straight[self._nodes[crushed]]
            straightened |= crushed
        if straightened.any():
            progress.once(
                log.warning,
                f"{np.count_nonzero(straightened):,} curved elements are turned inside out, and are solved with "
                "straight edges; refine the mesh there, or let the mesher optimise its high-order elements",
            )
        self._weights = mesh.volumes[:, None] * shares * jacobians[:, : len(shares)]
        first = np.unique(self.cell_nodes, return_index=True)[1]
        self.coordinates = self._points[self._nodes.ravel()[first]]

    def _straight_gradients(self, cells: Array | slice, points: Array) -> Array:
        slopes = element.slopes(points.reshape(-1, points.shape[-1]), 2)
        return slopes.reshape(*points.shape[:-1], *slopes.shape[1:]) @ self.mesh.gradients[cells, None]

    def _deformations(self, cells: Array | slice, points: Array) -> Array:
        """Return F (cells, q, d, d) at barycentric points: (q, d + 1), or (cells, q, d + 1) for each cell its own."""
        return self._points[self._nodes[cells]].swapaxes(1, 2)[:, None] @ self._straight_gradients(cells, points)

    @property
    def volumes(self) -> Array:
        return self._weights.sum(axis=1)

    @property
    def vertex_volumes(self) -> Array:
        return self._weights @ self._rule

    def quadrature(self, cells: Array | slice) -> tuple[Array, Array, Array]:
        gradients = self._straight_gradients(cells, self._rule) @ np.linalg.inv(self._deformations(cells, self._rule))
        return self._rule, self._weights[cells], self._field.in_space(gradients) if self._field else gradients

    def facet_areas(self, cells: Array, opposite: Array, points: Array) -> Array:
        """By Nanson's formula, curving stretches a facet with the normal n by det F |F⁻ᵀ n|."""
        deformations = self._deformations(cells, points)
        normals = self.mesh.gradients[cells, opposite]
        turned = np.einsum("ea,eqab->eqb", normals, np.linalg.inv(deformations))
        ratios = np.linalg.det(deformations) * np.linalg.norm(turned, axis=2) / np.linalg.norm(normals, axis=1)[:, None]
        return ratios * super().facet_areas(cells, opposite, points)

    def mean_gradients(self, values: Array) -> Array:
        _, weights, gradients = self.quadrature(slice(None))
        means = np.einsum("eq,eqnj->enj", weights / self.volumes[:, None], gradients)
        return np.einsum("enci,enj->ecij", values[self.cell_nodes], means, optimize=True)


def is_curved(mesh: Mesh) -> bool:
    """Say whether any edge node of a mesh lies off the middle of its edge."""
    if mesh.midpoints is None or not len(mesh.midpoints[0]):
        return False
    edges, middles = mesh.midpoints
    return bool(np.abs(middles - mesh.points[edges].mean(axis=1)).max() > _STRAIGHT * np.median(mesh.sizes))
