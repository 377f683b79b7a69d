"""The size of a representative volume: where the apparent moduli stop depending on the sample and its conditions."""

import logging
import math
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
from .windows import ImageWindows

log = logging.getLogger(__name__)

QUANTITIES = {"moduli": "stiffness", "phase_means": "concentration"}
_USUAL_COUNTS = {1: (4, 16, 64, 256), 2: (4, 9, 20, 48), 3: (4, 10, 24)}
_WINDOWS_ACROSS = (6, 4, 3, 2)  # the shortest side of an image, for the default sizes
_FLATTEST_SLOPE = -0.2  # of log error over log size, that is worth extrapolating


@dataclass(frozen=True)
class Criterion:
    """A relative error at each sample size, and the size from which it stays within the tolerance."""

    errors: Sequence[float]
    """NaN at a size whose samples are too few to tell."""
    size: float | None
    """None if the largest sample that can be judged does not meet the tolerance."""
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
    def scatter_known(self) -> list[bool]:
        """For each size, whether the scatter of its samples is known. For copies of an analytic cell it is zero."""
        return [_scatter_known(self.source, average) for average in self.stiffness["periodic"]]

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

    Samples are drawn from a random medium, cut from an image without overlap, or made of copies of an analytic cell.

    Parameters
    ----------
    source
        A random medium or an image to take samples of, an analytic cell to repeat, or a mesh as the one sample.
    sizes
        The sides of the samples, each rounded to whole particles, voxels or cells.
    tolerance
        The relative error at which a sample counts as representative.
    realisations
        The most samples of each size.
    seed
        The same seed gives the same samples on any number of ranks.
    method
        "galerkin" or "lattice", as in `homogenize`.
    spacing
        The size of elements or voxels, as in `homogenize`.
    checkpoint
        A folder for the finished samples, from which a later call resumes.
    comm
        The communicator, by default that of all ranks.

    Returns
    -------
    RveStudy
        The moduli at each size, and the sizes that meet the tolerance. A porous medium has no SUBC.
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
    counts = {size: int(min(realisations, draw.available)) for size, draw in draws.items()}
    if isinstance(source, ImageCell):
        _note_few_windows(counts, realisations)
    largest = draws[max(draws)].cell(0)
    method = choose_plan(largest, method, Options(spacing, fields=False)).method
    isotropic = isinstance(source, RandomMedium) and is_isotropic(source)

    def study(size: float) -> Running:
        def realise(number: int) -> Values:
            values = {}
            for name, found in apparent_moduli(
                draws[size].cell(number % counts[size]), conditions, method=method, spacing=spacing, comm=alone()
            ).items():
                values[f"stiffness {name}"], values[f"concentration {name}"] = found.stiffness, found.concentration
                values[f"work {name}"] = np.array([found.unknowns, *found.iterations])
            return values | ({"compliance": np.linalg.inv(values["stiffness subc"])} if "subc" in conditions else {})

        return sample(realise, lambda _: counts[size], comm, pieces, f"size {size:.9g}")

    name = "rve of separate windows" if isinstance(source, ImageCell) else "rve"
    with resumable(checkpoint, [name, source, medium.fingerprint, seed, method, spacing], comm) as pieces:
        runs = [study(size) for size in draws]
    tables = {key: {name: [run[f"{key} {name}"] for run in runs] for name in conditions} for key in QUANTITIES.values()}
    return RveStudy(
        source=source,
        sizes=list(draws),
        stiffness=tables["stiffness"],
        concentration=tables["concentration"],
        tolerance=tolerance,
        criteria={label: _criteria(source, list(draws), tables[key], tolerance) for label, key in QUANTITIES.items()},
        bounds=_bounds(medium, (source if isinstance(source, ImageCell) else largest).fractions(), runs[-1], isotropic),
        method=method,
        unknowns=round(runs[-1]["work periodic"].mean[0]),
        iterations=[round(mean) for name in conditions for mean in runs[-1][f"work {name}"].mean[1:]],
        timings={"total": time.perf_counter() - started},
        comm=comm,
    )


@dataclass(frozen=True)
class _Samples:
    """The samples of one size: a function from a sample's number to its cell, and how many independent ones exist."""

    cell: Callable[[int], Cell]
    available: float


def _draws(source: RandomMedium | Cell, sizes: list[float], seed: int) -> dict[float, _Samples]:
    """Return the samples of each size, by their true side."""
    if isinstance(source, RandomMedium):
        particles = source.particles
        usual = [count * particles.cluster_size for count in _USUAL_COUNTS[source.dim]]
        counts = [particles.count(size) for size in sizes] or [*filter(particles.fits, usual), source.usual_count()]
        return {
            particles.side(n): _Samples(partial(lambda n, k: source.cell(n, (seed, n, k)), n), math.inf)
            for n in sorted(counts)
        }
    if isinstance(source, ImageCell):
        voxel = np.divide(source.period, source.labels.shape)
        shortest = min(source.period)
        if max(sizes, default=0) > shortest * (1 + 1e-9):
            raise InputError(f"sizes must fit in the image, whose shortest side is {shortest:.4g}")
        shapes = [np.rint(size / voxel) for size in sizes]
        shapes = shapes or [np.floor(min(source.size) / across / voxel + 1e-9) for across in _WINDOWS_ACROSS]
        windows = [ImageWindows(source, np.maximum(shape, 1).astype(int), seed) for shape in shapes]
        return {float(some.shape[0] * voxel[0]): _Samples(some.__getitem__, len(some)) for some in windows}
    if isinstance(source, UnitCell):
        copies = sorted(max(round(size / source.size[0]), 1) for size in sizes) or [1, 2, 4][: 2 + (source.dim < 3)]
        return {n * source.size[0]: _Samples(partial(lambda n, _: source.tiled(n), n), 1) for n in copies}
    if sizes:
        raise InputError("sizes do not apply to a mesh, which is one sample as it is; leave them out")
    return {float(source.mesh.size[0]): _Samples(lambda _: source, 1)}


def _note_few_windows(counts: Mapping[float, int], realisations: int) -> None:
    if few := [f"{count} of side {size:.4g}" for size, count in counts.items() if 1 < count < realisations]:
        log.info(f"windows must not overlap, so the image holds only {', '.join(few)}")
    if lone := [f"{size:.4g}" for size, count in counts.items() if count == 1]:
        log.warning(
            f"the image holds just one window of side {', '.join(lone)}, which cannot show how such samples scatter; "
            "the size of the RVE is judged by the smaller windows alone"
        )


def _scatter_known(source: RandomMedium | Cell, average: Average) -> bool:
    return average.count > 1 or isinstance(source, UnitCell)


def _criteria(
    source: RandomMedium | Cell, sizes: list[float], table: Mapping[str, Sequence[Average]], tolerance: float
) -> dict[str, Criterion]:
    """Judge each size by the spread between the conditions, and by the error of one periodic sample."""
    periodic = table["periodic"]
    judged = [k for k, average in enumerate(periodic) if _scatter_known(source, average)]
    reference = periodic[max(judged, default=-1)].mean
    scale = _scale(reference)
    spreads = [math.nan] * len(sizes)
    singles = [math.nan] * len(sizes)
    # A mesh is the only sample of its medium, and its conditions can still be compared.
    for k in judged if isinstance(source, ImageCell) else range(len(sizes)):
        row = [averages[k] for averages in table.values()]
        spread = np.ptp([one.mean for one in row], axis=0) + np.max([one.half_width for one in row], axis=0)
        spreads[k] = float((spread / scale).max())
    for k in judged:
        single = np.abs(periodic[k].mean - reference) + periodic[k].half_width * np.sqrt(periodic[k].count)
        singles[k] = float((single / scale).max())
    return {"conditions": _criterion(sizes, spreads, tolerance), "one_sample": _criterion(sizes, singles, tolerance)}


def _scale(reference: Array) -> Array:
    """Return what errors are relative to: √(L_ii L_jj) for a stiffness, and each phase's largest entry for a strain.

    Against the largest modulus, the scatter of a rubber's shear modulus would vanish beside its bulk modulus.
    """
    largest = np.abs(reference).max(axis=(-2, -1), keepdims=True) + 1e-300
    if reference.ndim > 2:
        return largest
    diagonal = np.abs(np.diag(reference))
    return np.maximum(np.sqrt(np.outer(diagonal, diagonal)), 1e-7 * largest)


def _criterion(sizes: list[float], errors: list[float], tolerance: float) -> Criterion:
    known = np.isfinite(errors)
    if not known.any():
        return Criterion(errors, None, None)
    x = np.log(sizes)[known]
    y = np.log(np.maximum(errors, 1e-16))[known]
    failing = np.flatnonzero(y > np.log(tolerance))
    if not len(failing):
        return Criterion(errors, sizes[int(known.argmax())], None)
    if (last := failing[-1]) + 1 < len(x):
        crossing = np.interp(-np.log(tolerance), -y[last : last + 2], x[last : last + 2])
        return Criterion(errors, float(np.exp(crossing)), None)
    slope = np.polyfit(x[-3:], y[-3:], 1)[0] if len(x) > 1 else 0.0
    if slope >= _FLATTEST_SLOPE:
        return Criterion(errors, None, None)
    return Criterion(errors, None, float(np.exp(x[-1] + (np.log(tolerance) - y[-1]) / slope)))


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
