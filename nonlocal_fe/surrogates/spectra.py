"""All that a least-squares fit of kernels needs of the samples: sums of products of their spectra.

A sample's spectrum is the local model's, which is known, plus that of the difference, which is short-ranged.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ..discretization.waves import grid_norms, grid_points, transform
from ..errors import InputError
from ..response import Sample
from ..response.dataset_file import About
from ..response.datasets import BANDWIDTH
from ..response.inversion import MARGIN, Inversion
from ..response.loads import Density
from ..response.places import Places

FOLDS = 4
_NODES = {1: 160, 2: 26, 3: 9}  # on each half of an axis


@dataclass(frozen=True, eq=False)
class Sums:
    """For each fold and wave, Σ û ûᴴ and Σ f̂ ûᴴ; and for each fold Σ |f̂|². Each sample has the weight one."""

    squares: Array
    products: Array
    norms: Array


def load_of(sample: Sample) -> Density:
    """Return a sample's load, which its attributes describe more finely than its grids."""
    density = Density(sample.load, sample.pyramid.dim)
    stored = sample.force[0].reshape(-1, density.dim)[::7]
    if np.abs(density(sample.pyramid.points[0].reshape(-1, density.dim)[::7]) - stored).max() > 1e-4 * density.peak:
        raise InputError("a sample's force is not the load that its seed describes; make the dataset again")
    return density


class Spectra:
    """The sums of "force" and of each field. Their size does not depend on the number of samples."""

    def __init__(self, about: About, samples: Iterable[Sample]) -> None:
        self.about, dim = about, about.dim
        highest, stretch = BANDWIDTH[dim] / about.radii[0], np.arcsinh(about.radii[1] / about.radii[0] * 2)
        edges = highest * np.sinh(stretch * np.linspace(-1, 1, 2 * _NODES[dim] + 1)) / np.sinh(stretch)
        halves = [edges[_NODES[dim] :], *[edges] * (dim - 1)]
        self.axes = [(half[1:] + half[:-1]) / 2 for half in halves]
        self._kept = grid_norms(self.axes) < highest
        self.waves, self.norms = grid_points(self.axes)[self._kept], grid_norms(self.axes)[self._kept]
        self._volumes = grid_points([np.diff(half) for half in halves]).prod(axis=-1)[self._kept]
        self._local, self._inversions = about.local.at(self.axes)[self._kept], dict[int, Inversion]()
        self.sums: dict[str, Sums] = {}
        for number, sample in enumerate(samples):
            self._add(sample, number % FOLDS)

    def _classical(self, density: Density, places: Places) -> Array:
        octave = int(np.ceil(np.log2(density.reach / self.about.length)))
        if octave not in self._inversions:
            reach = self.about.length * 2.0**octave
            self._inversions[octave] = Inversion(self.about.local, reach, 2 * MARGIN * BANDWIDTH[density.dim] / reach)
        return self._inversions[octave](density, places)

    def _difference(self, sample: Sample, density: Density) -> Array:
        """Return the spectrum of the states less the local model's, from the second and third grid."""
        sample, dim, spectrum = sample.cut(3), density.dim, np.zeros(self._local.shape[:-1], complex)
        pyramid, states = sample.pyramid, sample.fields.states
        rest = states - self._classical(density, Places(pyramid, np.empty((0, dim)))).reshape(states.shape)
        taken = np.zeros(pyramid.shape)
        for level in range(min(1, pyramid.levels - 1), pyramid.levels):
            radii, grid = pyramid.radii.reshape(pyramid.shape) / pyramid.half_widths[level], pyramid.grids[level]
            window = np.cos(np.pi / 2 * np.clip((radii - 0.5) / 0.5, 0, 1)) ** 2 if level else np.ones(pyramid.shape)
            values, taken, step = (
                rest[level] * (window - taken)[level, ..., None, None],
                window,
                grid[0][1] - grid[0][0],
            )
            found = transform(np.moveaxis(values, (-2, -1), (0, 1)), grid, self.axes)[:, :, self._kept]
            resolved = np.exp(-((self.norms * step / 2.6) ** 8)) if level == 2 else 1.0
            spectrum += np.moveaxis(found * resolved, -1, 0) * step**dim
        return spectrum

    def _add(self, sample: Sample, fold: int) -> None:
        density, dim = load_of(sample), self.about.dim
        load = density.spectrum(self.axes)[:, self._kept].T * complex(density.volume * density.peak)
        states, phase = (
            (self._local @ load[:, None, :, None])[..., 0] + self._difference(sample, density),
            self.norms * density.reach,
        )
        u, count, within = states[:, 0, :dim], len(load), phase < BANDWIDTH[dim]
        # A force's misfit counts by the displacement that it causes. The longest waves are the local model's anyway.
        rising, compliance = (
            phase**2 / (1 + phase**2),
            1 / (1 + phase**2) + (self.about.horizon / density.reach) ** 2 / 12,
        )
        fields = {"force": (load, load, compliance), "stress": (states[:, 0, dim:], states[:, 0, dim:], rising)}
        if len(self.about.shares):
            moved, stress = states[:, 1:, :dim], states[:, 1:, dim:].reshape(count, -1)
            fields["inclusion_displacement"] = (moved - u[:, None]).reshape(count, -1), moved.reshape(count, -1), rising
            fields["inclusion_stress"] = stress, stress, rising
        for name, (values, whole, emphasis) in fields.items():
            weights = self._volumes * emphasis**2 * within
            weights = weights / (weights @ (np.abs(whole) ** 2).sum(axis=1))
            if name not in self.sums:
                squares, products = (np.zeros((FOLDS, count, n, dim), complex) for n in (dim, values.shape[1]))
                self.sums[name] = Sums(squares, products, np.zeros(FOLDS))
            sums, weighted = self.sums[name], (weights[:, None] * u.conj())[:, None]
            sums.squares[fold] += u[:, :, None] * weighted
            sums.products[fold] += values[:, :, None] * weighted
            sums.norms[fold] += weights @ (np.abs(values) ** 2).sum(axis=1)
