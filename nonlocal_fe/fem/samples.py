"""A mesh's box as a finite sample."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import qr

from .._arrays import Array, extent
from ..discretization import FiniteSample, LinearSystem, Loading
from ..mesh import Mesh
from . import kernels
from .assembly import as_operator, assemble
from .form import Form
from .peridynamic import PeridynamicForm
from .space import FunctionSpace


def inside(mesh: Mesh, box: Array) -> Array:
    """Return which cells lie in a box."""
    return ((mesh.centroids > box[0]) & (mesh.centroids < box[1])).all(axis=1)


def _gradients(form: Form, box: Array, solid: list[int], phases: int, strained: bool) -> Callable[[Array], Array]:
    def gradients(solutions: Array) -> Array:
        means = np.zeros((phases, len(solutions), *form.medium.field.shape))
        field = form.space.mean_gradients(form.space.expand(solutions)) + form.medium.field.unit_strains * strained
        means[solid] = form.phase_means(field, inside(form.space.mesh, box))
        return means.swapaxes(0, 1)

    return gradients


def strained(form: Form, solid: list[int], phases: int, held: bool) -> FiniteSample:
    """Apply unit strains to a periodic form. If `held`, the fluctuation vanishes within a horizon of the faces."""
    space = form.space
    mesh = form.space.mesh
    parts = assemble(form, Loading.unit_strains(form.medium).strains)
    volume = float(mesh.size.prod())
    fixed = None
    if held:
        points = space.coordinates[space.free[space.owned]]
        depth = np.minimum(points - mesh.box[0], mesh.box[1] - points).min(axis=1)
        fixed = np.repeat(depth <= max(form.medium.horizons, default=0.0) + 1e-6 * mesh.size.min(), space.components)
        parts.loads[:, fixed] = 0.0
    system = LinearSystem(
        as_operator(parts, space, volume, fixed), parts.energy / volume, lambda case: parts.loads[case] / volume
    )
    return FiniteSample(system, _gradients(form, mesh.box, solid, phases, strained=True))


def stressed(form: Form, box: Array) -> FiniteSample:
    """Apply unit stresses to a form whose energy lies in a box, and whose mesh has a collar around that."""
    space = form.space
    medium = form.medium
    volume = float(np.ptp(box, axis=0).prod())
    units = medium.field.unit_strains
    reference = medium.shortest_ranged
    strains = np.tensordot(np.linalg.inv(medium.moduli), units, 1).swapaxes(0, 1)
    if isinstance(form, PeridynamicForm):
        parts = assemble(form, strains[:0])
        tables = form.tables[reference]
        table = tables.bulk_forces(tables.stretches(strains)[reference]).reshape(1, len(tables.bonds), -1)
        balls = None if medium.one_kernel else dict.fromkeys(form.tables, form.bonds.balls[reference])
        forces = np.zeros((space.nodes, table.shape[2]))
        for ends in form.bonds.ends("loads", len(medium.phases), balls):
            kernels.spread(*ends.arguments, 0 * ends.far_phases, table, extent(table.shape[2]), forces)
        loads = space.restrict(forces.reshape(space.nodes, len(units), -1))
    else:
        parts = assemble(form, strains)
        loads = parts.loads
    held = _supports(space, parts.stiffness.diagonal())
    operator = as_operator(parts, space, volume, held)
    system = LinearSystem(operator, np.zeros((len(units),) * 2), lambda case: -loads[case] * ~held / volume)
    return FiniteSample(system, _gradients(form, box, medium.solid, len(medium.phases), strained=False))


def _supports(space: FunctionSpace, diagonal: Array) -> Array:
    """Return which of this rank's unknowns to hold: just enough to stop rigid motion, so that they carry no force.

    They are picked far apart, and not on the rim of a collar, which hangs on a few bonds.
    """
    whole = np.concatenate(space.comm.allgather(diagonal))
    firmness = np.minimum(whole / np.median(whole[whole > 0]), 1.0)
    modes = space.rigid_modes(slice(None))
    held = np.zeros(len(whole), bool)
    held[qr(modes * firmness, mode="r", pivoting=True)[1][: len(modes)]] = True
    return held[space.own_entries]
