"""Sparse matrices of small dense blocks: the form in which assembly hands its work over."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from .._arrays import Array, compiled


@dataclass(frozen=True)
class BlockRows:
    """Compressed block rows. Entry (r, c) of block k is `values[k, layout[r, c]]`, so symmetric blocks are packed.

    Columns are sorted within a row, and not repeated.
    """

    indptr: Array
    indices: Array
    values: Array
    layout: Array
    columns: int

    @classmethod
    def zeros(cls, pattern: Any, layout: Array) -> Self:
        """Return zero blocks at the entries of a SciPy matrix."""
        pattern = pattern.tocsc().tocsr()  # sorts the columns in linear time
        pattern.sum_duplicates()
        values = np.zeros((pattern.nnz, layout.max() + 1))
        return cls(pattern.indptr, pattern.indices, values, layout, pattern.shape[1])

    @classmethod
    def summed(cls, rows: Array, columns: Array, values: Array, layout: Array, shape: tuple[int, int]) -> Self:
        """Return the sum of blocks that are listed with their positions."""
        rows, columns = (np.ravel(index) for index in np.broadcast_arrays(rows, columns))
        blocks = cls.zeros(sparse.coo_array((np.ones(len(rows), bool), (rows, columns)), shape), layout)
        values = np.ascontiguousarray(values).reshape(len(rows), blocks.values.shape[1])
        _add_listed(rows, columns, values, blocks.indptr, blocks.indices, blocks.values)
        return blocks

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.indptr) - 1, self.columns

    def pattern(self) -> Any:
        """Return a Boolean SciPy matrix with an entry for each block."""
        return sparse.csr_array((np.ones(len(self.indices), bool), self.indices, self.indptr), self.shape)

    def rows(self, start: int, stop: int) -> Self:
        """Return a view of a range of rows."""
        part = slice(self.indptr[start], self.indptr[stop])
        indptr = self.indptr[start : stop + 1] - part.start
        return replace(self, indptr=indptr, indices=self.indices[part], values=self.values[part])

    def transposed(self) -> Self:
        order = sparse.csr_array((np.arange(len(self.indices)), self.indices, self.indptr), self.shape).tocsc()
        return type(self)(order.indptr, order.indices, self.values.take(order.data, 0), self.layout.T, self.shape[0])

    def row_sums(self) -> Array:
        """Return the packed sum of each row's blocks."""
        sums = np.zeros((self.shape[0], self.values.shape[1]))
        _sum_rows(self.indptr, self.values, sums)
        return sums

    def mapped(self, left: Any, right: Any) -> Self:
        """Return leftᵀ · self · right, where SciPy matrices combine whole blocks."""
        parts = [
            (left.T @ sparse.csr_array((component, self.indices, self.indptr), self.shape) @ right).tocoo()
            for component in np.ascontiguousarray(self.values.T)
        ]
        values = np.concatenate(
            [part.data[:, None] * unit for part, unit in zip(parts, np.eye(len(parts)), strict=True)]
        )
        rows, columns = np.concatenate([part.coords for part in parts], axis=1)
        return self.summed(rows, columns, values, self.layout, parts[0].shape)


def dense_layout(rows: int, columns: int) -> Array:
    """Return the layout of blocks that store every entry."""
    return np.arange(rows * columns).reshape(rows, columns)


def symmetric_layout(size: int) -> Array:
    """Return the layout of blocks that store their upper triangle, in the order of `numpy.triu_indices`."""
    layout = np.zeros((size, size), np.int64)
    upper = np.triu_indices(size)
    layout[upper] = layout.T[upper] = np.arange(len(upper[0]))
    return layout


@compiled
def _add_listed(rows: Array, columns: Array, values: Array, indptr: Array, indices: Array, out: Array) -> None:
    for k in range(len(rows)):
        place = indptr[rows[k]]
        stop = indptr[rows[k] + 1]
        while stop - place > 1:
            middle = (place + stop) // 2
            place, stop = (middle, stop) if indices[middle] <= columns[k] else (place, middle)
        for c in range(out.shape[1]):
            out[place, c] += values[k, c]


@compiled
def _sum_rows(indptr: Array, values: Array, out: Array) -> None:
    for row in range(len(out)):
        for k in range(indptr[row], indptr[row + 1]):
            for c in range(out.shape[1]):
                out[row, c] += values[k, c]
