"""The statistical description of hard particles, and the processes that draw packings from it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from scipy.special import ndtri

from ..._arrays import Array
from ..._limits import require_room, require_within
from ...errors import ComputationError, InputError, require_choice, require_positive
from ...materials.orientation import Orientation, rotation
from ..shapes import UNIT_BALL, coordinates
from . import hard_particles
from .packing import Packing

Seed = int | Sequence[int]

LIMITS = {
    "equilibrium": {1: 0.99, 2: 0.68, 3: 0.49},  # a denser fluid freezes
    "sequential": {1: 0.72, 2: 0.52, 3: 0.35},  # it saturates, ever more slowly, at 0.748, 0.547 and 0.384
    "compressed": {1: 0.99, 2: 0.78, 3: 0.58},  # it jams near 0.84 and 0.64
}
_MARGIN = 1.004
_MOST_PUSHES = 20_000
_BYTES_EACH = 600
_FEWER = "ask for fewer particles, a smaller box or a shorter horizon"
_LEVELS = {1: 1024, 2: 128, 3: 48}


@dataclass(frozen=True, kw_only=True)
class Particles:
    """Hard rods, discs, spheres, ellipses or ellipsoids that fill a `fraction` of space.

    Attributes:
        radius: The mean radius, or that of each kind of particle. An ellipsoid has that ball's volume.
        shares: Each kind's part of the particles' volume. By default the kinds are equally frequent.
        process: "equilibrium", "sequential" (random sequential addition) or "compressed" (pushed apart from
            scattered places, which reaches the highest fractions).
        spread: The standard deviation of the radii over their mean, in a "lognormal" or "uniform" `distribution`.
        aspect: The proportions of an ellipsoid's semi-axes.
        orientation: "random", or that of all ellipsoids: an angle about z in degrees, or their axes as rows.
        gap: The least distance between surfaces.
        grading: The relative density: values from x = 0 to the box's end, or a function of points (n, d) in the
            unit box.
        cluster_size: How many particles form a cluster. Clusters are hard balls, filled to `cluster_fraction`.
    """

    dimension: int
    radius: float | Sequence[float]
    fraction: float
    shares: Sequence[float] | None = None
    process: str = "equilibrium"
    spread: float = 0.0
    distribution: str = "lognormal"
    aspect: Sequence[float] | None = None
    orientation: Orientation | str = "random"
    gap: float = 0.0
    grading: Sequence[float] | Callable[[Array], Array] | None = None
    cluster_size: int = 1
    cluster_fraction: float | None = None

    def __post_init__(self) -> None:
        if self.dimension not in (1, 2, 3):
            raise InputError(f"dimension must be 1, 2 or 3, not {self.dimension!r}")
        for radius in np.atleast_1d(self.radius).tolist() or [None]:
            require_positive("radius", radius)
        require_positive("fraction", self.fraction)
        if self.shares is not None and not (
            np.shape(self.shares) == np.shape(self.radius) and min(self.shares) > 0 and abs(sum(self.shares) - 1) < 1e-6
        ):
            raise InputError(f"shares must be positive, sum to 1 and be one for each radius, not {self.shares}")
        require_choice("process", self.process, LIMITS)
        require_choice("distribution", self.distribution, ("lognormal", "uniform"))
        if not 0 <= self.spread <= 0.55 or (self.spread and np.size(self.radius) > 1):
            raise InputError(f"spread must lie between 0 and 0.55, and goes with a single radius; it is {self.spread}")
        if not 0 <= self.gap < math.inf:
            raise InputError(f"gap must be zero or positive, not {self.gap}")
        if self.aspect is not None and (
            len(coordinates("aspect", self.aspect)) != self.dimension or min(self.aspect) <= 0
        ):
            raise InputError(f"aspect must be {self.dimension} positive proportions, one for each semi-axis")
        if isinstance(self.orientation, str):
            require_choice("orientation", self.orientation, ["random"])
        else:
            rotation(self.orientation, self.dimension)
        if (self.cluster_size > 1) != (self.cluster_fraction is not None) or self.cluster_size < 1:
            raise InputError("clusters need both a cluster_size of 2 or more and a cluster_fraction")
        if (self.grading is not None) + (self.cluster_size > 1) + (self.process == "sequential") > 1:
            raise InputError('grading, clusters and process = "sequential" do not combine; keep one')
        self._require_reachable()

    def _require_reachable(self) -> None:
        local = (self.cluster_fraction or self.fraction) * self.densities().max()
        if local > self.limit() * (1 + 1e-9):
            where = "cluster_fraction" if self.cluster_fraction else "fraction"
            peak = f"peaks at {local:.3g}" if self.grading is not None else f"is {local:.4g}"
            cure = ', or use process = "compressed"' if self.process != "compressed" and self.dimension > 1 else ""
            raise InputError(
                f"{where} {peak}, but the {self.process} process reaches {self.limit():.3g} with these particles in "
                f"{self.dimension}D; lower it{cure}"
            )
        if self.cluster_fraction and self.fraction > (
            most := LIMITS["compressed"][self.dimension] * self.cluster_fraction
        ):
            raise InputError(f"fraction is {self.fraction}, but such clusters reach {most:.3g}; raise cluster_fraction")

    @property
    def proportions(self) -> Array:
        aspect = np.array(self.aspect or [1.0] * self.dimension, dtype=float)
        return aspect / aspect.prod() ** (1 / self.dimension)

    @property
    def outline(self) -> Array:
        """The matrix that takes the unit ball to a particle of its volume, unless they tumble."""
        axes = (
            np.eye(self.dimension) if isinstance(self.orientation, str) else rotation(self.orientation, self.dimension)
        )
        return axes.T * self.proportions

    @property
    def tumbling(self) -> bool:
        return isinstance(self.orientation, str) and bool(np.ptp(self.proportions))

    @property
    def isotropic(self) -> bool:
        """Whether no direction is special."""
        return self.grading is None and (self.tumbling or not np.ptp(self.proportions))

    @property
    def plain(self) -> bool:
        """Whether these are equal balls in equilibrium, as the model correlations assume."""
        equal = not (np.ptp(self.sizes(100)) or self.gap)
        return equal and self.process == "equilibrium" and self.grading is None and self.cluster_size == 1

    def limit(self) -> float:
        """Return the highest fraction that the process reaches. A gap lowers it, and so do tumbling long shapes."""
        semi_axes = self.sizes(1000)
        swelling = self._with_gap(semi_axes).prod(axis=1).sum() / semi_axes.prod(axis=1).sum()
        slenderness = self.proportions.max() / self.proportions.min() if self.tumbling else 1.0
        return float(LIMITS[self.process][self.dimension] / swelling / slenderness**0.4)

    @property
    def frequencies(self) -> Array:
        """Each kind's part of the number of particles."""
        radii = np.atleast_1d(self.radius).astype(float)
        numbers = np.ones(len(radii)) if self.shares is None else np.array(self.shares) / radii**self.dimension
        return numbers / numbers.sum()

    def kinds(self, count: int) -> Array:
        """Return the kind of each of so many particles, largest first."""
        require_within("particles in a packing", count, _FEWER)
        order, ranks = np.argsort(self.radius, axis=None, kind="stable"), 1 - (np.arange(count) + 0.5) / count
        return order[np.searchsorted(np.cumsum(self.frequencies[order])[:-1], ranks, side="right")]

    def sizes(self, count: int) -> Array:
        """Return evenly spaced quantiles of the sizes, largest first. Every packing then has the same box."""
        radii = np.atleast_1d(self.radius).astype(float)[self.kinds(count)]
        ranks = 1 - (np.arange(count) + 0.5) / count
        if self.distribution == "uniform":
            radii *= 1 + self.spread * math.sqrt(3) * (2 * ranks - 1)
        else:
            width = math.sqrt(math.log1p(self.spread**2))
            radii *= np.exp(width * ndtri(ranks) - width**2 / 2)
        return radii[:, None] * self.proportions

    def _with_gap(self, semi_axes: Array) -> Array:
        return semi_axes * (1 + self.gap / 2 / semi_axes.min(axis=1, keepdims=True))

    def densities(self) -> Array:
        """Return the density over its mean, on a grid over the box that is padded to three dimensions."""
        if self.grading is None:
            return np.ones((1, 1, 1))
        if callable(self.grading):
            shape = [_LEVELS[self.dimension]] * self.dimension
            values = np.asarray(self.grading((np.indices(shape).reshape(len(shape), -1).T + 0.5) / shape), dtype=float)
        else:
            shape, given = [_LEVELS[1]], np.atleast_1d(self.grading)
            values = np.interp((np.arange(shape[0]) + 0.5) / shape[0], np.linspace(0, 1, len(given)), given)
        if values.size != math.prod(shape) or not (np.isfinite(values).all() and values.min() >= 0 and values.any()):
            raise InputError("grading must give finite, non-negative relative densities, some of them positive")
        return values.reshape((*shape, 1, 1)[:3]) / values.mean()

    def side(self, count: int) -> float:
        """Return the side of the box in which so many particles have exactly the fraction."""
        volume = UNIT_BALL[self.dimension] * self.sizes(count).prod(axis=1).sum()
        return float(volume / self.fraction) ** (1 / self.dimension)

    def count(self, side: float) -> int:
        """Return how many particles a box of about this side holds."""
        return max(round(1000 * (side / self.side(1000)) ** self.dimension), 1)

    def fits(self, count: int) -> bool:
        """Say whether the box of so many particles is wide enough that each meets only the nearest image of another."""
        widest = self._with_gap(self.sizes(count)).max() * _MARGIN
        return bool((4 if np.ptp(self.proportions) else 2) * widest <= self.side(count))

    def pack(self, count: int, seed: Seed = 0) -> Packing:
        """Draw particles in a periodic cube. The same seed gives the same packing."""
        if not isinstance(count, Integral) or count < 1 or np.min(seed) < 0:
            raise InputError(
                f"particles must be a whole number of 1 or more and seed one of 0 or more, not {count} and {seed}"
            )
        require_within("particles in a packing", count, _FEWER)
        require_room(_BYTES_EACH * count, f"a packing of {count:,} particles", _FEWER)
        dim, random = self.dimension, np.random.default_rng(seed)
        side, semi_axes = self.side(count), self.sizes(count)
        hard = self._with_gap(semi_axes)
        if not self.fits(count):
            raise InputError(f"{count} particles make a box too small for the largest of them; ask for more particles")
        axes = np.tile(np.eye(3), (count, 1, 1))
        if self.tumbling:
            turns, signs = np.linalg.qr(random.standard_normal((count, dim, dim)))
            axes[:, :dim, :dim] = turns * np.sign(np.einsum("nii->ni", signs))[:, None]
        elif not isinstance(self.orientation, str):
            axes[:, :dim, :dim] = rotation(self.orientation, dim)
        centers, order = self._arrange(hard, axes, side, random)
        kinds = self.kinds(count)[order]
        return Packing(np.full(dim, side), centers[:, :dim] % side, semi_axes[order], axes[:, :dim, :dim], kinds)

    def cloud(self, radius: float, seed: Seed = 0) -> Packing:
        """Draw the particles of an infinite medium whose centres lie within a ball, in the middle of the box."""
        require_positive("radius", radius)
        packing = self.pack(self.count(2 * radius + 6 * self._with_gap(self.sizes(1000)).max()), seed)
        return packing.select(np.linalg.norm(packing.centers - packing.size / 2, axis=1) < radius)

    def _arrange(self, hard: Array, axes: Array, side: float, random: np.random.Generator) -> tuple[Array, Array]:
        """Return centres padded to 3D, and the order that the particles were put in. `axes` is updated in place."""
        dim, count = self.dimension, len(hard)
        if dim == 1 and self.process != "sequential" and self.grading is None and self.cluster_size == 1:
            order = random.permutation(count)  # the gaps between rods in equilibrium are those of random cuts
            spare, lengths = np.sort(random.uniform(0, side - 2 * hard.sum(), count)), 2 * hard[order, 0]
            return (spare + np.cumsum(lengths) - lengths / 2 + random.uniform(0, side))[:, None], order

        box, densities = np.array([side] * dim + [1.0] * (3 - dim)), self.densities()
        bins = np.ones(3, np.int64)
        bins[:dim] = max(min(int(side / (2 * _MARGIN * hard.max())), math.ceil((2 * count) ** (1 / dim))), 1)
        centers, anchors, leash = self._scatter(count, box, densities, random)
        order = np.arange(count)
        if self.process != "sequential":  # neighbours in space become neighbours in memory
            order = np.lexsort(np.floor(centers / box * bins).T[::-1])
            centers, hard, axes[:], anchors = centers[order], hard[order], axes[order], anchors[order[: len(anchors)]]
        reach, padded = hard.max(axis=1), np.pad(hard, [(0, 0), (0, 3 - dim)], mode="edge")
        shape = np.einsum("nk,nki,nkj->nij", padded**2, axes, axes) if np.ptp(self.proportions) else np.empty((0, 3, 3))

        if self.process == "sequential":
            done = hard_particles.add_sequentially(centers, reach, shape, box, bins, dim, 2000 * count + 10**6, random)
        else:
            done = hard_particles.push_apart(
                centers, _MARGIN * reach, _MARGIN**2 * shape, box, bins, _MARGIN, _MOST_PUSHES
            )
        if not done:
            raise ComputationError(
                f"{count} particles jammed below the fraction {self.fraction}; ask for more particles, or lower it"
            )
        if self.process == "equilibrium":
            crowding = (self.cluster_fraction or self.fraction) * densities.max() / self.limit()
            potential = _chemical_potential(self.fraction * densities, dim)
            turning, sweeps = axes if self.tumbling else np.empty((0, 3, 3)), round(120 + 600 * crowding**3)
            hard_particles.shake(
                centers, reach, shape, box, bins, dim, turning, potential, anchors, leash, sweeps, random
            )
        return centers, order

    def _scatter(
        self, count: int, box: Array, densities: Array, random: np.random.Generator
    ) -> tuple[Array, Array, float]:
        """Return centres that may overlap, the centre of each one's cluster, and the clusters' radius."""
        dim = self.dimension
        if self.cluster_fraction is None:
            places = random.random((count, 3)) * (np.arange(3) < dim)
            if self.process != "sequential":
                from scipy.stats import qmc  # slow to import

                # Long waves of density take too many moves to settle, so they start with the fluid's own strength:
                # that share of the centres is independent, and the others are spread evenly.
                rise = np.diff(_chemical_potential(self.fraction * np.array([1, 1.001]), dim))[0]
                even = random.permutation(count)[: round(count * (1 - 0.001 / rise))]
                places[even, :dim] = qmc.Halton(dim, rng=random).random(len(even))
            return _following(densities, places) * box, np.empty((0, 3)), 0.0
        share = self.fraction / self.cluster_fraction
        process = "equilibrium" if share < LIMITS["equilibrium"][dim] else "compressed"
        clusters = Particles(dimension=dim, radius=1.0, fraction=share, process=process)
        parents = clusters.pack(max(round(count / self.cluster_size), 1), random.integers(2**32, size=4).tolist())
        leash = float(box[0] / parents.size[0])
        anchors = leash * parents.centers[np.arange(count) % len(parents)]
        arms = random.standard_normal((count, dim))
        arms *= leash * random.random((count, 1)) ** (1 / dim) / np.linalg.norm(arms, axis=1, keepdims=True)
        centers, anchors = (np.pad(points % box[0], [(0, 0), (0, 3 - dim)]) for points in (anchors + arms, anchors))
        return centers, anchors, leash


def _following(densities: Array, places: Array) -> Array:
    """Map points that are uniform in the unit box to ones with a density, by inverting its integral axis by axis."""
    rows, moved = np.zeros(len(places), int), np.empty(places.shape)
    for axis, count in enumerate(densities.shape):
        weights = densities.reshape(-1, count, math.prod(densities.shape[axis + 1 :])).sum(axis=2) + 1e-12
        totals = np.cumsum(weights / weights.sum(axis=1, keepdims=True))
        flat = np.interp(rows + places[:, axis], np.append(0, totals), np.arange(len(totals) + 1))
        moved[:, axis] = np.clip(flat / count - rows, 0, 1 - 1e-12) * (places[:, axis] > 0)
        rows = rows * count + (moved[:, axis] * count).astype(int)
    return moved


def _chemical_potential(fraction: Array, dim: int) -> Array:
    """Return the potential that holds a hard-particle fluid at a slowly varying fraction.

    It is exact for rods, from scaled particle theory for discs, and from Carnahan and Starling for spheres.
    """
    c = np.maximum(fraction, 1e-12)
    ratio = c / (1 - c)
    excess = {
        1: ratio - np.log1p(-c),
        2: 3 * ratio + ratio**2 - np.log1p(-c),
        3: c * (8 - 9 * c + 3 * c**2) / (1 - c) ** 3,
    }
    return np.log(c) + excess[dim]
