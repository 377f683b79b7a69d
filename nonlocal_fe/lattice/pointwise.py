"""Small matrices applied at every voxel or wave, in compiled and threaded passes."""

from functools import cache

import numpy as np

from .._arrays import Array, Extent, compiled, extent
from ..linalg.blocks import symmetric_layout
from .threads import in_parts

_BLOCK = 512  # a block of every component stays in the first-level cache


def packed(matrices: Array) -> Array:
    """Return the upper triangles of symmetric matrices (..., d, d)."""
    return matrices[..., *np.triu_indices(matrices.shape[-1])]


@cache
def _layout(size: int) -> Array:
    return symmetric_layout(size)


def _rows(array: Array) -> Array:
    return array.reshape(len(array), -1)


def symmetric_product(matrices: Array, vectors: Array, out: Array | None = None, factor: float = 1.0) -> Array:
    """Return factor · M v for packed real matrices (entries, ...) and vectors (d, ...), or add it to `out`."""
    result = np.empty(vectors.shape, vectors.dtype) if out is None else out
    arguments = _rows(matrices), _layout(len(vectors)), _rows(vectors), _rows(result), factor, out is not None
    in_parts(_symmetric_product, vectors[0].size, *arguments, extent(len(vectors)))
    return result


def imaginary_product(matrices: Array, vectors: Array, out: Array, factor: float = 1.0) -> Array:
    """Add factor · i M v to `out`, for real matrices (rows, columns, waves) and spectra (columns, ...)."""
    in_parts(_imaginary_product, vectors[0].size, matrices, _rows(vectors), _rows(out), factor)
    return out


def add_weighted(weights: Array, vectors: Array, out: Array, factor: float = 1.0) -> None:
    """Add factor · weights · vectors to `out`, for a scalar field of weights."""
    in_parts(_add_weighted, weights.size, weights.ravel(), _rows(vectors), _rows(out), factor)


def table_product(table: Array, index: Array, vectors: Array) -> Array:
    """Return table[index] v at each voxel, for a table of matrices."""
    out = np.empty((table.shape[1], *vectors.shape[1:]))
    in_parts(_table_product, index.size, table, index.ravel(), _rows(vectors), _rows(out))
    return out


def inverted(matrices: Array, size: int) -> Array:
    """Return the inverses of packed matrices (entries, waves), and zero for one that is singular."""
    full = [[matrices[entry] for entry in row] for row in _layout(size)]
    if size == 3:
        pairs = zip(*np.triu_indices(3), strict=True)
        cofactors = [
            full[i - 2][j - 2] * full[i - 1][j - 1] - full[i - 2][j - 1] * full[i - 1][j - 2] for i, j in pairs
        ]
    else:
        cofactors = [matrices[2], -matrices[1], matrices[0]] if size == 2 else [np.ones_like(matrices[0])]
    determinant = sum(full[0][k] * cofactors[k] for k in range(size))
    return np.divide(cofactors, determinant, out=np.zeros(matrices.shape), where=np.asarray(determinant) > 0)


@compiled
def _symmetric_product(
    start: int,
    stop: int,
    matrices: Array,
    layout: Array,
    vectors: Array,
    out: Array,
    factor: float,
    add: bool,
    d: Extent,
) -> None:
    for first in range(start, stop, _BLOCK):
        last = min(first + _BLOCK, stop)
        for i in range(len(d)):
            target = out[i, first:last]
            if not add:
                target[:] = 0
            for j in range(len(d)):
                entries, source = matrices[layout[i, j], first:last], vectors[j, first:last]
                for k in range(last - first):
                    target[k] += _scaled(factor * entries[k], source[k])


@compiled
def _scaled(factor: float, value: complex) -> complex:
    """Multiply by a real number without promoting it to a complex one."""
    if isinstance(value, complex):
        return complex(factor * value.real, factor * value.imag)
    return factor * value


@compiled
def _imaginary_product(start: int, stop: int, matrices: Array, vectors: Array, out: Array, factor: float) -> None:
    for first in range(start, stop, _BLOCK):
        last = min(first + _BLOCK, stop)
        for i in range(len(out)):
            for j in range(len(vectors)):
                target, source = out[i, first:last], vectors[j, first:last]
                for k in range(last - first):
                    entry = factor * matrices[i, j, first + k]
                    target[k] += complex(-entry * source[k].imag, entry * source[k].real)


@compiled
def _add_weighted(start: int, stop: int, weights: Array, vectors: Array, out: Array, factor: float) -> None:
    for i in range(len(out)):
        target, source, scale = out[i, start:stop], vectors[i, start:stop], weights[start:stop]
        for k in range(stop - start):
            target[k] += factor * scale[k] * source[k]


@compiled
def _table_product(start: int, stop: int, table: Array, index: Array, vectors: Array, out: Array) -> None:
    for k in range(start, stop):
        for i in range(len(out)):
            value = 0.0
            for j in range(len(vectors)):
                value += table[index[k], i, j] * vectors[j, k]
            out[i, k] = value
