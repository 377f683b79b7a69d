"""One medium, made ready for loads: the choice of its route, and the grids that hold a load's RVE."""

import logging
import time
from os import PathLike
from typing import Any, TypedDict

import numpy as np

from .._limits import require_order, require_within
from ..discretization import Cell, Options
from ..errors import InputError, require_choice, require_positive
from ..gie.correlation import Given
from ..gie.library import Library
from ..gie.population import Population
from ..homogenization.periodic import choose_plan
from ..lattice.symbol import Symbol
from ..linalg import Comm, comm_self, world
from ..microstructure import RandomMedium
from .bloch import BlochTransfer
from .centres import RealSpace
from .direct import Direct
from .integral import IntegralTransfer
from .places import Zones
from .routes import Route, Symbolic
from .settling import Settling, require_tolerance
from .subjects import Subject

log = logging.getLogger(__name__)

ROUTES = ("bloch", "qca", "pairs", "direct")
_ZONES = {1: 8, 2: 3, 3: 2}
_TOLERANCE = {1: 1e-6, 2: 3e-4, 3: 3e-3}  # of a Bloch solve


class Settings(TypedDict, total=False):
    """How a medium's mean fields are computed. Every key is optional.

    Attributes
    ----------
    route
        "bloch" for a linear cell, and else "direct"; for a random medium "qca" (default), "pairs" or "direct".
    method
        "galerkin", or "lattice", which is the default unless the cell is a mesh.
    spacing
        The size of elements or voxels.
    zones
        Into how many parts a random medium's inclusion is cut along each axis, for the resolved fields.
    correlation
        Of the integral equation, as in `estimate`.
    order
        Of the integral equation's polynomials. By default it follows the load's width.
    perturbators
        A folder that keeps the perturbators.
    particles
        How many the box of a graded medium holds. The load is in its middle.
    standard_error
        The direct route's target for the displacement, over its largest entry. By default 0.005.
    realisations
        A fixed number of them, in place of that target.
    cloud
        The half-width of the direct route's box.
    seed
        Of the realisations.
    """

    route: str | None
    method: str | None
    spacing: float | None
    zones: int | None
    correlation: Given
    order: int | None
    perturbators: str | PathLike[str] | None
    particles: int | None
    standard_error: float | None
    realisations: int | None
    cloud: float | None
    seed: int


def _checked(settings: Settings) -> None:
    for key, value in settings.items():
        require_choice("the argument", key, Settings.__annotations__)
        if key in ("spacing", "zones", "particles", "standard_error", "realisations", "cloud") and value is not None:
            require_positive(key, value)
    if settings.get("realisations") == 1:
        raise InputError("realisations must be 2 or more, for a standard error")
    require_order(settings.get("order"))
    if method := settings.get("method"):
        require_choice("method", method, ("galerkin", "lattice"))


class Study:
    """Solves loads whose radii are at least `radius`, within a `reach` and up to a wave number `limit`."""

    def __init__(
        self,
        medium: Cell | RandomMedium,
        radius: float,
        reach: float,
        limit: float,
        tolerance: float,
        settings: Settings,
        comm: Comm | None,
        checkpoint: str | PathLike[str] | None = None,
    ) -> None:
        _checked(settings)
        require_tolerance(tolerance)
        self.subject, self.settings, self.checkpoint = Subject(medium), settings, checkpoint
        self.comm, self.started, self.dim = world(comm), time.perf_counter(), medium.dim
        self.method, random = self.subject.method(settings.get("method")), isinstance(medium, RandomMedium)
        self.name = settings.get("route") or ("qca" if random else "bloch" if medium.medium.linear else "direct")
        require_choice("route", self.name, ROUTES[1:] if random else ROUTES[::3])
        if medium.medium.eigenstrains.any():
            log.warning("eigenstrains are left out of the response to a load")
        use = {"bloch": "bloch", "direct": "cloud"}.get(self.name, "integral")
        self.spacing = settings.get("spacing") or self.subject.spacing(self.method, use, radius)
        self.zones = Zones(self.dim, (settings.get("zones") or _ZONES[self.dim]) if random else 1)
        require_within("zones of an inclusion", self.zones.count**self.dim, "lower zones")
        self.shares, self.unknowns, self.iterations = np.ones(1 if self.subject.fraction else 0), 0, list[int]()
        self.library: Library | None = None
        self.route: Route = {"bloch": self._bloch, "cloud": self._direct, "integral": self._integral}[use](reach, limit)
        length = self.subject.length + self.subject.horizon
        self.settling = Settling(self.route, self.shares, length, self.subject.period, tolerance)
        self.prepared = time.perf_counter() - self.started

    def _bloch(self, reach: float, limit: float) -> Route:
        cell, period, members = self.subject.given, self.subject.period, self.subject.members
        assert period is not None and not isinstance(cell, RandomMedium)
        if not cell.medium.linear:
            raise InputError("Bloch waves need linear laws; use route = 'direct'")
        problem = choose_plan(cell, self.method, Options(self.spacing)).build(comm_self())
        waves = problem.waves(members, _TOLERANCE[self.dim] * min(1.0, 10 / cell.medium.contrast) ** 0.5)
        if (resolved := 0.8 * np.pi / problem.spacing) < limit / 2:
            log.warning(
                f"the load is too narrow for the spacing of {problem.spacing:.3g}; one of {3 / limit:.3g} resolves it"
            )
        matrix = Symbol(cell.medium.materials[self.subject.matrix], cell.medium.setting)
        transfer = BlochTransfer(
            waves, period, matrix, float(members @ problem.fractions), min(limit, resolved), self.comm
        )
        self.unknowns, self.iterations = (
            problem.unknowns,
            [n for counts in self.comm.allgather(transfer.iterations) for n in counts],
        )
        return Symbolic(transfer, reach, limit)

    def _integral(self, reach: float, limit: float) -> Route:
        medium, settings = self.subject.given, self.settings
        assert isinstance(medium, RandomMedium)
        if not getattr(medium.matrix, "linear", True):
            raise InputError("the integral equation needs a linear matrix; give it law = 'linear', or use monte-carlo")
        spacing = self.spacing if self.method == "lattice" else settings.get("spacing")
        self.library = Library(settings.get("perturbators"), self.method, spacing, self.comm)
        population = Population(
            medium, self.library, settings.get("correlation", "percus-yevick"), settings.get("seed", 0)
        )
        transfer = IntegralTransfer(population, self.name, self.zones, limit, settings.get("order"))
        self.shares, work = transfer.columns.shares, self.library.work()
        self.unknowns, self.iterations = work["unknowns"], work["iterations"]
        if medium.medium.linear and not population.graded:
            return Symbolic(transfer, reach, limit)
        side = medium.particles.side(settings.get("particles") or medium.usual_count()) if population.graded else 0.0
        return RealSpace(transfer, reach, limit, medium.particles.densities(), side)

    def _direct(self, reach: float, limit: float) -> Route:
        settings = self.settings
        self.shares = self.shares if len(self.zones.sites) == 1 else self.zones.shares
        return Direct(
            self.subject,
            self.zones,
            self.method,
            self.spacing,
            self.comm,
            settings.get("standard_error") or 0.005,
            settings.get("realisations"),
            settings.get("cloud"),
            settings.get("particles"),
            [settings.get("seed", 0)],
            self.checkpoint,
        )

    def reseed(self, seed: list[int]) -> None:
        """Draw other realisations from now on, if the route draws any."""
        if isinstance(self.route, Direct):
            self.route.seed = seed

    def work(self) -> dict[str, Any]:
        """Return the arguments of a `Run`, and free the solvers. This is collective."""
        if isinstance(self.route, Direct):
            self.route.close()
            self.unknowns, self.iterations = max(self.comm.allgather((self.route.unknowns, self.route.iterations)))
        if self.library:
            self.library.close()
        spent = time.perf_counter() - self.started
        timings = {"assemble": self.prepared, "solve": spent - self.prepared, "total": spent}
        return {
            "method": self.method,
            "unknowns": self.unknowns,
            "iterations": self.iterations,
            "timings": timings,
            "comm": self.comm,
        }
