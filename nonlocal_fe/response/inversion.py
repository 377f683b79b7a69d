"""From a medium's symbols to its fields under a load: the inverse Fourier transform over all waves.

A smooth partition of unity cuts the integrand into shells around the singular waves. A shell's part has a known range
in space, so the midpoint rule integrates it exactly, and each shell closer in gets a finer grid. The last one holds the
singularity itself, on a grid whose period is far longer than any distance asked for.
"""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import gammaincc

from .._arrays import Array
from .._limits import require_room
from ..discretization.waves import Axes, grid_norms, phases, transform
from .loads import Density
from .places import Places
from .transfer import Transfer

MARGIN = 1.3
"""A load's waves have faded out at this multiple of its bandwidth."""
# By dimension: a shell's range times its inner wave number, the ratio of two shells' ranges, the last period over the
# farthest distance, and how many singular waves on each side of zero get shells too.
_SHARPNESS = {1: 9.0, 2: 6.0, 3: 5.0}
_RATIO = {1: 4.0, 2: 3.0, 3: 2.5}
_LAST = {1: 2.0, 2: 16.0, 3: 6.0}
_ZONES = {1: 10_000, 2: 1, 3: 0}
_NEAR = {1: 0.0, 2: 120.0, 3: 16.0}  # the last period in the load's reach, which keeps its images' strain negligible
_WIDTHS = {1: 4.6, 2: 3.6, 3: 3.2}
_PIECE = 20_000  # waves
_BYTES_PER_WAVE = 60


def _on_grid(spectrum: Array, axes: Axes, grid: Axes) -> Array:
    """Return 2 Re Σ spectrum e^(ikx). The first axis is the shortest, so it comes last, and in real arithmetic."""
    partial = transform(spectrum, axes[1:], grid[1:], 1).reshape(len(spectrum), len(axes[0]), -1)
    angles = np.outer(grid[0], axes[0]).astype(partial.real.dtype)
    factors, parts = np.hstack([np.cos(angles), -np.sin(angles)]), np.concatenate([partial.real, partial.imag], axis=1)
    values = parts[..., 0] @ (2 * factors.T) if len(axes) == 1 else 2 * factors @ parts
    return values.reshape(len(spectrum), *map(len, grid))


def at_places(spectrum: Array, axes: Axes, places: Places, within: float, out: Array) -> None:
    """Add 2 Re Σ spectrum e^(ikx) to `out` (rows, points), at the places no farther out than `within` on any axis."""
    start = 0
    for grid in places.grids:
        shape, box = tuple(map(len, grid)), _box(grid, within)
        values = _on_grid(spectrum, axes, [axis[run] for axis, run in zip(grid, box, strict=True)])
        out[:, start : start + math.prod(shape)].reshape(-1, *shape)[:, *box] += values
        start += math.prod(shape)
    near = np.flatnonzero(np.abs(places.probes).max(axis=1) <= within)
    for run in np.array_split(near, 1 + len(near) * spectrum[..., 0].size // 4_000_000) if len(near) else ():
        factors = [
            phases(np.outer(axis, x), spectrum.dtype) for axis, x in zip(axes, places.probes[run].T, strict=True)
        ]
        values = (spectrum.reshape(-1, len(axes[-1])) @ factors[-1]).reshape(*spectrum.shape[:-1], -1)
        for factor in factors[-2::-1]:
            values = np.einsum("...kn,kn->...n", values, factor)
        out[:, start + run] += 2 * values.real


def _box(axes: Axes, within: float) -> Any:
    """Return the slices of rising axes up to some size, or else of their least entries."""
    bounds = [max(within, np.abs(axis).min()) for axis in axes]
    return tuple(
        slice(axis.searchsorted(-x), axis.searchsorted(x, "right")) for axis, x in zip(axes, bounds, strict=True)
    )


@dataclass(frozen=True)
class _Shell:
    """The waves with k₁ > 0. `symbols` is shaped (d, rows, waves…), in units that suit single precision."""

    axes: Axes
    symbols: Array
    norms: Array
    weights: Array
    as_last: Array
    """The weights if no shell follows."""


class Inversion:
    """Transforms the loads that reach no farther than `reach`, and have no waves beyond the `limit`."""

    def __init__(self, transfer: Transfer, reach: float, limit: float) -> None:
        self.transfer, self.reach, self.limit, self.dim = transfer, reach, min(limit, transfer.limit), transfer.dim
        self.decay, self._shells = max(transfer.decay, reach), list[_Shell]()
        if transfer.period is not None and _ZONES[self.dim]:  # a shell must fit between two singular waves
            self.decay = max(self.decay, _SHARPNESS[self.dim] * _WIDTHS[self.dim] * transfer.period.max() / np.pi)
        waves = (2 * self.limit * self._range(0) / np.pi) ** self.dim / 2
        cure = "bring the loads' radii closer together, and their center closer to the origin"
        require_room(_BYTES_PER_WAVE * self.dim**2 * waves, f"a transform over {waves:.2g} waves", cure)
        first = transfer.at([np.array([min(1 / reach, self.limit / 2)])] * self.dim)
        self.shape = first.shape[-3:-1]
        sizes = np.abs(first).max(axis=-1).reshape(self.shape)
        self.units = np.tile(
            np.repeat([sizes[0, : self.dim].max(), sizes[0, self.dim :].max()], [self.dim, self.dim**2]), len(sizes)
        )
        self._moving = [(part * self.shape[1] + i, i) for part in range(self.shape[0]) for i in range(self.dim)]
        shell = self._shell(0)
        rings = np.minimum(shell.norms / self.limit * 24, 24).astype(int).ravel()
        counts = np.maximum(np.bincount(rings, minlength=25), 1)
        self._compliances = [
            np.bincount(rings, shell.symbols[i, row].real.ravel(), 25) / counts for row, i in self._moving
        ]

    def _range(self, number: int) -> float:
        return self.reach + self.decay * _RATIO[self.dim] ** number

    def _axis(self, number: int, axis: int, width: float) -> tuple[Array, Array, float]:
        """Return a shell's wave numbers along an axis, their offsets from the nearest singular one, and their step."""
        period = self.transfer.period
        cell = 2 * self._range(number) if period is None else period[axis]
        step = 2 * np.pi / (cell * math.ceil(2 * self._range(number) / cell - 1e-9))
        zones, spacing = (
            0 if period is None else min(_ZONES[self.dim], int(self.limit * cell / (2 * np.pi))),
            2 * np.pi / cell,
        )
        offsets = (np.arange(-(count := math.ceil(min(width, self.limit) / step)), count) + 0.5) * step
        waves = np.add.outer(np.arange(-zones, zones + 1) * spacing, offsets).ravel() if number else offsets
        waves = waves[(np.abs(waves) < self.limit + step) & ((waves > 0) | (axis > 0))]
        return waves, waves - spacing * np.clip(np.rint(waves / spacing), -zones, zones), step

    def _shell(self, number: int) -> _Shell:
        while len(self._shells) <= number:
            dim, n = self.dim, len(self._shells)
            inner = _SHARPNESS[dim] / (self._range(n) - self.reach)
            outer = inner * _RATIO[dim] if n else math.inf
            axes, offsets, steps = zip(*(self._axis(n, axis, _WIDTHS[dim] * outer) for axis in range(dim)), strict=True)
            symbols = np.empty((dim, len(self.units), *map(len, axes)), np.complex64)
            for run in np.array_split(range(len(axes[0])), min(1 + symbols[0, 0].size // _PIECE, len(axes[0]))):
                found = self.transfer.at([axes[0][run], *axes[1:]])
                found = found.reshape(*found.shape[:dim], -1, dim) / self.units[:, None]
                symbols[:, :, run] = np.moveaxis(found, (-1, -2), (0, 1))
            volume, distances = np.prod(np.array(steps) * self.reach / (2 * np.pi)), grid_norms(offsets)
            whole, rest = (volume * gammaincc(3, (distances / scale) ** 2) for scale in (outer, inner))
            arrays = (array.astype(np.float32) for array in (grid_norms(axes), whole - rest, whole))
            self._shells.append(_Shell(axes, symbols, *arrays))
        return self._shells[number]

    def _add(
        self, number: int, last: bool, density: Density, limit: float, compliances: Array, places: Places, out: Array
    ) -> None:
        """Add one shell's part. Far out, only the inclusions' u keeps a tail from the other singular waves."""
        shell, period, dim = self._shell(number), self.transfer.period, self.dim
        box = _box(shell.axes, limit)
        axes, fade = [axis[run] for axis, run in zip(shell.axes, box, strict=True)], np.square(shell.norms[box] / limit)
        weights = (shell.as_last if last else shell.weights)[box] * np.exp(-9 * np.square(np.square(fade)))
        load = density.spectrum(axes).astype(np.complex64) * (weights * np.float32(density.volume / self.reach**dim))
        tailed = (
            period is not None and dim == 2 and number > 1 and self.shape[0] > 1 and limit * period.max() > 2 * np.pi
        )
        groups = [(slice(None), np.pi / period.max() if period is not None and tailed else limit)]
        if tailed and self._range(number - 2) < places.farthest:
            groups.append((slice(self.shape[1], self.shape[1] + dim), limit))
        for tail, (rows, highest) in enumerate(groups):
            part = _box(axes, highest)
            symbols, forces = shell.symbols[:, rows, *box][:, :, *part], load[:, *part]
            if tail:
                forces[:, *_box(axes, groups[0][1])] = 0.0
            spectrum = symbols[0] * forces[0]
            for column, component in zip(symbols[1:], forces[1:], strict=True):
                spectrum += column * component
            for row, i in np.argwhere(compliances[rows]):
                spectrum[row] -= compliances[rows][row, i] * forces[i]
            waves = [axis[run] for axis, run in zip(axes, part, strict=True)]
            at_places(spectrum, waves, places, math.inf if last else self._range(number), out[rows])

    def __call__(self, density: Density, places: Places) -> Array:
        """Return the states (points, parts, d + d²).

        The shortest waves move each point in proportion to its own load, so that part is taken in real space.
        """
        limit = min(MARGIN * density.bandwidth, self.limit)
        compliances = np.zeros((len(self.units), self.dim), np.float32)
        for place, row in zip(self._moving, self._compliances, strict=True):
            compliances[place] = np.interp(0.75 * limit / self.limit * 24, np.arange(25) + 0.5, row)
        farthest = max(places.farthest, self.reach) + self._range(0) * (self.dim == 1)
        period = max(
            _LAST[self.dim] * farthest, _NEAR[self.dim] * self.reach * (farthest / self.reach) ** (1 / self.dim)
        )
        count = next(n for n in itertools.count(1) if 2 * self._range(n) >= period)
        out = compliances @ (density(places.points).T / density.peak).astype(np.float32)
        for number in range(count + 1):
            self._add(number, number == count, density, limit, compliances, places, out)
        return (out.T * (self.units * density.peak)).reshape(-1, *self.shape)
