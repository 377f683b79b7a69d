"""The elements or voxels that an isolated inclusion's fields lie on."""

from dataclasses import replace

import numpy as np

from .._arrays import Array
from ..discretization import Fields
from ..mesh import Mesh
from ..microstructure import Grid


def cell_centres(fields: Fields) -> Array:
    """Return the centres (cells, d) of the elements or voxels, counted from the inclusion's."""
    domain = fields.domain
    if isinstance(domain, Mesh):
        return domain.centroids
    return domain.points.reshape(-1, domain.dim) - np.divide(domain.size, 2)


def cell_volumes(fields: Fields) -> Array:
    """Return their volumes (cells,)."""
    domain = fields.domain
    return domain.volumes if isinstance(domain, Mesh) else np.full(domain.count, domain.spacing.prod())


def cell_displacements(fields: Fields) -> Array:
    """Return the fluctuation at their centres (cases, cells, n)."""
    values = fields.fluctuation
    if isinstance(fields.domain, Mesh):
        return values[:, fields.domain.cells].mean(axis=2)
    return values.reshape(len(values), -1, values.shape[-1])


def node_positions(fields: Fields) -> Array:
    """Return the points (..., d) that the fluctuation belongs to, counted from the inclusion's centre."""
    if isinstance(fields.domain, Mesh):
        return fields.domain.points
    return cell_centres(fields).reshape(*fields.phases.shape, -1)


def cropped(fields: Fields, kept: Array) -> Fields:
    """Return the fields in the cells that a mask (cells,) keeps. Other voxels in the box around those hold NaN."""
    domain = fields.domain
    if isinstance(domain, Mesh):
        nodes, cells = np.unique(domain.cells[kept], return_inverse=True)
        return replace(
            fields,
            domain=Mesh(domain.points[nodes], cells.reshape(-1, domain.dim + 1)),
            phases=fields.phases[kept],
            fluctuation=fields.fluctuation[:, nodes],
            stress=fields.stress[:, kept],
        )
    kept = kept.reshape(domain.shape)
    box = tuple(slice(indices.min(), indices.max() + 1) for indices in np.nonzero(kept))
    mask = np.where(kept[box], 1.0, np.nan).astype(np.float32)
    return replace(
        fields,
        domain=Grid(mask.shape, tuple((domain.spacing * mask.shape).tolist()), range(len(mask))),
        phases=fields.phases[box],
        fluctuation=fields.fluctuation[:, *box] * mask[..., None],
        stress=fields.stress[:, *box] * mask[..., None, None],
    )
