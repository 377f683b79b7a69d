"""Datasets of the mean fields under a seeded family of loads."""

import logging
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from .. import progress
from .._arrays import Array
from .._limits import require_within
from ..discretization import Cell, Run
from ..errors import ComputationError, InputError, require_positive
from ..linalg import Comm, on_root
from ..materials import voigt
from ..microstructure import RandomMedium
from ..storage import Checkpoint, describe
from .dataset_file import About, write_dataset
from .inversion import MARGIN
from .loads import CompactLoad, Density
from .places import FIELDS, POINTS, MeanFields, Places, Pyramid
from .routes import classical
from .study import Settings, Study
from .subjects import Subject
from .transfer import LocalModel

log = logging.getLogger(__name__)

BANDWIDTH = {1: 60.0, 2: 15.0, 3: 10.5}  # that the family is resolved to, times the radius


@dataclass(frozen=True, eq=False, kw_only=True)
class DatasetRun(Run):
    """The making of a dataset. Its `timings` also hold the seconds of `write`."""

    source: Cell | RandomMedium = field(repr=False)
    path: Path
    route: str
    stiffness: Array
    samples: int
    left_out: Mapping[str, str]
    """The reason for each load that the file lacks, by its number."""

    @property
    def subject(self) -> Cell | RandomMedium:
        return self.source


def peak_strain(model: LocalModel, density: Density) -> float:
    """Return the largest principal strain of a load in the local model."""
    places = Places(Pyramid(density.dim, density.reach, 1, POINTS[density.dim] // 2), np.empty((0, density.dim)))
    stress = voigt.from_stress(MeanFields(classical(model, density, places), np.empty(0)).stress)
    strains = np.tensordot(np.linalg.solve(model.stiffness, stress.T).T, voigt.unit_strains(density.dim), 1)
    return float(np.abs(np.linalg.eigvalsh(strains)).max())


def _load(about: About, seed: int, number: int) -> Density:
    """Return a load of the family. The radii, and any strains, fill their ranges evenly in whatever number."""
    wide, strong = (np.random.default_rng(seed).random(2) + number * np.array([0.7548776662, 0.5698402910])) % 1
    load = CompactLoad("random", about.radii[0] * (about.radii[1] / about.radii[0]) ** wide, seed=[seed, number])
    density = Density(load, about.dim)
    if not about.strain:
        return density
    return Density(load.scaled(about.strain * (0.2 + 0.8 * strong) / peak_strain(about.local, density)), about.dim)


def _piece(study: Study, density: Density) -> dict[str, Any]:
    """Solve one load, or say why it is left out."""
    load, sampled = density.load, study.name == "direct"
    study.reseed(np.atleast_1d(load.seed).tolist())
    try:
        found = study.settling(density, np.empty((0, density.dim)))
    except ComputationError as error:
        return {"reason": str(error)}
    pyramid, solved = found.pyramid, found.solved
    # A periodic tail in the inclusions outlasts every cloud, so only the medium's own fields have to settle in one.
    if missing := [
        name for name, radius in found.radii.items() if radius is None and (name in FIELDS[:2] or not sampled)
    ]:
        cure = "raise the tolerance, or " + ("enlarge the cloud" if sampled else "allow more levels")
        return {"reason": f"the RVE of {missing[0]} was not reached within {pyramid.half_widths[-1]:.3g}; {cure}"}
    fields: dict[str, Array | None] = {
        "force": density(found.places.points),
        "states": solved.states,
        "errors": solved.errors,
    }
    return {
        **{key: getattr(load, key) for key in ("radius", "amplitude", "seed")},
        **{
            key: values.reshape(*pyramid.shape, *values.shape[1:]).astype(np.float32)
            for key, values in fields.items()
            if values is not None
        },
        "half_widths": pyramid.half_widths,
        "rve_radius": [math.nan if radius is None else radius for radius in found.radii.values()],
    }


@progress.tracing()
def dataset(
    medium: Cell | RandomMedium,
    path: str | PathLike[str],
    *,
    loads: int = 60,
    radii: Sequence[float] | None = None,
    strain: float | None = None,
    tolerance: float = 0.01,
    levels: int = 9,
    case: Mapping[str, Any] | None = None,
    comm: Comm | None = None,
    **settings: Unpack[Settings],
) -> DatasetRun:
    """Write the mean fields under random loads to an HDF5 file. A stopped run resumes. This is collective.

    Parameters
    ----------
    medium
        A periodic cell or a random medium.
    path
        The file. Finished samples wait in a folder beside it until all are there.
    loads
        How many.
    radii
        Their least and greatest, by default 0.7 and 4 cells or diameters.
    strain
        Scale the loads so that their peak strains in the local model go up to this. By default 0.1 for nonlinear laws;
        linear media get loads of amplitude one.
    tolerance
        Of the RVE that each sample's grids must hold.
    levels
        The most grids of a sample. One whose RVE needs more is left out.
    case
        What the file records as its case, by default a description of the medium.
    comm
        The communicator, by default that of all ranks.
    **settings
        The route and its resolution; see `Settings`. The `seed` also draws the loads.

    Returns
    -------
    DatasetRun
        How many samples were written, and why any were left out. `read_dataset` opens the file.
    """
    subject, path, seed = Subject(medium), Path(path), settings.get("seed", 0)
    least, greatest = _range(radii, subject.length)
    for name, value in {"loads": loads, "levels": levels, "strain": 1 if strain is None else strain}.items():
        require_positive(name, value)
    require_within("loads", loads, "ask for fewer")
    study = Study(medium, least, greatest, MARGIN * BANDWIDTH[medium.dim] / least, tolerance, settings, comm)
    study.settling, comm, linear = replace(study.settling, most=levels), study.comm, medium.medium.linear
    about = About(
        local_moduli=study.route.local.moduli,
        shares=study.shares,
        sites=study.zones.sites,
        length=subject.length,
        horizon=subject.horizon,
        linear=linear,
        radii=np.array([least, greatest]),
        strain=strain or (0.0 if linear else 0.1),
    )
    chosen = {key: value for key, value in settings.items() if key != "perturbators"}
    made_by = describe([medium, medium.medium.fingerprint, least, greatest, about.strain, tolerance, levels, chosen])
    pieces, writing = Checkpoint(path.with_name(f"{path.stem}-samples"), ["dataset", made_by]), 0.0
    on_root(comm, pieces.begin)
    waiting = on_root(comm, lambda: [number for number in range(loads) if not pieces.has(f"{number:06}")])
    if len(waiting) < loads:
        log.info(f"resuming after {loads - len(waiting)} finished samples")
    apart = study.route.cheap  # the other routes share out the work of each load
    for number in progress.track(waiting[comm.rank :: comm.size] if apart else waiting, "loads"):
        piece, clock = _piece(study, _load(about, seed, number)), time.perf_counter()
        if apart or comm.rank == 0:
            pieces.save(f"{number:06}", piece)
        writing += time.perf_counter() - clock
    comm.allgather(None)
    work, clock = study.work(), time.perf_counter()
    notes = {
        "case": case or describe(medium),
        "settings": describe({"route": study.name, "tolerance": tolerance, "seed": seed}),
    }
    finished = ((number, pieces.load(f"{number:06}") or {}) for number in range(loads))
    left_out = on_root(comm, lambda: write_dataset(path, about, notes, finished))
    on_root(comm, pieces.clear)
    if len(left_out) == loads:
        raise ComputationError(f"every load was left out: {left_out['0']}")
    if left_out:
        log.warning(
            f"{len(left_out)} of {loads} loads were left out, the first because {next(iter(left_out.values()))}"
        )
    timings, joining = work["timings"], time.perf_counter() - clock
    timings |= {"solve": timings["solve"] - writing, "write": writing + joining, "total": timings["total"] + joining}
    return DatasetRun(
        source=medium,
        path=path,
        route=study.name,
        stiffness=about.local.stiffness,
        samples=loads - len(left_out),
        left_out=left_out,
        **work,
    )


def _range(radii: Sequence[float] | None, length: float) -> tuple[float, float]:
    if radii is None:
        return 0.7 * length, 4 * length
    if np.shape(radii) != (2,) or not 0 < radii[0] <= radii[1] < math.inf:
        raise InputError(f"radii must be [least, greatest], both positive, not {radii}")
    return float(radii[0]), float(radii[1])
