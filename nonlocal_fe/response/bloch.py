"""The mean over all translations of a periodic medium, from Bloch waves in one cell.

A wave is k = q + G, with G on the reciprocal lattice and q in its first zone. The response splits into the acoustic
wave w(q), which is singular at q = 0 through its stiffness S(q) alone, and the response with that wave held:

    T(k) = held(k) + means_k(w) S⁻¹ mean_k(w)ᴴ.

Each factor is smooth over a zone, so a few waves q are solved and the others interpolated.
"""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from .. import progress
from .._arrays import Array
from ..discretization.interpolation import along_axes, spline_weights
from ..discretization.unbounded import BlochWave
from ..discretization.waves import Axes, grid_norms, grid_points
from ..errors import InputError
from ..lattice.symbol import Symbol
from ..linalg import Comm, allreduce
from ..materials import voigt
from .transfer import LocalModel, driven, green, without_slope

# By dimension, the waves q along an axis: of the acoustic part, and of the held one in the nearest zones and beyond.
_NODES = {1: (9, 8, 4), 2: (7, 4, 2), 3: (5, 2, 2)}
_MOST_SOLVES = 30_000


def _nodes(count: int) -> Array:
    """Return Chebyshev's nodes in (−1, 1). If zero is among them, its neighbours move in, for the long waves' sake."""
    nodes = np.sin(np.pi * (np.arange(count) - (count - 1) / 2) / count)
    return (
        nodes * np.where(np.abs(np.arange(count) - count // 2) == 1, 0.45 if count < 7 else 0.65, 1)
        if count % 2
        else nodes
    )


class BlochTransfer:
    """A `Transfer` up to a wave number `limit`. The ranks share the waves. This is collective.

    `matrix` scales the held response before it is interpolated, and `fraction` is the inclusions' part of the cell.
    """

    def __init__(
        self,
        waves: Callable[[Array], BlochWave],
        period: Array,
        matrix: Symbol,
        fraction: float,
        limit: float,
        comm: Comm,
    ) -> None:
        self.dim, self.period, self.matrix, self.limit, self.comm = len(period), period, matrix, limit, comm
        self.decay, self._waves, self.iterations = 1.5 * period.max() + 4 * matrix.horizon, waves, list[int]()
        self._steps, self._parts = 2 * np.pi / period, np.array([1.0, 1 / fraction] if fraction else [1.0])
        self._zones = [np.arange(-(n := math.ceil(limit / step - 0.5)), n + 1) for step in self._steps]
        self._classical = LocalModel(voigt.to_tensor(matrix.moduli)[None])
        more = 2 * int(1.5 * matrix.horizon / period.min())  # bonds carry phases over their whole length
        counts = [count + more for count in _NODES[self.dim]]
        zones = grid_points(self._zones)
        wanted = np.linalg.norm(np.maximum(np.abs(zones) - 0.5, 0) * self._steps, axis=-1) < 0.85 * limit
        rings = np.abs(zones).max(axis=-1)
        groups = [wanted & (rings > 0) & (rings <= 3 - min(self.dim, 2)), wanted & (rings > 3 - min(self.dim, 2))]
        if (solves := self.dim * groups[1].sum() * counts[2] ** self.dim / 2) > _MOST_SOLVES:
            raise InputError(
                f"the load is so narrow against the cell that it takes {solves:.2g} solves; widen it, "
                "or use route = 'direct'"
            )
        self._nodes = [_nodes(counts[0]) * min(step / 2, 1.2 * limit) for step in self._steps]
        self._stiffness, acoustic = self._acoustic()
        held = (
            sum(self._held(group, count) for group, count in zip(groups, counts[1:], strict=True) if group.any())
            + 0 * acoustic
        )
        if (edge := wanted & (rings == rings[wanted].max())).any() and not wanted.all():
            held[..., ~wanted, :, : self.dim, :] = held[..., edge, :, : self.dim, :].mean(axis=self.dim, keepdims=True)
        order = [axis for a in range(self.dim) for axis in (self.dim + a, a)]
        self._tables = [
            table.transpose(*order, *range(2 * self.dim, table.ndim)).reshape(
                *(len(z) * counts[0] for z in self._zones), *table.shape[-3:]
            )
            for table in (acoustic, held)
        ]

    def _visits(self, nodes: Axes, task: str) -> Iterator[tuple[tuple[int, ...], BlochWave]]:
        """Yield this rank's share of half the waves. The others are their mirror images."""
        places = list(itertools.product(*(range(len(axis)) for axis in nodes)))
        for place in progress.track(places[: (len(places) + 1) // 2][self.comm.rank :: self.comm.size], task):
            wave = self._waves(grid_points(nodes)[place])
            yield place, wave
            self.iterations += wave.iterations
            wave.close()

    def _mirrored(self, table: Array, axes: int) -> Array:
        """Sum the ranks' parts of a table, and fill in the mirror images, which reverse its first axes."""
        table = allreduce(self.comm, table)
        whole = table + np.flip(table, tuple(range(axes))).conj()
        whole[tuple(n // 2 for n in table.shape[: self.dim])] /= 1 + table.shape[0] % 2
        return whole

    def _table(self, nodes: Axes) -> Array:
        shape = *map(len, nodes), *map(len, self._zones), len(self._parts), self.dim + self.dim**2, self.dim
        return np.zeros(shape, complex)

    def _means(self, wave: BlochWave, solutions: Array, zones: Axes) -> Array:
        means = wave.means(solutions, [zone * step for zone, step in zip(zones, self._steps, strict=True)])
        return means[..., : len(self._parts), :, :] * self._parts[:, None, None]

    def _acoustic(self) -> tuple[Array, Array]:
        table, stiffness = self._table(self._nodes), np.zeros((*map(len, self._nodes), self.dim, self.dim), complex)
        for place, wave in self._visits(self._nodes, "acoustic waves"):
            solutions, stiffness[place] = wave.acoustic()
            table[place] = self._means(wave, solutions, self._zones)
        table, middle = self._mirrored(table, 2 * self.dim), tuple(len(axis) // 2 for axis in self._nodes)
        # A translation has no stress and no other harmonic, to the last bit.
        table[middle][..., self.dim :, :] = table[middle][..., 0, :, :] = 0.0
        table[middle][tuple(len(zone) // 2 for zone in self._zones)][:, : self.dim] = np.eye(self.dim)
        return without_slope(self._nodes, self._mirrored(stiffness, self.dim)), table

    def _held(self, group: Array, count: int) -> Array:
        """Return the held response in some zones at the acoustic nodes, relative to that of the matrix."""
        nodes, dim = [_nodes(count) * step / 2 for step in self._steps], self.dim
        table, zones = self._table(nodes), grid_points(self._zones)
        for place, wave in self._visits(nodes, "short waves"):
            axes = [
                zone * step + q
                for zone, step, q in zip(self._zones, self._steps, grid_points(nodes)[place], strict=True)
            ]
            for zone in map(tuple, np.argwhere(group)):
                table[place][zone] = self._means(wave, wave.held(zones[zone] * self._steps), list(zones[zone][:, None]))
            plain, scaled = green(self.matrix, axes), table[place]
            scaled[..., :dim, :] = driven(scaled[..., :dim, :], np.linalg.inv(plain))
            scaled[..., dim:, :] -= self._classical.at(axes)[..., dim:, :]
            scaled[..., dim:, :] *= (grid_norms(axes) * group)[..., None, None, None]
        weights = [spline_weights(known, fine) for known, fine in zip(nodes, self._nodes, strict=True)]
        return along_axes(weights, self._mirrored(table, 2 * dim))

    def at(self, axes: Axes) -> Array:
        dim, within, across, outer = self.dim, [], [], []
        for axis, step, zones, nodes in zip(axes, self._steps, self._zones, self._nodes, strict=True):
            outer.append(np.clip(np.rint(axis / step), zones[0], zones[-1]))
            within.append(spline_weights(nodes, np.clip(axis - outer[-1] * step, -step / 2, step / 2)))
            across.append(((outer[-1][:, None] == zones)[:, :, None] * within[-1][:, None]).reshape(len(axis), -1))
        acoustic, held = (along_axes(across, table) for table in self._tables)
        overlap = acoustic[..., 0, :dim, :].conj().swapaxes(-1, -2)
        states = driven(acoustic, np.linalg.solve(along_axes(within, self._stiffness), overlap))
        if any(zones.any() for zones in outer):
            away = (grid_norms(outer) > 0)[..., None, None]
            states[..., :dim, :] += driven(held[..., :dim, :], green(self.matrix, axes) * away)
            states[..., dim:, :] += held[..., dim:, :] / grid_norms(axes)[..., None, None, None]
            states[..., dim:, :] += self._classical.at(axes)[..., dim:, :] * away[..., None]
        return states
