"""Where the neighbours of an inclusion are: a pair correlation, or a periodic array."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial import cKDTree
from scipy.special import erfc, j1, spherical_jn

from .._arrays import Array, compiled
from ..discretization.waves import Axes, grid_points, transform
from ..errors import InputError, require_choice
from ..microstructure import Particles
from ..microstructure.random import Statistics, percus_yevick
from ..microstructure.shapes import UNIT_BALL

Given = str | Statistics | Callable[[Array], Array] | tuple[Array, Array]
NAMES = ("percus-yevick", "well-stirred", "sampled")
_FARTHEST = {1: 60, 2: 10, 3: 6}  # in contact distances
_PACKINGS = 6
_FINER = 64  # a spectrum's table is so much finer than its spline, and is then read linearly
_SHELLS = 80  # in a contact distance
_SAMPLED = {1: 20_000, 2: 4000, 3: 2000}  # particles in each packing


class Neighbours(Protocol):
    """The density n g(r) of one kind of inclusion around another."""

    def spectrum(self, beyond: float) -> tuple[Callable[[Axes], Array], float]:
        """Return the transform of g − 1, and its range. Under a uniform load, nothing counts `beyond` some distance."""

    def mean(self, points: Array, sources: Array, volumes: Array, values: Array) -> Array:
        """Return ∫ g(x − y) f(y) dy at some points x, for the `values` of f in cells around the `sources`."""


def ball_transform(phase: Array, dim: int) -> Array:
    """Return the Fourier transform of the unit ball."""
    x = np.maximum(phase, 1e-8)
    return UNIT_BALL[dim] * (
        np.sinc(x / np.pi) if dim == 1 else 2 * j1(x) / x if dim == 2 else 3 * spherical_jn(1, x) / x
    )


@dataclass(frozen=True, eq=False)
class Shells:
    """g in shells between even `edges`, which count in contact distances from 1. It is 0 before them and 1 after.

    `contact` takes the unit ball to the separations at which two particles touch.
    """

    edges: Array
    values: Array
    contact: Array

    @cached_property
    def _inverse(self) -> Array:
        return np.linalg.inv(self.contact)

    def __call__(self, distances: Array) -> Array:
        return np.concatenate([[0], self.values, [1]])[np.searchsorted(self.edges, distances, side="right")]

    def spectrum(self, beyond: float = math.inf) -> tuple[Callable[[Axes], Array], float]:
        dim, widths = len(self.contact), np.linalg.svd(self.contact)[1]
        count = int(np.count_nonzero(self.edges[1:] * widths[-1] < beyond))
        edges = self.edges[: count + 1]
        steps = -np.diff(np.concatenate([[-1], self.values[:count] - 1, [0]])) * edges**dim * widths.prod()
        step, table = 0.4 / edges[-1] / _FINER, np.zeros(1)

        def at(axes: Axes) -> Array:
            nonlocal table
            grids = np.meshgrid(*axes, indexing="ij", sparse=True)
            parts = (
                sum(x * (weight / step) for x, weight in zip(grids, row, strict=True) if weight)
                for row in self.contact.T
            )
            places = np.sqrt(sum(np.square(part) for part in parts))
            if len(table) < places.max() + 2:
                knots = np.arange(0, 1.5 * places.max() + 4 * _FINER, _FINER) * step
                runs = np.array_split(knots, 1 + len(knots) * len(edges) // 1_000_000)
                values = np.concatenate([ball_transform(np.outer(run, edges), dim) @ steps for run in runs])
                table = CubicSpline(knots, values)(np.arange(0, knots[-1], step))
            below = places.astype(np.intp)
            first = table.take(below)
            return first + (places - below) * (table.take(below + 1) - first)

        return at, float(edges[-1] * widths[0])

    def mean(self, points: Array, sources: Array, volumes: Array, values: Array) -> Array:
        near, far = points @ self._inverse.T, sources @ self._inverse.T
        felt = np.linalg.norm(far, axis=1) + np.linalg.norm(near, axis=1).max() >= 1
        far, values = far[felt], values[felt] * volumes[felt, None]
        parts = np.array_split(near, 1 + len(near) * len(far) // 1_000_000)
        table, step = np.concatenate([[0], self.values, [1]]), np.ptp(self.edges) / max(len(self.values), 1) or 1.0
        far = np.ascontiguousarray(far.T)
        return np.concatenate([_between(part, far, table, step) @ values for part in parts])


@compiled
def _between(near: Array, far: Array, table: Array, step: float) -> Array:
    """Return g between each of the points (n, d) and (d, m), from its `table` in even shells."""
    out = np.zeros((len(near), far.shape[1]))
    for i, row in enumerate(out):
        for a, others in enumerate(far):
            for j in range(len(row)):
                row[j] += (others[j] - near[i, a]) ** 2
        for j in range(len(row)):
            row[j] = min(max((np.sqrt(row[j]) - 1) / step + 1, 0.0), len(table) - 1)
        for j in range(len(row)):
            row[j] = table[int(row[j])]
    return out


def radial(given: Given, particles: Particles, radius: float, fraction: float, seed: int = 0) -> tuple[Array, Array]:
    """Return the edges and values of `Shells` for a correlation by name, as a function of distance, or as a table."""
    dim, contact = particles.dimension, 2 * radius + particles.gap
    if isinstance(given, str):
        require_choice("correlation", given, NAMES)
    if isinstance(given, str) and given == "sampled":
        given = _sampled(particles, seed, contact)
    edges = np.linspace(1, _FARTHEST[dim], (_FARTHEST[dim] - 1) * _SHELLS + 1)
    middles, core = (edges[1:] + edges[:-1]) / 2 * contact, np.linspace(0, 0.999, 500) * 2 * radius
    if isinstance(given, str):
        hard = fraction * (contact / 2 / radius) ** dim
        values = percus_yevick(middles, contact / 2, hard, dim) if given == "percus-yevick" else np.ones(len(middles))
    else:
        function = _tabulated(given, contact) if not callable(given) else given
        values, inside = (np.asarray(function(x), dtype=float) * np.ones(len(x)) for x in (middles, core))
        if inside.any():
            raise InputError(
                f"correlation is {inside[inside != 0][0]:.3g} at the distance {core[inside != 0][0]:.3g}, where "
                f"particles of radius {radius:.3g} overlap; make it zero below {2 * radius:.3g}"
            )
    if not (np.isfinite(values).all() and values.min() >= -1e-3):
        raise InputError("correlation must be finite and not negative")
    if abs(values[-_SHELLS:].mean() - 1) > 0.2:
        raise InputError(
            f"correlation must tend to 1, and is {values[-1]:.3g} at {middles[-1]:.3g}; divide by the density"
        )
    count = int(np.flatnonzero(np.abs(values - 1) > 3e-4).max(initial=-1)) + 1
    return edges[: count + 1], values[:count]


def _sampled(particles: Particles, seed: int, contact: float) -> tuple[Array, Array]:
    """Measure g in packings, with each distance scaled as if its two particles touched at `contact`."""
    dim, edges = particles.dimension, np.linspace(1, 5, 4 * 32 + 1)
    stretch = np.linalg.inv(particles.outline)
    counts, expected = np.zeros(len(edges) - 1), 0.0
    for number in range(_PACKINGS):
        packing = particles.pack(_SAMPLED[dim], (seed, number))
        hard, size = packing.radii + particles.gap / 2, packing.size
        reach = 2 * edges[-1] * hard.max() * particles.proportions.max()
        if 2 * reach > size.min():
            raise InputError("these particles are too unequal to sample their correlation; choose another")
        i, j = cKDTree(packing.centers % size % size, boxsize=size).query_pairs(reach, output_type="ndarray").T
        arms = (packing.centers[i] - packing.centers[j] + size / 2) % size - size / 2
        counts += 2 * np.histogram(np.linalg.norm(arms @ stretch.T, axis=1) / (hard[i] + hard[j]), edges)[0]
        expected += len(hard) ** 2 / size.prod() * UNIT_BALL[dim] * np.mean(np.add.outer(hard[::10], hard[::10]) ** dim)
    return np.append(1, (edges[1:] + edges[:-1]) / 2) * contact, (counts / expected / np.diff(edges**dim))[
        [0, *range(len(counts))]
    ]


def _tabulated(table: Statistics | tuple[Array, Array], contact: float) -> Callable[[Array], Array]:
    """Return g(r). Only entries that lie wholly inside the contact distance count there."""
    columns = (table.edges, table.pair_correlation) if isinstance(table, Statistics) else table
    distances, values = (np.asarray(column, dtype=float) for column in columns)
    if distances.ndim != 1 or len(distances) - len(values) not in (0, 1) or (np.diff(distances) < 0).any():
        raise InputError("a table of the correlation needs rising distances, and a value at each or between each two")
    if len(distances) > len(values):
        inner = distances[distances < 0.999 * contact].max(initial=0.0)
        return lambda r: np.append(values, 1)[np.searchsorted(distances[1:], r)] * ((r >= contact) | (r < inner))
    if (early := distances < 0.999 * contact).all() or values[early].any():
        return lambda r: np.interp(r, distances, values, right=1.0)
    return lambda r: np.interp(r, distances[~early], values[~early], right=1.0) * (r >= contact)


@dataclass(frozen=True, eq=False)
class Periodic:
    """Neighbours at the whole multiples of a `period` along each axis."""

    period: Array

    def spectrum(self, beyond: float) -> tuple[Callable[[Axes], Array], float]:
        """Far off, the array less its mean density has no effect if it fades out smoothly over a few periods."""
        dim, width = len(self.period), 0.75 * self.period.max()
        middle, reach = beyond + 2 * width, beyond + 4.5 * width
        sites = [step * np.arange(-(n := int(reach / step)), n + 1) for step in self.period]
        lengths = np.linalg.norm(grid_points(sites), axis=-1)
        weights = erfc((lengths - middle) / width) / 2 * (lengths > 0) * self.period.prod()
        radii = np.linspace(max(middle - 4 * width, 0), middle + 4 * width, 161)
        steps = -np.diff(np.append(1, erfc((radii[1:-1] - middle) / width) / 2), append=0)
        radii, knots = (radii[1:] + radii[:-1]) / 2, np.linspace(0, 8 / width, 800)
        uniform = CubicSpline(knots, ball_transform(np.outer(knots, radii), dim) @ (steps * radii**dim))

        def at(axes: Axes) -> Array:
            norms = np.linalg.norm(grid_points(axes), axis=-1)
            return transform(weights, sites, axes).real - np.where(norms < knots[-1], uniform(norms), 0.0)

        return at, reach

    def mean(self, points: Array, sources: Array, volumes: Array, values: Array) -> Array:
        tree, out = cKDTree(sources), np.zeros((len(points), values.shape[1]))
        sizes = volumes ** (1 / len(self.period))
        turns = np.ceil(2 * np.abs(sources).max(axis=0) / self.period).astype(int)
        for turn in itertools.product(*(range(-n, n + 1) for n in turns)):
            gaps, nearest = tree.query(points - self.period * turn)
            out += any(turn) * (gaps <= sizes[nearest])[:, None] * values[nearest]
        return out * self.period.prod()
