"""What every surrogate offers: the four mean fields under a new load, without the microstructure."""

import json
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array
from .._threads import one_thread_per_rank
from ..errors import InputError
from ..linalg import Comm, world
from ..response import CompactLoad, MeanFields, Response
from ..response.dataset_file import About
from ..response.datasets import BANDWIDTH, peak_strain
from ..response.grids import EvaluationPoints, probes_of
from ..response.responses import response_of
from ..response.routes import Route
from ..response.rve import RveSearch
from ..response.sampled_load import MARGIN, SampledLoad, sampled_load
from ..storage import hdf5

log = logging.getLogger(__name__)

FORMAT_VERSION = 2
# A load counts as trained within these factors of the range. The peak strain is read off a grid, so it gets more room.
_RADIUS_SLACK = 1.001
_STRAIN_SLACK = 1.02
_EXTRAPOLATION = 1.5  # a choice: waves beyond this multiple of the trained ones are dropped, since no sample tests them


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Surrogate(ABC):
    """The operators that take the mean displacement to the body force, the stress and the fields in the inclusions."""

    about: About
    case: Any = None
    """That of the dataset."""
    _routes: dict[tuple[float, float], Route] = field(default_factory=dict, init=False)

    @property
    @abstractmethod
    def model(self) -> str: ...

    @abstractmethod
    def arrays(self) -> dict[str, Any]:
        """Return what the file holds of the model."""

    @abstractmethod
    def route(self, reach: float, limit: float) -> Route:
        """Return the means to solve loads within a reach, up to a wave number."""

    @abstractmethod
    def profiles(self) -> dict[str, tuple[str, Array, dict[str, Array]]]:
        """Return curves that show what was learned. A title has an abscissa's name, its values, and named ordinates."""

    @property
    def dim(self) -> int:
        return self.about.dim

    @cached_property
    def highest(self) -> float:
        """The greatest wave number of the training loads."""
        return MARGIN * BANDWIDTH[self.dim] / float(self.about.radii[0])

    def route_for(self, density: SampledLoad) -> Route:
        """Return a route for a load. Loads share one if their reach and their bandwidth lie in the same octaves."""
        reach = float(self.about.length * 2.0 ** np.ceil(np.log2(density.reach / self.about.length)))
        limit = float(min(2.0 ** np.ceil(np.log2(density.limit * reach)) / reach, _EXTRAPOLATION * self.highest))
        if (reach, limit) not in self._routes:
            self._routes[reach, limit] = self.route(reach, limit)
        return self._routes[reach, limit]

    def _sampled(self, load: CompactLoad) -> SampledLoad:
        """Sample a load, and warn if it is unlike those of the training."""
        about = self.about
        sampled = sampled_load(load, about.field)
        if not about.radii[0] / _RADIUS_SLACK <= load.radius <= _RADIUS_SLACK * about.radii[1]:
            log.warning(
                f"the load's radius {load.radius:.3g} lies outside the trained range, "
                f"{about.radii[0]:.3g} to {about.radii[1]:.3g}"
            )
        if not about.linear and (strain := peak_strain(about.local, sampled)) > _STRAIN_SLACK * about.strain:
            log.warning(f"the load's peak strain {strain:.3g} lies outside the trained range, 0 to {about.strain:.3g}")
        return sampled

    @one_thread_per_rank()
    def predict(self, load: CompactLoad, points: Array | Sequence[Sequence[float]]) -> MeanFields:
        """Return the mean fields at some points. This is the fast way through many loads.

        Parameters
        ----------
        load
            The body force.
        points : (count, d)
            Where the fields are wanted.
        """
        sampled = self._sampled(load)
        probes = probes_of(points, self.dim, sampled.reach)
        if not len(probes):
            raise InputError("predict needs at least one point; respond gives whole fields")
        states = self.route_for(sampled).solve(sampled, EvaluationPoints(None, probes)).states
        return MeanFields(states, self.about.shares, self.about.field)

    @one_thread_per_rank()
    def respond(
        self,
        load: CompactLoad,
        probes: Array | Sequence[Sequence[float]] = (),
        *,
        tolerance: float = 0.01,
        levels: int | None = None,
        comm: Comm | None = None,
    ) -> Response:
        """Return all that `respond` does for the medium itself. The arguments are those of `respond`."""
        started = time.perf_counter()
        about = self.about
        sampled = self._sampled(load)
        points = probes_of(probes, self.dim, sampled.reach)
        search = RveSearch(self.route_for(sampled), about.shares, about.length + about.horizon, None, tolerance)
        found = response_of(search, sampled, points, levels)
        spent = time.perf_counter() - started
        return Response(
            source=self.case,
            route="surrogate",
            sites=about.sites,
            **found,
            method=self.model,
            unknowns=0,
            iterations=[],
            timings={"assemble": 0.0, "solve": spent, "total": spent},
            comm=world(comm),
        )

    def save(self, path: str | PathLike[str]) -> None:
        """Write a versioned HDF5 file of arrays."""
        with hdf5.creating(Path(path), "surrogate", FORMAT_VERSION) as file:
            self.about.write(file)
            file.attrs["model"] = self.model
            file["case"] = json.dumps(self.case)
            for name, values in self.arrays().items():
                file[f"model/{name}"] = values
