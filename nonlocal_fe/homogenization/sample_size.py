"""The size of a representative volume: where the apparent moduli stop depending on the sample and its conditions."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from os import PathLike

import numpy as np

from .. import progress
from .._arrays import Array
from .._limits import require_within
from ..discretization import Cell, Options, Run
from ..errors import InputError, require_positive
from ..linalg import Comm, alone, world
from ..materials import Medium
from ..microstructure import ImageCell, RandomMedium, UnitCell
from . import bounds
from .apparent import CONDITIONS, apparent_moduli
from .ensemble import is_isotropic
from .periodic import choose_plan
from .sampling import Average, Running, Values, resumable, sample

QUANTITIES = {"moduli": "stiffness", "phase_means": "concentration"}
_USUAL_COUNTS = {1: (4, 16, 64, 256), 2: (4, 9, 20, 48), 3: (4, 10, 24)}


@dataclass(frozen=True)
class Criterion:
    """A relative error at each sample size, and the size from which it stays within the tolerance."""

    errors: Sequence[float]
    size: float | None
    """None if the largest sample does not meet the tolerance."""
    extrapolated: float | None
    """In that case, where a power law through the last errors would."""


@dataclass(frozen=True, eq=False, kw_only=True)
class RveStudy(Run):
    """Apparent moduli against the side of the sample, the same on every rank."""

    source: RandomMedium | Cell = field(repr=False)
    sizes: Sequence[float]
    stiffness: Mapping[str, Sequence[Average]]
    """By condition, then by size."""
    concentration: Mapping[str, Sequence[Average]]
    """Likewise, the mean strain in each phase for each unit strain."""
    tolerance: float
    criteria: Mapping[str, Mapping[str, Criterion]]
    """For "moduli" and "phase_means": "conditions" is the spread between the conditions with its confidence band, and
    "one_sample" the error of a single periodic sample, 95 times in 100, against the mean of the largest."""
    bounds: Mapping[str, Array]
    """Those that hold for the infinite medium, with names that end in "lower" or "upper"."""

    @property
    def subject(self) -> RandomMedium | Cell:
        return self.source


@progress.tracing()
def rve(
    source: RandomMedium | Cell,
    sizes: Sequence[float] | None = None,
    *,
    tolerance: float = 0.01,
    realisations: int = 12,
    seed: int = 0,
    method: str | None = None,
    spacing: float | None = None,
    checkpoint: str | PathLike[str] | None = None,
    comm: Comm | None = None,
) -> RveStudy:
    """Find the apparent moduli of samples of growing size under KUBC, SUBC and periodic conditions. This is collective.

    Samples are drawn from a random medium, cut at random places from an image, or made of copies of an analytic cell.
    `sizes` are their sides, each rounded to whole particles, voxels or cells. A porous medium has no SUBC. The other
    arguments are those of `monte_carlo`.
    """
    require_positive("tolerance", tolerance)
    for size in sizes or ():
        require_positive("each of sizes", size)
    if realisations < 2:
        raise InputError(f"realisations must be 2 or more for a confidence band, not {realisations}")
    require_within("realisations", realisations, "ask for fewer")
    comm, started, medium = world(comm), time.perf_counter(), source.medium
    draws = _draws(source, sorted(sizes or ()), seed)
    conditions = CONDITIONS if len(medium.solid) == len(medium.phases) else CONDITIONS[:2]
    count = realisations if isinstance(source, RandomMedium | ImageCell) else 1
    largest = draws[max(draws)](0)
    method = choose_plan(largest, method, Options(spacing, fields=False)).method
    isotropic = isinstance(source, RandomMedium) and is_isotropic(source)

    def study(size: float) -> Running:
        def realise(number: int) -> Values:
            values = {}
            for name, found in apparent_moduli(
                draws[size](number), conditions, method=method, spacing=spacing, comm=alone()
            ).items():
                values[f"stiffness {name}"], values[f"concentration {name}"] = found.stiffness, found.concentration
                values[f"work {name}"] = np.array([found.unknowns, *found.iterations])
            return values | ({"compliance": np.linalg.inv(values["stiffness subc"])} if "subc" in conditions else {})

        return sample(realise, lambda _: count, comm, pieces, f"size {size:.9g}")

    with resumable(checkpoint, ["rve", source, medium.fingerprint, seed, method, spacing], comm) as pieces:
        runs = [study(size) for size in draws]
    tables = {key: {name: [run[f"{key} {name}"] for run in runs] for name in conditions} for key in QUANTITIES.values()}
    return RveStudy(
        source=source,
        sizes=list(draws),
        stiffness=tables["stiffness"],
        concentration=tables["concentration"],
        tolerance=tolerance,
        criteria={label: _criteria(list(draws), tables[key], tolerance) for label, key in QUANTITIES.items()},
        bounds=_bounds(medium, (source if isinstance(source, ImageCell) else largest).fractions(), runs[-1], isotropic),
        method=method,
        unknowns=round(runs[-1]["work periodic"].mean[0]),
        iterations=[round(mean) for name in conditions for mean in runs[-1][f"work {name}"].mean[1:]],
        timings={"total": time.perf_counter() - started},
        comm=comm,
    )


def _draws(source: RandomMedium | Cell, sizes: list[float], seed: int) -> dict[float, Callable[[int], Cell]]:
    """Return, by its true side, the function that draws each size of sample."""
    if isinstance(source, RandomMedium):
        particles = source.particles
        usual = [count * particles.cluster_size for count in _USUAL_COUNTS[source.dim]]
        counts = [particles.count(size) for size in sizes] or [*filter(particles.fits, usual), source.usual_count()]
        return {particles.side(n): partial(lambda n, k: source.cell(n, (seed, n, k)), n) for n in sorted(counts)}
    if isinstance(source, ImageCell):
        voxel, shortest = np.divide(source.period, source.labels.shape), min(source.period)
        if max(sizes, default=0) > shortest * (1 + 1e-9):
            raise InputError(f"sizes must fit in the image, whose shortest side is {shortest:.4g}")
        shapes = [
            np.maximum(np.rint(size / voxel), 1).astype(int)
            for size in sizes or shortest * np.array([0.2, 0.3, 0.45, 0.6])
        ]

        def window(shape: Array, number: int) -> Cell:
            corner = np.random.default_rng((seed, shape[0], number)).integers(source.labels.shape - shape + 1)
            return source.window(corner, shape)

        return {float(shape[0] * voxel[0]): partial(window, shape) for shape in shapes}
    if isinstance(source, UnitCell):
        copies = sorted(max(round(size / source.size[0]), 1) for size in sizes) or [1, 2, 4][: 2 + (source.dim < 3)]
        return {n * source.size[0]: partial(lambda n, _: source.tiled(n), n) for n in copies}
    if sizes:
        raise InputError("sizes do not apply to a mesh, which is one sample as it is; leave them out")
    return {float(source.mesh.size[0]): lambda _: source}


def _criteria(sizes: list[float], table: Mapping[str, Sequence[Average]], tolerance: float) -> dict[str, Criterion]:
    periodic = table["periodic"]
    scale = np.abs(periodic[-1].mean).max(axis=(-2, -1), keepdims=True) + 1e-300
    spreads = [
        np.ptp([average.mean for average in row], axis=0) + np.max([average.half_width for average in row], axis=0)
        for row in zip(*table.values(), strict=True)
    ]
    singles = [np.abs(one.mean - periodic[-1].mean) + one.half_width * np.sqrt(one.count) for one in periodic]
    errors = {"conditions": spreads, "one_sample": singles}
    return {
        name: _criterion(sizes, [float((error / scale).max()) for error in row], tolerance)
        for name, row in errors.items()
    }


def _criterion(sizes: list[float], errors: list[float], tolerance: float) -> Criterion:
    failing = [k for k, error in enumerate(errors) if error > tolerance]
    if not failing:
        return Criterion(errors, sizes[0], None)
    x, y = np.log(sizes), np.log(np.maximum(errors, 1e-16))
    if (last := failing[-1]) + 1 < len(sizes):
        return Criterion(
            errors, float(np.exp(np.interp(-np.log(tolerance), -y[last : last + 2], x[last : last + 2]))), None
        )
    slope = np.polyfit(x[-3:], y[-3:], 1)[0] if len(sizes) > 1 else 0.0
    return Criterion(errors, None, float(sizes[-1] * (tolerance / errors[-1]) ** (1 / slope)) if slope < -0.2 else None)


def _bounds(medium: Medium, fractions: Array, largest: Running, isotropic: bool) -> dict[str, Array]:
    """Return the bounds that hold. Those from the samples are as sure as their averages."""
    found = {"voigt_upper": bounds.voigt_mean(medium, fractions), "kubc_upper": largest["stiffness kubc"].mean}
    if bounds.ordered(medium):
        found["reuss_lower"] = bounds.reuss_mean(medium, fractions)
        if "compliance" in largest.means:
            found["subc_lower"] = np.linalg.inv(largest["compliance"].mean)
    if isotropic and not medium.peridynamic and medium.dim > 1:
        found["hashin_shtrikman_lower"], found["hashin_shtrikman_upper"] = bounds.hashin_shtrikman(medium, fractions)
    return found
