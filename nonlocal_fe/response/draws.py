"""The clouds of one realisation, and where the load sits in each."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from .._arrays import Array
from ..microstructure import Packing, RandomMedium, UnitCell
from ..microstructure.random.particles import Seed

# By dimension: a lattice rule's generator and number of translations, and the clouds of a random realisation.
_RULES = {1: ([1], 8), 2: ([1, 3], 8), 3: ([1, 3, 5], 14)}
_CLOUDS = {1: 16, 2: 8, 3: 4}
_CANDIDATES = 32  # for each cloud


def translations(period: Array, seed: Seed) -> Array:
    """Return places of the load in a cell around the origin: a lattice rule with a random shift."""
    generator, count = _RULES[len(period)]
    places = np.outer(np.arange(count), generator) / count + np.random.default_rng(seed).random(len(period))
    return (places % 1 - 0.5) * period


@dataclass(frozen=True)
class Windows:
    """Boxes of some `half` width from a random medium. A graded medium's is its own box of `count` particles."""

    random: RandomMedium
    half: float
    count: int

    @property
    def _margin(self) -> float:
        """Room for the particles that the box cuts."""
        return 2.1 * float(self.random.particles.sizes(1000).max())

    def _cell(self, packing: Packing, centre: Array) -> UnitCell:
        """Return the particles that reach into the box around a point, in the middle of a wider cell."""
        random, dim = self.random, packing.dim
        arms = (packing.centers - centre + packing.size / 2) % packing.size - packing.size / 2
        images = arms[:, None] + packing.size * (np.indices([3] * dim).reshape(dim, -1).T - 1)
        numbers, turns = np.nonzero(np.abs(images).max(axis=2) < self.half + packing.semi_axes.max(axis=1)[:, None])
        near = replace(packing.select(numbers), centers=images[numbers, turns] + self.half + self._margin)
        size = [2 * (self.half + self._margin)] * dim
        return UnitCell(
            size, random.matrix, near.inclusions(random.inclusion), plane=random.plane, interface=random.interface
        )

    def _ranked(self, packing: Packing, radius: float, random: np.random.Generator) -> Array:
        """Return centres that are spread evenly over how much of the load falls on particles. Each is uniform."""
        dim = packing.dim
        centres = random.random((_CLOUDS[dim] * _CANDIDATES, dim)) * packing.size
        probes = random.standard_normal((24, dim))
        probes = radius * 0.45 * np.vstack([probes, -probes, 4 * probes[:4]])
        tree = cKDTree(packing.centers % packing.size % packing.size, boxsize=packing.size)
        gaps, nearest = tree.query(centres[:, None] + probes)
        covered = np.tanh((packing.radii[nearest] - gaps) / (0.2 * min(radius, packing.radii.min()))).sum(axis=1)
        return centres[np.argsort(covered)[random.integers(_CANDIDATES) :: _CANDIDATES]]

    def draw(self, radius: float, seed: list[int]) -> Iterator[UnitCell]:
        """Yield the cells of one realisation, for a load of some radius."""
        particles = self.random.particles
        if particles.grading is not None:
            for number in range(_CLOUDS[particles.dimension] // 2):
                packing = particles.pack(self.count, [*seed, number])
                yield self._cell(packing, packing.size / 2)
            return
        packing = particles.pack(max(self.count, particles.count(2 * (self.half + self._margin))), seed)
        for centre in self._ranked(packing, radius, np.random.default_rng([*seed, 1])):
            yield self._cell(packing, centre)
