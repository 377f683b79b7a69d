"""The kinds of inclusion in a medium, how many there are, and where their neighbours lie."""

import logging
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Array
from ..discretization import Cell
from ..errors import InputError
from ..materials import Material
from ..microstructure import Ball, Ellipsoid, RandomMedium, Shape, UnitCell
from ..microstructure.shapes import UNIT_BALL
from .correlation import Given, Neighbours, Periodic, Shells, radial
from .library import Inclusion, Library

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Population:
    """A random medium, or the array that repeats a cell's inclusions."""

    subject: RandomMedium | Cell
    library: Library
    correlation: Given = "percus-yevick"
    seed: int = 0

    @cached_property
    def _kinds(self) -> list[tuple[float, float, Material]]:
        """Each kind's radius, number density and material. A spread of radii counts as three sizes."""
        assert isinstance(self.subject, RandomMedium)
        particles, dim = self.subject.particles, self.subject.dim
        radii, numbers, materials = np.atleast_1d(particles.radius), particles.frequencies, self.subject.materials
        if particles.spread:
            sizes = particles.sizes(3000).prod(axis=1) ** (1 / dim)
            classes = np.split(sizes, np.searchsorted(np.cumsum(sizes**dim), np.sum(sizes**dim) * np.array([1, 2]) / 3))
            radii = np.array([np.mean(part**dim) ** (1 / dim) for part in classes])
            numbers, materials = np.array(list(map(len, classes))), materials * 3
        densities = numbers * particles.fraction / (UNIT_BALL[dim] * numbers @ radii**dim)
        return list(zip(radii.tolist(), densities.tolist(), materials, strict=True))

    @cached_property
    def cells(self) -> list[Cell]:
        """A cell with one inclusion of each kind."""
        random = self.subject
        if not isinstance(random, RandomMedium):
            return [random]
        outline, cells = random.particles.outline, list[Cell]()
        for radius, _, material in self._kinds:
            lengths = np.linalg.norm(outline, axis=0)
            center, axes = [2 * radius * lengths.max()] * random.dim, (outline / lengths).T.tolist()
            shape: Shape = (
                Ellipsoid(center, (radius * lengths).tolist(), material, axes)
                if np.ptp(lengths) > 1e-12
                else Ball(center, radius, material)
            )
            cells.append(
                UnitCell(
                    [2 * x for x in center], random.matrix, [shape], plane=random.plane, interface=random.interface
                )
            )
        return cells

    @cached_property
    def inclusions(self) -> list[Inclusion]:
        return [self.library[cell] for cell in self.cells]

    @cached_property
    def densities(self) -> Array:
        """The number of each kind in a unit of volume."""
        if isinstance(self.subject, RandomMedium):
            return np.array([density for _, density, _ in self._kinds])
        return np.array([1 / self.inclusions[0].embedded.cell.periodicity.volume])

    @property
    def tumbling(self) -> bool:
        return isinstance(self.subject, RandomMedium) and self.subject.particles.tumbling

    @property
    def graded(self) -> bool:
        return isinstance(self.subject, RandomMedium) and self.subject.particles.grading is not None

    @cached_property
    def _radial(self) -> tuple[Array, Array]:
        assert isinstance(self.subject, RandomMedium)
        particles, radii = self.subject.particles, np.array([radius for radius, _, _ in self._kinds])
        named = isinstance(self.correlation, str)
        if (
            named
            and self.correlation != "sampled"
            and (particles.process != "equilibrium" or particles.cluster_size > 1)
        ):
            log.warning(f'{self.correlation} does not describe this process; correlation = "sampled" measures it')
        if named and self.correlation == "sampled" and self.graded:
            raise InputError("a graded medium has no single correlation to sample; choose another")
        seen = float(np.mean(particles.densities() ** 2))  # a particle is more often where they are dense
        radius = float(np.average(radii, weights=self.densities))
        return radial(self.correlation, particles, radius, seen * particles.fraction, self.seed)

    def shells(self, i: int, j: int) -> Shells:
        """Return the correlation between two kinds: one function of the distance over that of contact."""
        assert isinstance(self.subject, RandomMedium)
        particles = self.subject.particles
        return Shells(*self._radial, (self._kinds[i][0] + self._kinds[j][0] + particles.gap) * particles.outline)

    def neighbours(self, i: int, j: int) -> Neighbours:
        return (
            self.shells(i, j)
            if isinstance(self.subject, RandomMedium)
            else Periodic(self.inclusions[0].embedded.period)
        )
