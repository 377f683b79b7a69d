"""The mean fields of an unbounded medium under one load."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, Unpack

import numpy as np

from .. import progress
from .._arrays import Array
from ..discretization import Cell, Run
from ..errors import InputError, blaming
from ..linalg import Comm
from ..microstructure import RandomMedium
from .inversion import MARGIN
from .loads import CompactLoad, Density
from .places import MeanFields, Pyramid
from .routes import Route, classical
from .settling import Sampled
from .study import Settings, Study
from .subjects import Subject, probes_of
from .transfer import EffectiveOperator


@dataclass(frozen=True, eq=False)
class Answer:
    """Mean fields at the probes, and on the grids of a pyramid with the shape (levels, n, …)."""

    probes: MeanFields
    grids: MeanFields

    @classmethod
    def split(cls, states: Array, pyramid: Pyramid, shares: Array) -> "Answer":
        count = int(np.prod(pyramid.shape))
        return cls(
            MeanFields(states[count:], shares),
            MeanFields(states[:count].reshape(*pyramid.shape, *states.shape[1:]), shares),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Response(Run):
    """A medium's answer to a load, the same on every rank."""

    source: Any = field(repr=False)
    load: CompactLoad
    route: str
    probes: Array
    pyramid: Pyramid
    force: Array = field(repr=False)
    """The load on the pyramid's grids."""
    mean: Answer = field(repr=False)
    local: Answer = field(repr=False)
    """That of classical elasticity with the effective stiffness."""
    standard_error: Answer | None = field(repr=False)
    realisations: int | None
    sites: Array = field(repr=False)
    """Where each zone of the resolved fields lies, over the inclusion's half-widths."""
    stiffness: Array
    operator: EffectiveOperator | None = field(repr=False)
    tolerance: float
    rve_radius: Mapping[str, float | None]
    """For each field, the radius beyond which it has settled to the tolerance, or None if that was not reached."""

    @property
    def subject(self) -> Any:
        return self.source

    @property
    def displacement(self) -> Array:
        """At the probes, as are the other three fields."""
        return self.mean.probes.displacement

    @property
    def stress(self) -> Array:
        return self.mean.probes.stress

    @property
    def inclusion_displacement(self) -> Array | None:
        return self.mean.probes.inclusion_displacement

    @property
    def inclusion_stress(self) -> Array | None:
        return self.mean.probes.inclusion_stress


def answers(route: Route, density: Density, sampled: Sampled, shares: Array) -> dict[str, Any]:
    """Return the arguments of a `Response` that come from a solved load."""
    solved, pyramid = sampled.solved, sampled.pyramid
    return {
        "load": density.load,
        "probes": sampled.places.probes,
        "pyramid": pyramid,
        "force": density(pyramid.points.reshape(-1, pyramid.dim)).reshape(pyramid.points.shape),
        "mean": Answer.split(solved.states, pyramid, shares),
        "local": Answer.split(classical(route.local, density, sampled.places), pyramid, shares),
        "standard_error": None if solved.errors is None else Answer.split(solved.errors, pyramid, shares),
        "realisations": solved.realisations,
        "stiffness": route.local.stiffness,
        "operator": route.operator,
        "rve_radius": sampled.radii,
    }


def density_of(load: CompactLoad, dim: int) -> Density:
    if not isinstance(load, CompactLoad):
        raise InputError(f"the load must be a CompactLoad, not a {type(load).__name__}")
    with blaming("load"):
        return Density(load, dim)


@progress.tracing()
def respond(
    medium: Cell | RandomMedium,
    load: CompactLoad,
    probes: Array | Sequence[Sequence[float]] = (),
    *,
    tolerance: float = 0.01,
    levels: int | None = None,
    checkpoint: str | PathLike[str] | None = None,
    comm: Comm | None = None,
    **settings: Unpack[Settings],
) -> Response:
    """Return the mean fields over all translations of a cell, or all realisations of a medium. This is collective.

    Parameters
    ----------
    medium
        A periodic cell or a random medium, which fills all space.
    load
        The body force.
    probes
        Points at which the fields are wanted, besides the grids.
    tolerance
        Of the RVE, relative to each field's largest value.
    levels
        How many nested grids there are. By default they are added until they hold the RVE.
    checkpoint
        A folder for the direct route's finished realisations, from which a later call resumes.
    comm
        The communicator, by default that of all ranks.
    **settings
        The route and its resolution; see `Settings`.

    Returns
    -------
    Response
        The mean fields at the probes and on nested grids, and the radius of each field's RVE.
    """
    dim = Subject(medium).given.dim
    density = density_of(load, dim)
    points = probes_of(probes, dim, density.reach)
    study = Study(medium, load.radius, density.reach, MARGIN * density.bandwidth, tolerance, settings, comm, checkpoint)
    found = answers(study.route, density, study.settling(density, points, levels), study.shares)
    return Response(
        source=medium, route=study.name, sites=study.zones.sites, tolerance=tolerance, **found, **study.work()
    )


def effective_operator(
    medium: Cell | RandomMedium, highest: float | None = None, *, comm: Comm | None = None, **settings: Unpack[Settings]
) -> EffectiveOperator:
    """Return a linear medium's effective nonlocal operator, with its gradient moduli. This is collective.

    Parameters
    ----------
    medium
        A periodic cell or a random medium.
    highest
        The greatest wave number that the operator's symbol will be asked for.
    comm
        The communicator, by default that of all ranks.
    **settings
        The route and its resolution; see `Settings`.

    Returns
    -------
    EffectiveOperator
        It takes the mean displacement to the mean stress and the body force.
    """
    length = Subject(medium).length
    if settings.get("route") == "direct" or not medium.medium.linear:
        raise InputError("an effective operator needs linear laws and another route than direct")
    study = Study(medium, 10 / highest if highest else 10 * length, length, highest or 1 / length, 0.01, settings, comm)
    study.work()
    assert study.route.operator is not None
    return study.route.operator
