"""From a medium's transfer function to its fields under a load: s(x) = ∫ Θ̂ f̂ e^(ikx) dk / (2π)^d.

A smooth partition of unity, with χ(t) = e^(−t²) (1 + t² + t⁴/2), cuts the integrand into shells around the singular
waves. A shell's part has a known range in space, so the midpoint rule integrates it without images, and each shell
closer in gets a finer grid. The last one holds the singularity itself, on a grid whose period is far longer than any
distance asked for.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincc

from .._arrays import Array
from .._limits import require_room
from ..discretization.waves import Axes, grid_norms
from .grids import EvaluationPoints
from .sampled_load import SampledLoad
from .transfer import Transfer
from .wave_sums import add_waves, central_box, sliced

# All these are by dimension. The work grows as their d-th power, so more dimensions get looser values.
# A shell's range times its inner wave number. Its field has fallen there as exp(−sharpness² / 4): 2·10⁻³ for the least.
_SHARPNESS = {1: 9.0, 2: 6.0, 3: 5.0}
# A shell's grid reaches so many of its outer wave numbers, where χ is 2·10⁻⁷, 2·10⁻⁴ and 2·10⁻³.
_WIDTHS = {1: 4.6, 2: 3.6, 3: 3.2}
_RATIO = {1: 4.0, 2: 3.0, 3: 2.5}  # of the ranges of two shells
# The last period: over the farthest distance, since the images' displacement falls as its power −d; and over the load's
# reach, which keeps their strain negligible near the load. A bar has no images beyond its range.
_LAST_PERIOD = {1: 2.0, 2: 16.0, 3: 6.0}
_LEAST_PERIOD = {1: 0.0, 2: 120.0, 3: 16.0}
# The points of a reciprocal lattice on each side of zero that get shells too. The tail that they cause stays for ever
# in a bar, and decays the faster the more dimensions there are.
_SINGULAR_ZONES = {1: 10_000, 2: 1, 3: 0}
_RINGS = 24  # of wave numbers, in which the mean compliance is tabulated
_PIECE = 20_000  # waves in one call of the transfer function; it bounds the memory and changes no result
_BYTES_PER_WAVE = 60  # and entry of a gradient


def _partition(ratios: Array) -> Array:
    """Return χ."""
    return gammaincc(3, ratios**2)


@dataclass(frozen=True)
class _InversionShell:
    """The waves with k₁ > 0 of one shell.

    Attributes
    ----------
    axes
        Their grid.
    symbols : (n, parts × rows, waves…)
        Θ̂, in units that suit single precision.
    norms : (waves…)
        |k|.
    weights, last_weights : (waves…)
        The quadrature's weights times the partition: if another shell follows, and if none does.
    """

    axes: Axes
    symbols: Array
    norms: Array
    weights: Array
    last_weights: Array


class Inversion:
    """Transforms any load that fits a reach and a limit. The shells are tabulated once, as they are first needed.

    Parameters
    ----------
    transfer
        Θ̂.
    reach
        The loads vanish beyond this distance from the origin.
    limit
        They have no waves beyond this wave number.
    """

    def __init__(self, transfer: Transfer, reach: float, limit: float) -> None:
        components, dim = transfer.field.shape
        self.transfer = transfer
        self.reach = reach
        self.limit = min(limit, transfer.limit)
        self._components = components
        self._dim = dim
        self._decay = max(transfer.decay, reach)
        if transfer.period is not None and _SINGULAR_ZONES[dim]:  # a shell must fit between two singular waves
            self._decay = max(self._decay, _SHARPNESS[dim] * _WIDTHS[dim] * transfer.period.max() / np.pi)
        waves = (2 * self.limit * self._range(0) / np.pi) ** dim / 2
        cure = "bring the loads' radii closer together, and their center closer to the origin"
        require_room(_BYTES_PER_WAVE * components * dim * waves, f"a transform over {waves:.2g} waves", cure)

        typical = transfer.at([np.array([min(1 / reach, self.limit / 2)])] * dim)
        self._shape = parts, rows = typical.shape[-3:-1]
        sizes = np.abs(typical).max(axis=-1).reshape(parts, rows)[0]
        units = np.repeat([sizes[:components].max(), sizes[components:].max()], [components, rows - components])
        self._units = np.tile(units, parts)
        self._shells: dict[int, _InversionShell] = {}
        self._ring_compliances = self._mean_compliances()

    def _range(self, number: int) -> float:
        """Return the distance from the origin beyond which a shell's field vanishes."""
        return self.reach + self._decay * _RATIO[self._dim] ** number

    def _axis(self, number: int, axis: int, width: float) -> tuple[Array, Array, float]:
        """Return a shell's wave numbers along an axis, their offsets from the nearest singular one, and their step."""
        period = self.transfer.period
        cell = 2 * self._range(number) if period is None else period[axis]
        step = 2 * np.pi / (cell * math.ceil(2 * self._range(number) / cell - 1e-9))
        reciprocal = 2 * np.pi / cell
        zones = 0 if period is None else min(_SINGULAR_ZONES[self._dim], int(self.limit / reciprocal))
        count = math.ceil(min(width, self.limit) / step)
        waves = (np.arange(-count, count) + 0.5) * step
        if number:
            waves = np.add.outer(np.arange(-zones, zones + 1) * reciprocal, waves).ravel()
        waves = waves[(np.abs(waves) < self.limit + step) & ((waves > 0) | (axis > 0))]
        return waves, waves - reciprocal * np.clip(np.rint(waves / reciprocal), -zones, zones), step

    def _shell(self, number: int) -> _InversionShell:
        if number in self._shells:
            return self._shells[number]
        dim = self._dim
        inner = _SHARPNESS[dim] / (self._range(number) - self.reach)
        outer = inner * _RATIO[dim] if number else math.inf
        axes, offsets, steps = zip(
            *(self._axis(number, axis, _WIDTHS[dim] * outer) for axis in range(dim)), strict=True
        )
        symbols = np.empty((self._components, len(self._units), *map(len, axes)), np.complex64)
        for planes in np.array_split(range(len(axes[0])), min(1 + symbols[0, 0].size // _PIECE, len(axes[0]))):
            states = self.transfer.at([axes[0][planes], *axes[1:]])
            states = states.reshape(*states.shape[:dim], -1, self._components) / self._units[:, None]
            symbols[:, :, planes] = np.moveaxis(states, (-1, -2), (0, 1))
        volume = np.prod(np.array(steps) * self.reach / (2 * np.pi))
        distances = grid_norms(offsets)
        last_weights = volume * _partition(distances / outer)
        weights = last_weights - volume * _partition(distances / inner)
        single = [values.astype(np.float32) for values in (grid_norms(axes), weights, last_weights)]
        return self._shells.setdefault(number, _InversionShell(axes, symbols, *single))

    def _mean_compliances(self) -> dict[tuple[int, int], Array]:
        """Return Θ̂ between each component of f̂ and the same one of each part's û, as means over rings of waves."""
        shell = self._shell(0)
        rings = np.minimum(shell.norms / self.limit * _RINGS, _RINGS).astype(int).ravel()
        counts = np.maximum(np.bincount(rings, minlength=_RINGS + 1), 1)
        parts, rows = self._shape
        entries = [(part * rows + i, i) for part in range(parts) for i in range(self._components)]
        return {
            (row, i): np.bincount(rings, shell.symbols[i, row].real.ravel(), _RINGS + 1) / counts for row, i in entries
        }

    def __call__(self, load: SampledLoad, points: EvaluationPoints) -> Array:
        """Return the states (points, parts, rows) under a load.

        The shortest waves move each point in proportion to its own load, by a constant C. So C f is taken in real
        space, and only Θ̂ − C is transformed.
        """
        dim = self._dim
        limit = min(load.limit, self.limit)
        constant = np.zeros((len(self._units), self._components), np.float32)
        for entry, by_ring in self._ring_compliances.items():  # read off where the load's waves begin to fade
            constant[entry] = np.interp(0.75 * limit / self.limit * _RINGS, np.arange(_RINGS + 1) + 0.5, by_ring)
        farthest = max(points.farthest, self.reach) + self._range(0) * (dim == 1)
        period = max(
            _LAST_PERIOD[dim] * farthest, _LEAST_PERIOD[dim] * self.reach * (farthest / self.reach) ** (1 / dim)
        )
        last = next(number for number in itertools.count(1) if 2 * self._range(number) >= period)
        states = constant @ (load(points.coordinates).T / load.peak).astype(np.float32)
        for number in range(last + 1):
            self._add_shell(number, number == last, load, constant, points, states)
        return (states.T * (self._units * load.peak)).reshape(-1, *self._shape)

    def _add_shell(
        self, number: int, last: bool, load: SampledLoad, constant: Array, points: EvaluationPoints, states: Array
    ) -> None:
        """Add one shell's part to the `states` (parts × rows, points)."""
        shell = self._shell(number)
        limit = min(load.limit, self.limit)
        box = central_box(shell.axes, limit)
        axes = sliced(shell.axes, box)
        fade = np.exp(-9 * np.square(np.square(np.square(shell.norms[box] / limit))))
        weights = (shell.last_weights if last else shell.weights)[box] * fade
        forces = load.unit_spectrum(axes).astype(np.complex64) * (
            weights * np.float32(load.volume / self.reach**self._dim)
        )

        def add(rows: slice, highest: float) -> None:
            part = central_box(axes, highest)
            symbols = shell.symbols[:, rows, *box][:, :, *part]
            own = forces[:, *part]
            spectrum = symbols[0] * own[0]
            for column, component in zip(symbols[1:], own[1:], strict=True):
                spectrum += column * component
            for row, i in np.argwhere(constant[rows]):
                spectrum[row] -= constant[rows][row, i] * own[i]
            add_waves(spectrum, sliced(axes, part), points, math.inf if last else self._range(number), states[rows])

        # Far from a load in the plane, the other singular waves show only in the inclusions' displacement.
        period = self.transfer.period
        parts, rows = self._shape
        if period is None or self._dim != 2 or number < 2 or parts == 1 or limit * period.max() <= 2 * np.pi:
            add(slice(None), limit)
            return
        first_zone = np.pi / period.max()
        add(slice(None), first_zone)
        if self._range(number - 2) < points.farthest:
            forces[:, *central_box(axes, first_zone)] = 0.0
            add(slice(rows, rows + self._components), limit)
