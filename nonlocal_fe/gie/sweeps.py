"""All estimates, Monte Carlo and the bounds, against the concentration or the horizon."""

import logging
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path

import numpy as np

from .. import progress
from .._arrays import Array
from ..discretization import Run
from ..errors import ComputationError, InputError, require_choice, require_positive
from ..homogenization import bounds, monte_carlo
from ..homogenization.variants import with_horizon
from ..linalg import Comm
from ..microstructure import RandomMedium
from .correlation import Given
from .estimates import CLOSURES, estimate_population
from .library import Library
from .population import Population

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, kw_only=True)
class Sweep(Run):
    """Stiffnesses (values, components, components), with NaN where a closure failed."""

    random: RandomMedium = field(repr=False)
    variable: str
    """ "fraction", or "horizon": that of the matrix, with the others in proportion."""
    values: Array
    stiffness: Mapping[str, Array]
    standard_error: Array | None
    """Of "monte-carlo"."""
    bounds: Mapping[str, Array]
    """Voigt's and Reuss's means, and for isotropic media the Hashin–Shtrikman bounds of the local limit."""
    failures: Sequence[str]

    @property
    def subject(self) -> RandomMedium:
        return self.random


def _varied(random: RandomMedium, variable: str, value: float) -> RandomMedium:
    if variable == "fraction":
        return replace(random, particles=replace(random.particles, fraction=value))
    return with_horizon(random, value)


@progress.tracing()
def sweep(
    random: RandomMedium,
    *,
    fractions: Sequence[float] | None = None,
    horizons: Sequence[float] | None = None,
    estimates: Sequence[str] = (*CLOSURES, "monte-carlo"),
    correlation: Given = "percus-yevick",
    standard_error: float = 0.002,
    particles: int | None = None,
    seed: int = 0,
    folder: str | PathLike[str] | None = None,
    method: str | None = None,
    spacing: float | None = None,
    comm: Comm | None = None,
) -> Sweep:
    """Run several estimates over `fractions` or over `horizons`. This is collective.

    The fractions share their perturbators and pair solutions.

    Parameters
    ----------
    random
        The medium that is varied.
    fractions
        The volume fractions of the particles.
    horizons
        In place of those, the horizons of the matrix. The other phases keep their ratios to it.
    estimates
        The names of some closures, and "monte-carlo".
    correlation
        The pair correlation of the closures, as in `estimate`.
    standard_error, particles, seed
        As in `monte_carlo`.
    folder
        It keeps the perturbators and the realisations, so that a stopped sweep resumes.
    method
        "galerkin" or "lattice", as in `homogenize`.
    spacing
        The size of elements or voxels, as in `homogenize`.
    comm
        The communicator, by default that of all ranks.

    Returns
    -------
    Sweep
        Each estimate's stiffness at each value, and the bounds.
    """
    if (fractions is None) == (horizons is None) or not len(values := np.array(fractions or horizons or [], float)):
        raise InputError("a sweep needs a list of either fractions or horizons")
    for name in estimates:
        require_choice("each of estimates", name, (*CLOSURES, "monte-carlo"))
    variable, started = "horizon" if fractions is None else "fraction", time.perf_counter()
    for value in values.tolist():
        require_positive(f"each {variable}", value)
    media = [_varied(random, variable, value) for value in values.tolist()]
    library = Library(folder and Path(folder) / "perturbators", method, spacing, comm)
    blank = np.full((len(values), *random.medium.moduli[0].shape), np.nan)
    table, errors, failures = {name: blank.copy() for name in estimates}, blank.copy(), []
    for k, medium in enumerate(progress.track(media, "sweep")):
        population = Population(medium, library, correlation, seed)
        for name in sorted(estimates, key=lambda name: name != "pairs"):  # its perturbator holds the others'
            try:
                if name != "monte-carlo":
                    table[name][k] = estimate_population(population, name, particles=particles, fields=False).stiffness
                    continue
                kept = folder and Path(folder) / "realisations" / f"{variable}-{values[k]:.6g}"
                options: dict = {"particles": particles, "seed": seed, "method": method, "spacing": spacing}
                sampled = monte_carlo(medium, standard_error=standard_error, checkpoint=kept, comm=comm, **options)
                table[name][k], errors[k] = sampled.stiffness, sampled.standard_error
            except ComputationError as error:
                failures.append(f"at the {variable} {values[k]:.4g}, {error}")
                log.warning(failures[-1])
    work = library.work()
    library.close()
    work["timings"]["total"] = time.perf_counter() - started
    limits = [bounds.of_random(medium) for medium in media]
    return Sweep(
        random=random,
        variable=variable,
        values=values,
        stiffness=table,
        standard_error=errors if "monte-carlo" in table else None,
        bounds={name: np.array([row[name] for row in limits]) for name in limits[0]},
        failures=failures,
        **work,
    )
