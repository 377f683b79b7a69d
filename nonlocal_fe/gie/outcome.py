"""From a closure's amplitudes to the stiffness, the free strains and the fields inside the inclusions."""

from dataclasses import replace

import numpy as np

from .._arrays import Array
from ..discretization import Fields
from ..errors import ComputationError
from ..homogenization.response import unit_loading
from ..homogenization.result import Curve
from ..materials import voigt
from ..microstructure import RandomMedium
from .closures import CORRELATED, Closure, rotated_mean
from .effective_medium import EffectiveMedium
from .graded import Profile, solve_graded
from .inside import Inside, crossing_stresses, displacements, inside
from .mixture import mixture_stresses
from .nonlinear import Loaded
from .population import Population
from .transition import FREE


class Outcome:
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
