"""All that a least-squares fit of kernels needs of the samples: sums of products of their spectra.

A kernel K is fitted to a field f by minimising Σ_samples ∫ e(k)² |K̂ û − f̂|² dk / ∫ e(k)² |f̂|² dk. For the force, the
emphasis e is the medium's compliance, because a misfit of the force matters by the displacement that it causes. For the
other fields e rises from zero at k = 0, where they are the local model's anyway.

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
from ..response.grids import EvaluationPoints
from ..response.inversion import Inversion
from ..response.sampled_load import MARGIN, SampledLoad

FOLDS = 4
"""Those of the cross-validation."""
_NODES = {1: 160, 2: 26, 3: 9}  # on each half of an axis: from three to one for each unit of the `BANDWIDTH`


@dataclass(frozen=True, eq=False)
class Sums:
    """The weighted sums for one field f, in which each sample has the weight one.

    Attributes
    ----------
    squares : (folds, waves, n, n)
        Σ û ûᴴ.
    products : (folds, waves, rows, n)
        Σ f̂ ûᴴ.
    norms : (folds,)
        Σ |f̂|².
    """

    squares: Array
    products: Array
    norms: Array


def load_of(sample: Sample) -> SampledLoad:
    """Return a sample's load, which its attributes describe more finely than its grids."""
    load = SampledLoad(sample.load, sample.fields.field)
    some = slice(None, None, 7)  # a spot check, to a tolerance well above the stored single precision
    stored = sample.force[0].reshape(-1, load.field.components)[some]
    if np.abs(load(sample.pyramid.points[0].reshape(-1, load.dim)[some]) - stored).max() > 1e-4 * load.peak:
        raise InputError("a sample's force is not the load that its seed describes; make the dataset again")
    return load


class Spectra:
    """The sums of "force" and of each field. Their size does not depend on the number of samples.

    Attributes
    ----------
    waves : (count, d)
        Those with k₁ > 0. They lie closer together near zero, where the widest loads act.
    sums
        By the name that the field has for a displacement.
    """

    def __init__(self, about: About, samples: Iterable[Sample]) -> None:
        dim = about.dim
        self.about = about
        highest = BANDWIDTH[dim] / about.radii[0]
        stretch = np.arcsinh(about.radii[1] / about.radii[0] * 2)
        edges = highest * np.sinh(stretch * np.linspace(-1, 1, 2 * _NODES[dim] + 1)) / np.sinh(stretch)
        edges_by_axis = [edges[_NODES[dim] :], *[edges] * (dim - 1)]
        self._axes = [(one[1:] + one[:-1]) / 2 for one in edges_by_axis]
        self._kept = grid_norms(self._axes) < highest
        self.waves = grid_points(self._axes)[self._kept]
        self.norms = grid_norms(self._axes)[self._kept]
        self._volumes = grid_points([np.diff(one) for one in edges_by_axis]).prod(axis=-1)[self._kept]
        self._local = about.local.at(self._axes)[self._kept]
        self._inversions: dict[int, Inversion] = {}
        self.sums: dict[str, Sums] = {}
        for number, sample in enumerate(samples):
            self._add(sample, number % FOLDS)

    def _local_states(self, load: SampledLoad, points: EvaluationPoints) -> Array:
        """Return the local model's states. The loads of one octave share an inversion."""
        octave = int(np.ceil(np.log2(load.reach / self.about.length)))
        if octave not in self._inversions:
            reach = self.about.length * 2.0**octave
            self._inversions[octave] = Inversion(self.about.local, reach, 2 * MARGIN * BANDWIDTH[load.dim] / reach)
        return self._inversions[octave](load, points)

    def _difference(self, sample: Sample, load: SampledLoad) -> Array:
        """Return the spectrum of the states less the local model's, from the second and third grid.

        Each grid has a window that falls to zero at its edge, and takes what the window of the finer one leaves.
        """
        sample = sample.cut(3)
        nested = sample.pyramid
        states = sample.fields.states
        difference = states - self._local_states(load, EvaluationPoints.on(nested)).reshape(states.shape)
        spectrum = np.zeros(self._local.shape[:-1], complex)
        taken = np.zeros(nested.shape)
        for level in range(min(1, nested.levels - 1), nested.levels):
            grid = nested.grids[level]
            step = grid[0][1] - grid[0][0]
            radii = nested.radii.reshape(nested.shape) / nested.half_widths[level]
            window = np.cos(np.pi / 2 * np.clip(2 * radii - 1, 0, 1)) ** 2 if level else np.ones(nested.shape)
            values = difference[level] * (window - taken)[level, ..., None, None]
            taken = window
            own = transform(np.moveaxis(values, (-2, -1), (0, 1)), grid, self._axes)[:, :, self._kept]
            if level == 2:  # its waves are faded out before they alias, at k step = π
                own = own * np.exp(-((self.norms * step / 2.6) ** 8))
            spectrum += np.moveaxis(own, -1, 0) * step**load.dim
        return spectrum

    def _add(self, sample: Sample, fold: int) -> None:
        load = load_of(sample)
        components = load.field.components
        count = len(self.waves)
        force = load.spectrum(self._axes)[self._kept]
        states = (self._local @ force[:, None, :, None])[..., 0] + self._difference(sample, load)
        u, stress = np.split(states[:, 0], [components], axis=1)
        phase = self.norms * load.reach
        rising = phase**2 / (1 + phase**2)
        compliance = 1 / (1 + phase**2) + (self.about.horizon / load.reach) ** 2 / 12
        # By name: what is fitted, what its misfit is measured against, and the emphasis.
        fields = {"force": (force, force, compliance), "stress": (stress, stress, rising)}
        if len(self.about.shares):
            inner_u, inner_stress = (part.reshape(count, -1) for part in np.split(states[:, 1:], [components], axis=2))
            fields["inclusion_displacement"] = inner_u - np.tile(u, len(self.about.shares)), inner_u, rising
            fields["inclusion_stress"] = inner_stress, inner_stress, rising
        for name, (values, scale, emphasis) in fields.items():
            weights = self._volumes * emphasis**2 * (phase < BANDWIDTH[load.dim])
            weights = weights / (weights @ (np.abs(scale) ** 2).sum(axis=1))
            if name not in self.sums:
                squares = np.zeros((FOLDS, count, components, components), complex)
                products = np.zeros((FOLDS, count, values.shape[1], components), complex)
                self.sums[name] = Sums(squares, products, np.zeros(FOLDS))
            sums = self.sums[name]
            weighted = (weights[:, None] * u.conj())[:, None]
            sums.squares[fold] += u[:, :, None] * weighted
            sums.products[fold] += values[:, :, None] * weighted
            sums.norms[fold] += weights @ (np.abs(values) ** 2).sum(axis=1)
