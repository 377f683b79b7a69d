"""One solve of a cloud of inclusions in a far field."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from .._arrays import Array
from ..discretization import Cell, Options, Run
from ..discretization.unbounded import Cloud
from ..errors import InputError
from ..homogenization.periodic import choose_plan
from ..linalg import Comm, world
from ..materials import Material, Medium
from .grids import probes_of
from .loads import CompactLoad
from .media import CLOUD, UnboundedMedium
from .sampled_load import sampled_load


def build_cloud(
    cell: Cell, host: Material, half_widths: Array, method: str, spacing: float | None, comm: Comm, twin: object = None
) -> Cloud:
    """Return a cell, repeated or cut to some half-widths around its middle, in an unbounded host.

    An earlier cloud, the `twin`, may lend what the two have in common.
    """
    medium: Medium = replace(cell.medium, phases={**cell.medium.phases, " far field": host})
    problem = choose_plan(cell, method, Options(spacing, slabs=False)).build(comm)
    return problem.cloud(half_widths, medium, np.append(UnboundedMedium(cell).members, 0.0), twin)


@dataclass(frozen=True, eq=False, kw_only=True)
class CloudSolution(Run):
    """The fields of one cloud, the same on every rank.

    Attributes
    ----------
    cell
        Its inclusions are the cloud.
    probes : (m, d)
        The points.
    displacement : (m, n)
        u there.
    stress : (m, n, d)
        σ there.
    """

    cell: Cell = field(repr=False)
    probes: Array
    displacement: Array
    stress: Array

    @property
    def subject(self) -> Cell:
        return self.cell


def solve_cloud(
    cell: Cell,
    load: CompactLoad,
    probes: Array | Sequence[Sequence[float]],
    *,
    method: str = "galerkin",
    spacing: float | None = None,
    comm: Comm | None = None,
) -> CloudSolution:
    """Solve a cell's inclusions, alone in their unbounded matrix, under a load. This is collective.

    Points count from the middle of the cell, and must lie in it. The Galerkin method solves with one KSP on all ranks.

    Parameters
    ----------
    cell
        Its inclusions are the cloud.
    load
        The body force.
    probes : (m, d)
        The points at which the fields are wanted.
    method
        "galerkin" or "lattice", as in `homogenize`.
    spacing
        The size of elements or voxels, as in `homogenize`.
    comm
        The communicator, by default that of all ranks.

    Returns
    -------
    CloudSolution
        The displacement (m, d) and the stress (m, d, d) at the probes.
    """
    if not isinstance(cell, Cell):
        raise InputError(f"solve_cloud takes a cell, such as RandomMedium.cloud(...), not a {type(cell).__name__}")
    started = time.perf_counter()
    comm = world(comm)
    medium = UnboundedMedium(cell)
    sampled = sampled_load(load, medium.field)
    points = probes_of(probes, cell.dim)
    half_widths = np.array(cell.period) / 2
    if (np.vstack([np.abs(points), np.abs(sampled.center) + load.radius]) > half_widths).any():
        raise InputError(f"the load and the probes must lie within ± {half_widths.tolist()}; enlarge the cell")
    spacing = spacing or medium.spacing(method, CLOUD, load.radius)
    cloud = build_cloud(cell, cell.medium.materials[cell.matrix_phase], half_widths, method, spacing, comm)
    assembled = time.perf_counter()
    states = cloud.solve(sampled, sampled.reach, np.zeros(cell.dim)).at(points)[0]
    cloud.close()
    ended = time.perf_counter()
    return CloudSolution(
        cell=cell,
        probes=points,
        displacement=states[:, : medium.field.components],
        stress=states[:, medium.field.components :].reshape(-1, *medium.field.shape),
        method=method,
        unknowns=cloud.unknowns,
        iterations=cloud.iterations,
        timings={"assemble": assembled - started, "solve": ended - assembled, "total": ended - started},
        comm=comm,
    )
