"""Fourier transforms and halos of fields that are split in slabs over ranks.

A field is an array (components, x, ...) of a rank's planes in x. Its spectrum is split along the second axis of space.
"""

import itertools
import math
from functools import cached_property

import numpy as np
from scipy import fft

from .._arrays import Array
from ..linalg import Comm, allreduce
from ..microstructure import Grid
from .threads import threads_for


def _spans(count: int, parts: int) -> list[range]:
    return [range(*span) for span in itertools.pairwise(count * part // parts for part in range(parts + 1))]


class Slabs:
    """The layout of a grid over the ranks of a communicator."""

    def __init__(self, shape: tuple[int, ...], size: tuple[float, ...], comm: Comm) -> None:
        self.comm, self.dim = comm, len(shape)
        self._planes = _spans(shape[0], comm.size)
        self.grid = Grid(shape, size, self._planes[comm.rank])
        self._halved = (*shape[:-1], shape[-1] // 2 + 1)
        self._columns = _spans(self._halved[min(1, self.dim - 1)], comm.size)
        self._waves = [self._columns[comm.rank] if axis == 1 else range(n) for axis, n in enumerate(self._halved)]
        self.spectral = tuple(map(len, self._waves))
        """The shape of this rank's part of a spectrum."""
        self._axes, self._workers = tuple(range(1, self.dim + 1)), threads_for(math.prod(self.grid.held))

    def forward(self, field: Array) -> Array:
        """Return Σ_x field(x) e^(−ikx)."""
        if self.comm.size == 1:
            return fft.rfftn(field, axes=self._axes, workers=self._workers)
        partial = fft.rfftn(field, axes=self._axes[1:], workers=self._workers)
        pieces = [partial[:, :, span.start : span.stop] for span in self._columns]
        received = self._exchange(pieces, [(len(field), len(span), *self.spectral[1:]) for span in self._planes])
        return fft.fft(np.concatenate(received, axis=1), axis=1, overwrite_x=True, workers=self._workers)

    def backward(self, spectrum: Array, overwrite: bool = True) -> Array:
        """Invert `forward`. The spectrum is used as scratch space unless that is declined."""
        options = {"overwrite_x": overwrite, "workers": self._workers}
        if self.comm.size > 1:
            partial = fft.ifft(spectrum, axis=1, **options)
            pieces = [partial[:, span.start : span.stop] for span in self._planes]
            shapes = [(len(spectrum), len(self.grid.planes), len(span), *self.spectral[2:]) for span in self._columns]
            spectrum, options["overwrite_x"] = np.concatenate(self._exchange(pieces, shapes), axis=2), True
        if axes := self._axes[(self.comm.size > 1) : -1]:
            spectrum = fft.ifftn(spectrum, axes=axes, **options)
        return fft.irfft(spectrum, self.grid.shape[-1], workers=self._workers)

    def _exchange(self, pieces: list[Array], shapes: list[tuple[int, ...]]) -> list[Array]:
        """Send each rank its piece, and receive one of a known shape from each."""
        rank, size = self.comm.rank, self.comm.size
        received = [pieces[rank] if r == rank else np.empty(shapes[r], pieces[r].dtype) for r in range(size)]
        for step in range(1, size):
            target, source = (rank + step) % size, (rank - step) % size
            self.comm.Sendrecv(np.ascontiguousarray(pieces[target]), target, recvbuf=received[source], source=source)
        return received

    def symbol(self, offsets: Array, values: Array, odd: bool = False) -> Array:
        """Return Σ_ξ values(ξ) cos kξ, or with sin kξ, for offsets (n, d) and values (n, ...) as (..., waves)."""
        places = offsets % self.grid.shape
        own = (places[:, 0] >= self.grid.planes.start) & (places[:, 0] < self.grid.planes.stop)
        places[:, 0] -= self.grid.planes.start
        flat = np.ravel_multi_index(tuple(places[own].T), self.grid.held)
        symbols = np.zeros((math.prod(values.shape[1:]), math.prod(self.spectral)))
        for symbol, component in zip(symbols, values.reshape(len(values), -1).T, strict=True):
            if component.any():
                stencil = np.bincount(flat, component[own], math.prod(self.grid.held)).astype(float, copy=False)
                spectrum = self.forward(stencil.reshape(1, *self.grid.held)).ravel()
                symbol[:] = -spectrum.imag if odd else spectrum.real
        return symbols.reshape(*values.shape[1:], -1)

    def at(self, field: Array, offsets: Array) -> Array:
        """Return the values of a scalar field at some voxels, on every rank."""
        places = offsets % self.grid.shape
        places[:, 0] -= self.grid.planes.start
        own = (places[:, 0] >= 0) & (places[:, 0] < len(field))
        values = np.zeros(len(offsets))
        values[own] = field[tuple(places[own].T)]
        return allreduce(self.comm, values)

    @cached_property
    def lone_waves(self) -> list[int]:
        """The places along the last axis of the waves whose mirror image is stored too. The others stand for two."""
        return [k for k, wave in enumerate(self._waves[-1]) if wave == 0 or 2 * wave == self.grid.shape[-1]]

    def wave_numbers(self) -> list[Array]:
        """Return k · spacing along each axis, ready to broadcast over a spectrum."""
        turns = [2 * np.pi * np.array(waves) / count for waves, count in zip(self._waves, self.grid.shape, strict=True)]
        return list(np.meshgrid(*turns, indexing="ij", sparse=True))

    def _halo(self, rank: int, reach: int) -> Array:
        return np.arange(self._planes[rank].start - reach, self._planes[rank].stop + reach) % self.grid.shape[0]

    def _held_by(self, rank: int, planes: Array) -> Array:
        return (planes >= self._planes[rank].start) & (planes < self._planes[rank].stop)

    def extend(self, field: Array, reach: tuple[int, ...]) -> Array:
        """Return a field with a periodic halo."""
        if self.comm.size > 1:
            me, ranks = self.comm.rank, range(self.comm.size)
            halos = [self._halo(rank, reach[0]) for rank in ranks]
            pieces = [field[:, halo[self._held_by(me, halo)] - self.grid.planes.start] for halo in halos]
            masks = [self._held_by(rank, halos[me]) for rank in ranks]
            received = self._exchange(pieces, [(len(field), int(mask.sum()), *field.shape[2:]) for mask in masks])
            field = np.empty((len(field), len(halos[me]), *field.shape[2:]), field.dtype)
            for mask, piece in zip(masks, received, strict=True):
                field[:, mask] = piece
            reach = (0, *reach[1:])
        return np.pad(field, [(0, 0), *((r, r) for r in reach)], mode="wrap")

    def fold(self, extended: Array, reach: tuple[int, ...]) -> Array:
        """Add a halo onto the voxels that it stands for: the transpose of `extend`. The input is overwritten."""
        for axis in range(self.comm.size > 1, self.dim):
            layers, count, depth = np.moveaxis(extended, axis + 1, 0), self.grid.shape[axis], reach[axis]
            for layer in itertools.chain(range(depth), range(depth + count, len(layers))):
                layers[depth + (layer - depth) % count] += layers[layer]
            extended = np.moveaxis(layers[depth : depth + count], 0, axis + 1)
        if self.comm.size == 1:
            return extended
        me, ranks = self.comm.rank, range(self.comm.size)
        halos = [self._halo(rank, reach[0]) for rank in ranks]
        targets = [halo[self._held_by(me, halo)] - self.grid.planes.start for halo in halos]
        pieces = [extended[:, self._held_by(rank, halos[me])] for rank in ranks]
        received = self._exchange(pieces, [(len(extended), len(planes), *extended.shape[2:]) for planes in targets])
        field = np.zeros((len(extended), *self.grid.held), extended.dtype)
        for planes, piece in zip(targets, received, strict=True):
            for k, plane in enumerate(planes):
                field[:, plane] += piece[:, k]
        return field
