"""From a mesh with phases to its form, and from a form's solution to fields."""

import logging
from typing import Any

import numpy as np

from .._arrays import Array
from ..discretization import Fields, Loading
from ..errors import InputError
from ..linalg import Comm
from ..materials import Medium
from ..mesh import MeshCell
from ..mesh.tiling import with_collar
from .form import Form
from .local import LocalForm
from .peridynamic import PeridynamicForm
from .samples import inside
from .space import Constraint, FunctionSpace

log = logging.getLogger(__name__)

_COARSEST = 0.75  # of a horizon, at interfaces


def make_form(
    cell: MeshCell,
    constraint: Constraint,
    comm: Comm,
    degree: int,
    quadrature: float,
    *,
    collar: float = 0.0,
    surface_correction: bool = False,
) -> Form:
    """Return the form of the solid phases. A `collar` continues the mesh so far past its box, without energy."""
    medium, horizon = cell.medium, min(cell.medium.horizons, default=0.0)
    # The true field jumps at interfaces. Elements wider than the horizon would come apart if theirs did.
    space = FunctionSpace(
        with_collar(cell.solid_mesh(), collar), constraint, degree=degree, jumps_below=horizon, comm=comm
    )
    solids = {medium.names[phase]: medium.materials[phase] for phase in medium.solid}
    if not horizon:
        if surface_correction:
            raise InputError("surface_correction is for peridynamic phases; local ones do not soften")
        return LocalForm(space, solids, plane=cell.plane)
    form = PeridynamicForm(
        space,
        solids,
        plane=cell.plane,
        interface=cell.interface,
        quadrature=quadrature,
        surface_correction=surface_correction,
        active=inside(space.mesh, cell.mesh.box),
    )
    rough = form.bonds.rough & form.active
    if rough.any() and (size := np.median(space.mesh.sizes[rough])) > _COARSEST * horizon:
        log.warning(
            f"the mesh is too coarse for the horizon of {horizon:.3g}: its elements at interfaces are {size:.3g} "
            f"wide, so the nonlocal effect is only partly resolved; a spacing of {horizon / 2:.3g} resolves it"
        )
    return form


def form_on(space: FunctionSpace, medium: Medium) -> Form:
    """Return the form of a medium whose phases, pores included, are the groups of the space's mesh."""
    if not medium.peridynamic:
        return LocalForm(space, medium.phases, plane=medium.setting.plane)
    return PeridynamicForm(space, medium.phases, plane=medium.setting.plane, interface=medium.interface)


def sampled(form: Form, medium: Medium, loading: Loading, values: Array, stress: Array, in_pores: Any) -> Fields:
    """Return the fields of nodal values (nodes, cases, d) and their stress, with the whole medium's phases."""
    space, mesh = form.space, form.space.mesh
    if space.constraint:
        values = values - np.tensordot(space.masses(mesh.volumes / mesh.volumes.sum()), values, 1)
    # Where the field jumps, a point shows the mean of the sides.
    pairs = np.unique(mesh.cells.astype(np.int64) * space.nodes + space.cell_nodes[:, : mesh.dim + 1])
    fluctuation = np.zeros((len(mesh.points), *values.shape[1:]))
    np.add.at(fluctuation, pairs // space.nodes, values[pairs % space.nodes])
    fluctuation /= np.bincount(pairs // space.nodes)[:, None, None]

    means = np.zeros((2, len(medium.phases), *stress.shape[1:]))
    if mesh.porosity:
        means[1] = in_pores / (mesh.porosity * mesh.size.prod())
    means[0, medium.solid] = form.phase_means(space.mean_gradients(values) + loading.gradients)
    means[1, medium.solid] = form.phase_means(stress)
    arrays = (array.swapaxes(0, 1) for array in (fluctuation, stress, *means))
    return Fields(mesh, np.array(medium.solid)[form.phases], loading.names, loading.gradients, *arrays)
