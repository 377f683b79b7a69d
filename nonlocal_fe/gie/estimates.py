"""Effective properties without sampling."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from os import PathLike

import numpy as np

from .. import progress
from .._arrays import Array
from .._limits import require_order
from ..discretization import Cell, Fields, Run
from ..errors import ComputationError, InputError, require_choice
from ..homogenization import Load, LoadPathError
from ..homogenization.response import unit_loading
from ..homogenization.result import Curve
from ..linalg import Comm
from ..materials import voigt
from ..microstructure import RandomMedium
from .closures import CORRELATED, Closure, rotated_mean
from .correlation import Given
from .effective_medium import EffectiveMedium
from .graded import Profile, solve_graded
from .inside import Inside, crossing_stresses, displacements, inside
from .library import Library
from .mixture import mixture_stresses
from .nonlinear import Loaded
from .population import Population
from .transition import FREE

log = logging.getLogger(__name__)

CLOSURES = ("mixture", "dilute", "mori-tanaka", "effective-medium", "efm", "qca", "pairs")


@dataclass(frozen=True, eq=False, kw_only=True)
class ClosureEstimate(Run):
    """The estimate of one closure, the same on every rank. Matrices and strains are in Voigt form."""

    source: RandomMedium | Cell = field(repr=False)
    closure: str
    stiffness: Array
    expansion: Array | None
    """The mean strain per degree at zero mean stress, if any phase expands."""
    eigenstrain: Array | None
    cases: Sequence[str]
    """Of `inclusions`: the end of the path; or else each unit strain, then one degree and the eigenstrains, free."""
    inclusions: Sequence[Inside] = field(repr=False)
    """The mean fields in each kind."""
    path: Curve | None = field(default=None, repr=False)
    profile: Profile | None = field(default=None, repr=False)

    @property
    def subject(self) -> RandomMedium | Cell:
        return self.source

    @property
    def stress(self) -> Array | None:
        """The mean first Piola stress at the end of the load path."""
        return None if self.path is None or self.path.stopped else self.path.stresses[-1]


@progress.tracing()
def estimate(
    medium: RandomMedium | Cell,
    closure: str = "qca",
    load: Load | Sequence[Load] = (),
    *,
    correlation: Given = "percus-yevick",
    order: int | None = None,
    particles: int | None = None,
    seed: int = 0,
    fields: bool = True,
    perturbators: str | PathLike[str] | None = None,
    method: str | None = None,
    spacing: float | None = None,
    comm: Comm | None = None,
) -> ClosureEstimate:
    """Estimate the effective properties from the response of one or two inclusions. This is collective.

    Args:
        medium: A random medium; or a cell, whose inclusions then repeat as a periodic array.
        closure: "mixture", "dilute", "mori-tanaka", "effective-medium", "efm", "qca" or "pairs".
        load: A `Load`, or the legs of a path, for a stress-strain curve. The matrix must be linear.
        correlation: "percus-yevick", "well-stirred" or "sampled"; measured `Statistics`; distances and values; or a
            function of the distance between centres.
        order: Of the polynomials that make up the effective field in "qca" and "pairs".
        particles: How many the periodic box of a graded medium holds, as in `monte_carlo`.
        seed: Of the packings behind a sampled correlation.
        fields: Whether to compute the mean fields inside the inclusions.
        perturbators: A folder that keeps the perturbators for later calls.
        method: "galerkin", or "lattice", which is the default unless the inclusion is a mesh.
        spacing: The size of voxels, or of elements at the interface.
        comm: The communicator, by default that of all ranks.
    """
    if not isinstance(medium, RandomMedium | Cell):
        raise InputError(f"estimate takes a RandomMedium or a cell, not a {type(medium).__name__}")
    library = Library(perturbators, method, spacing, comm)
    result = estimate_population(
        Population(medium, library, correlation, seed), closure, load, order, particles, fields
    )
    library.close()
    if result.path and result.path.stopped:
        raise LoadPathError(result.path.stopped, result)
    return result


def estimate_population(
    population: Population,
    name: str,
    load: Load | Sequence[Load] = (),
    order: int | None = None,
    particles: int | None = None,
    fields: bool = True,
) -> ClosureEstimate:
    require_choice("closure", name, CLOSURES)
    subject, medium = population.subject, population.subject.medium
    legs = [leg.control(medium.dim) for leg in ([load] if isinstance(load, Load) else load)]
    require_order(order)
    if name in ("mixture", "effective-medium") and (legs or population.graded):
        raise InputError(f"{name} takes neither a load path nor a grading; use qca")
    if not medium.linear and not legs:
        log.warning("nonlinear laws are taken at small strains; add a load for their curve")
    solved = _Solved(population, name, fields and not legs)
    if name == "mixture":
        solved.mixture()
    elif name == "effective-medium":
        solved.effective_medium()
    else:
        closure = Closure(population, name, order)
        solved.closed(closure, particles)
        if legs:
            solved.follow(Loaded(closure, solved.stiffness), legs, fields)
    free = dict(zip(solved.names[len(solved.stiffness) :], solved.strains[len(solved.stiffness) :], strict=False))
    return ClosureEstimate(
        source=subject,
        closure=name,
        stiffness=solved.stiffness,
        expansion=free.get("thermal"),
        eigenstrain=free.get("eigenstrain"),
        cases=["load"] if legs else solved.names,
        inclusions=solved.inclusions,
        path=solved.path,
        profile=solved.profile,
        **population.library.work(),
    )


class _Solved:
    """Runs one closure. Strains are counted from the matrix's free strain until they are reported."""

    def __init__(self, population: Population, name: str, fields: bool) -> None:
        self.population, self.name, self.wanted = population, name, fields
        medium, embedded = population.subject.medium, population.inclusions[0].embedded
        self.loading, self.dim, self.size = unit_loading(medium), medium.dim, len(medium.moduli[0])
        self.names, self.host = list(self.loading.names), embedded.host
        self.used = [*range(self.size), *(self.size + FREE.index(name) for name in self.names[self.size :])]
        self.plain, self.shifts = medium.moduli[self.host], self.loading.free_strains[:, self.host]
        self.inclusions: list[Inside] = []
        self.path: Curve | None = None
        self.profile: Profile | None = None

    def _settle(self, added: Array) -> Array:
        """Take the stress that the inclusions add in each case. Return the cases that are reported, as columns."""
        size = self.size
        stiffness = self.plain + (added[:, :size] + added[:, :size].T) / 2
        subject = self.population.subject
        if isinstance(subject, RandomMedium) and subject.particles.isotropic and subject.medium.isotropic:
            stiffness, added = voigt.isotropic_part(stiffness), rotated_mean(added)
        if (
            not np.isfinite(stiffness).all()
            or (least := np.linalg.eigvalsh(stiffness)[0]) <= 1e-6 * np.abs(self.plain).max()
        ):
            raise ComputationError(
                f"the {self.name} closure gives a stiffness that is not positive definite"
                + (f" (its least eigenvalue is {least:.3g})" if np.isfinite(stiffness).all() else "")
                + "; lower the fraction, or use another closure or monte-carlo"
            )
        cases = np.eye(size + len(FREE))
        cases[:size, size:] = -np.linalg.solve(stiffness, added[:, size:])
        self.stiffness, cases = stiffness, cases[:, self.used]
        self.gradients = np.tensordot(cases[:size].T, voigt.unit_strains(self.dim), 1)
        self.strains = voigt.from_strain(self.gradients + self.shifts)
        return cases

    def _report(self, one: Inside, names: list[str], shifts: Array) -> None:
        """Put the matrix's free strain back, and average over the orientations of tumbling particles."""
        gradient, stress, fields = one.gradient + shifts, one.stress, one.fields
        if self.population.tumbling:
            units = voigt.unit_strains(self.dim)
            gradient = np.tensordot(rotated_mean(voigt.from_strain(gradient).T, strains=True).T, units, 1)
            stress = np.tensordot(rotated_mean(voigt.from_stress(stress).T).T, units > 0, 1)
        fields = fields and replace(fields, cases=names, gradients=fields.gradients + shifts)
        self.inclusions.append(Inside(one.medium, gradient, stress, fields))

    def _sample(
        self, found: list[Fields], moved: list[Array], gradients: Array, names: list[str], shifts: Array
    ) -> None:
        population, crossing = self.population, [None] * len(found)
        if self.name in CORRELATED and population.inclusions[0].embedded.horizon and not population.tumbling:
            zero = [
                np.zeros((len(u), *one.embedded.medium.expansions.shape))
                for one, u in zip(population.inclusions, moved, strict=True)
            ]
            plain = [
                one.problem.fields(u, free, plain=True)
                for one, u, free in zip(population.inclusions, moved, zero, strict=True)
            ]
            crossing = crossing_stresses(population, found, plain)  # type: ignore[assignment]
        for one, fields, u, more in zip(population.inclusions, found, moved, crossing, strict=True):
            self._report(inside(one.problem, fields, u, gradients, more), names, shifts)

    def mixture(self) -> None:
        population, medium = self.population, self.population.subject.medium
        volumes = [
            np.bincount(
                [medium.materials.index(material) for material in one.embedded.medium.materials],
                one.embedded.volumes,
                len(medium.phases),
            )
            for one in population.inclusions
        ]
        fractions = population.densities @ volumes
        fractions[self.host] += 1 - fractions.sum()
        stresses = mixture_stresses(medium, fractions, self.loading.strains + self.shifts[:, None])
        added = np.zeros((self.size, self.size + len(FREE)))
        added[:, self.used] = np.tensordot(fractions, stresses, 1) - self.plain @ np.eye(self.size, len(self.used))
        stresses = stresses @ self._settle(added)[self.used]
        for one, part in zip(population.inclusions, volumes, strict=True) if self.wanted else []:
            stress = np.tensordot(np.tensordot(part / part.sum(), stresses, 1).T, voigt.unit_strains(self.dim) > 0, 1)
            self._report(Inside(one.embedded.medium, self.gradients, stress, None), self.names, self.shifts)

    def effective_medium(self) -> None:
        solver = EffectiveMedium(Closure(self.population, "mori-tanaka"), self.names[self.size :])
        self._settle(solver.solve(self.wanted))
        for one, (fields, u) in zip(self.population.inclusions, solver.fields, strict=False):
            own = self.gradients * (np.arange(len(self.names)) < self.size)[:, None, None]
            self._report(inside(one.problem, fields, u, own), self.names, self.shifts + self.gradients - own)

    def closed(self, closure: Closure, particles: int | None) -> None:
        subject = self.population.subject
        if isinstance(subject, RandomMedium) and self.population.graded:
            side = subject.particles.side(particles or subject.usual_count())
            amplitudes, self.profile = solve_graded(closure, subject.particles.densities(), side)
        else:
            amplitudes = closure.amplitudes()
        amplitudes = amplitudes @ self._settle(closure.polarisation @ amplitudes)
        if self.wanted:
            kinds = zip(self.population.inclusions, closure.slices, strict=True)
            states = [
                displacements(one, one.perturbator(closure.order, closure.odd), amplitudes[run]) for one, run in kinds
            ]
            found = [one.problem.fields(*state) for one, state in zip(self.population.inclusions, states, strict=True)]
            self._sample(found, [u for u, _ in states], self.gradients, self.names, self.shifts)

    def follow(self, loaded: Loaded, legs: list, fields: bool) -> None:
        self.path = loaded.follow(legs)
        if fields:
            states, shift = loaded.solutions(), np.tensordot(loaded.shares, loaded.host_strains, 1)
            found = [
                one.problem.fields(u[None], free[None]) if one.embedded.medium.linear else one.problem.deformed(u, free)
                for one, (u, free) in zip(self.population.inclusions, states, strict=True)
            ]
            self._sample(found, [u[None] for u, _ in states], (loaded.gradient - shift)[None], ["load"], shift[None])
