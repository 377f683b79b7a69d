"""The mean fields of any medium, by averaging direct solves of clouds.

A cloud is a box of the medium around the load, in a host with the effective stiffness. Past the box, the mean fields
are the local model's under the load and one dipole, which stands for all that the local model misses inside.
"""

import logging
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike

import numpy as np
from scipy.spatial import cKDTree

from .._arrays import Array
from ..discretization.unbounded import Cloud, CloudFields
from ..errors import InputError
from ..homogenization import homogenize
from ..homogenization.ensemble import is_isotropic
from ..homogenization.sampling import Running, Values, resumable, sample
from ..linalg import Comm, comm_self, on_root
from ..materials import Material, voigt
from ..materials.equivalent import with_moduli
from ..microstructure import RandomMedium, UnitCell
from .clouds import surrounded
from .draws import Windows, translations
from .loads import Density
from .places import Places, Zones
from .routes import Solved, classical, dipole
from .subjects import Subject
from .transfer import LocalModel

log = logging.getLogger(__name__)

# By dimension: the box's half-width in the load's reach, and what is added to it in the medium's lengths and horizons.
_REACHES = {1: 1.0, 2: 2.2, 3: 1.8}
_LENGTHS = {1: 3.5, 2: 1.2, 3: 0.8}
_TRUSTED = 0.8  # of the box
_HOST_SLACK = 0.15  # the host's error counts only by the part of the load's work that lies outside the box
_CELLS = 8  # behind a random medium's effective stiffness
_LEAST = 4


@dataclass(eq=False)
class Direct:
    """The `Route` of any medium. It adds realisations until the displacement has a relative `standard_error`."""

    subject: Subject
    zones: Zones
    method: str
    spacing: float | None
    comm: Comm
    standard_error: float
    realisations: int | None = None
    cloud: float | None = None
    particles: int | None = None
    seed: list[int] = field(default_factory=list)
    checkpoint: str | PathLike[str] | None = None
    operator, cheap = None, False

    def __post_init__(self) -> None:
        self.dim, self.unknowns, self.iterations = self.zones.dim, 0, list[int]()
        self.parts = 1 + len(self.zones.sites) * bool(self.subject.fraction)
        self._last: tuple[float, Cloud] | None = None

    @cached_property
    def local(self) -> LocalModel:
        given, weights = self.subject.given, self.subject.members * self.subject.given.fractions()

        def realise(number: int) -> Values:
            cell = given.cell(self.particles, (*self.seed[:1], number)) if isinstance(given, RandomMedium) else given
            result = homogenize(cell, method=self.method, spacing=self.spacing, comm=comm_self())
            assert result.fields is not None
            inside = voigt.from_stress(np.tensordot(weights, result.fields.phase_stress, (0, 1))) / (weights.sum() or 1)
            return {"moduli": np.array([result.stiffness, inside[: len(result.stiffness)].T])}

        moduli = sample(realise, lambda _: _CELLS if isinstance(given, RandomMedium) else 1, self.comm)["moduli"].mean
        if isinstance(given, RandomMedium) and (
            is_isotropic(given) or (given.medium.isotropic and given.particles.aspect is None)
        ):
            moduli = np.array([voigt.isotropic_part(one) for one in moduli])
        return LocalModel(np.array([voigt.to_tensor(one) for one in moduli])[[0] + [1] * (self.parts - 1)])

    @cached_property
    def _host(self) -> Material:
        return with_moduli(self.subject.given.medium, self.subject.matrix, self.local.stiffness, _HOST_SLACK)

    def _half_width(self, density: Density) -> float:
        subject, given = self.subject, self.subject.given
        if isinstance(given, RandomMedium) and given.particles.grading is not None:
            return given.particles.side(self.particles or given.usual_count()) / 2
        usual = _REACHES[self.dim] * density.reach + _LENGTHS[self.dim] * (subject.length + subject.horizon)
        return self.cloud or subject.length * 1.2 ** math.ceil(math.log(usual / subject.length, 1.2))

    def _solves(
        self, density: Density, half: float, number: int
    ) -> Iterator[tuple[CloudFields, Array, UnitCell | None]]:
        """Yield the solutions of one realisation, each with the load's place and any random cell."""
        given, period, settings = self.subject.given, self.subject.period, (self.method, self.spacing, comm_self())
        if isinstance(given, RandomMedium):
            for cell in Windows(given, half, self.particles or given.usual_count()).draw(
                density.reach, [*self.seed, number]
            ):
                cloud = self._kept(
                    half, surrounded(cell, self._host, np.full(self.dim, half), *settings, self._last and self._last[1])
                )
                yield cloud.solve(density, density.reach, np.zeros(self.dim)), np.zeros(self.dim), cell
            return
        assert period is not None
        if not self._last or self._last[0] != half:
            self._kept(half, surrounded(given, self._host, half + period / 2, *settings))
        assert self._last is not None
        for centre in translations(period, [*self.seed, number]):
            yield self._last[1].solve(density, density.reach, centre), centre, None

    def _kept(self, half: float, cloud: Cloud) -> Cloud:
        self.close()
        self._last, self.unknowns = (half, cloud), max(self.unknowns, cloud.unknowns)
        return cloud

    def close(self) -> None:
        if self._last:
            self.iterations = self._last[1].iterations[-1:] or self.iterations
            self._last[1].close()
            self._last = None

    def _zone_weights(self, cell: UnitCell | None, points: Array) -> Array:
        """Return the zone of the nearest particle that each point lies in, as rows of the identity."""
        if cell is None or self.parts < 3 or not cell.shapes:
            return np.ones((len(points), self.parts - 1))
        centres = np.array([shape.center for shape in cell.shapes]) - np.divide(cell.size, 2)
        reaches = np.array([shape.reach() for shape in cell.shapes])
        nearest = cKDTree(centres).query(points, [1, 2, 3][: len(centres)])[1]
        offsets = (points[:, None] - centres[nearest]) / reaches[nearest]
        return self.zones.weights(offsets[np.arange(len(points)), (offsets**2).sum(axis=2).argmin(axis=1)])

    def _polarisation(self, fields: CloudFields, centre: Array, half: float) -> Array:
        """Return ∫ w (σ − L*∇u) dx as a Voigt stress, with a window w that falls to zero in the box's outer part."""
        arms, dim = fields.centres - centre, self.dim
        radii, start, width = np.linalg.norm(arms, axis=1) + 1e-300, 0.6 * half, 0.35 * half
        angles = np.pi * np.clip((radii - start) / width, 0, 1)
        slopes = arms * (-np.pi / (2 * width) * np.sin(angles) * fields.volumes / radii)[:, None]
        stress = ((1 + np.cos(angles)) / 2 * fields.volumes) @ fields.states[:, dim:]
        return voigt.from_stress(
            stress.reshape(dim, dim) + np.tensordot(self.local.moduli[0], fields.states[:, :dim].T @ slopes)
        )

    def solve(self, density: Density, places: Places) -> Solved:
        dim, half = self.dim, self._half_width(density)
        if density.reach > 0.6 * half:
            cure = "raise particles" if self.particles or not self.cloud else "enlarge the cloud"
            raise InputError(f"the load reaches {density.reach:.3g}, and the cloud's half-width is {half:.3g}; {cure}")
        if isinstance(self.subject.given, RandomMedium):
            self.subject.given.require_room(self.subject.given.particles.count(2 * half))
        near = np.linalg.norm(places.points, axis=1) <= _TRUSTED * half
        points, base = places.points[near], classical(self.local, density, places)
        dipoles = np.array(
            [classical(self.local, dipole(unit * 1.0, density.reach), places) for unit in voigt.unit_strains(dim) > 0]
        )
        watched = places.first_probe + np.arange(places.asked) if places.asked else np.arange(places.first_probe)

        def realise(number: int) -> Values:
            sums, weights, stresses = (
                np.zeros((len(points), *base.shape[1:])),
                np.zeros((len(points), self.parts, 1)),
                [],
            )
            for fields, centre, cell in self._solves(density, half, number):
                states, within, shares = fields.at(points + centre)
                zones = self._zone_weights(cell, points)[..., None]
                sums[:, 0] += states
                sums[:, 1:] += zones * within[:, None]
                weights[:, 1:] += zones * shares[:, None, None]
                stresses.append(self._polarisation(fields, centre, half))
            weights[:, 0], stress = len(stresses), np.mean(stresses, axis=0)
            moved = base[:, 0, :dim] + np.tensordot(stress, dipoles[:, :, 0, :dim], 1)
            moved[near] = sums[:, 0, :dim] / len(stresses)
            return {
                "sums": sums,
                "weights": weights,
                "products": sums * weights,
                "stress": stress,
                "displacement": moved[watched],
            }

        def needed(running: Running) -> float:
            if self.realisations or running.count < _LEAST:
                return self.realisations or _LEAST
            average, floor = running["displacement"], 0.05 * np.abs(base[:, 0, :dim]).max()
            error = average.standard_error.max() / max(np.abs(average.mean).max(), floor)
            return max(_LEAST, running.count * (error * (1 + 1 / running.count) / self.standard_error) ** 2)

        given, settings = self.subject.given, [self.method, self.spacing, self.particles, self.seed, self.zones]
        study = ["respond", given, given.medium.fingerprint, density.load, density.peak, half, places.points, settings]
        with resumable(self.checkpoint, study, self.comm) as pieces:
            running = sample(realise, needed, self.comm, pieces, watched="displacement")
        if pieces:  # they are whole fields, and would fill a disk
            on_root(self.comm, pieces.clear)
        continued = base + np.tensordot(running["stress"].mean, dipoles, 1)
        states, errors = continued.copy(), np.sqrt(np.tensordot(running["stress"].standard_error ** 2, dipoles**2, 1))
        states[near], errors[near] = _ratios(running, continued[near])
        return Solved(states, errors, running.count, _TRUSTED * half - self.subject.horizon, continued)


def _ratios(running: Running, fallback: Array) -> tuple[Array, Array]:
    """Return the conditional means and their standard errors. Where no inclusion lay, the error is the value."""
    sums, weights, count = running["sums"], running["weights"], running.count
    met = weights.mean > 0.02 * weights.mean.mean(axis=0)
    divisor = np.where(met, weights.mean, 1.0)
    ratios, covariance = (
        sums.mean / divisor,
        (running["products"].mean - sums.mean * weights.mean) * count / max(count - 1, 1),
    )
    variance = sums.deviation**2 - 2 * ratios * covariance + (ratios * weights.deviation) ** 2
    return np.where(met, ratios, fallback), np.where(met, np.sqrt(np.abs(variance) / count) / divisor, np.abs(fallback))
