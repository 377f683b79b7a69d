"""A sparse matrix whose rows are spread over ranks."""

import functools
import itertools
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._arrays import Array, Extent, compiled, extent
from ..errors import InputError
from .blocks import BlockRows
from .engine import petsc
from .parallel import Comm


@dataclass(frozen=True)
class Matrix:
    """A `PETSc.Mat`, or a SciPy CSR array on the SciPy backend. Vectors are arrays of a rank's own entries."""

    handle: Any

    def times(self, vector: Array, transposed: bool = False) -> Array:
        """Return the product of the matrix, or of its transpose, with a vector."""
        if petsc() is None:
            return (self.handle.T if transposed else self.handle) @ vector
        x, y = self.handle.createVecs()[:: -1 if transposed else 1]
        x.array[:] = vector
        (self.handle.multTranspose if transposed else self.handle.mult)(x, y)
        product = y.array.copy()
        x.destroy()
        y.destroy()
        return product

    def diagonal(self) -> Array:
        return self.handle.diagonal() if petsc() is None else self.handle.getDiagonal().array.copy()

    def add_diagonal(self, entries: Array) -> None:
        """Add to the diagonal, in place."""
        if petsc() is None:
            self.handle.setdiag(self.diagonal() + entries)
        else:
            vector = self.handle.createVecLeft()
            vector.array[:] = entries
            self.handle.setDiagonal(vector, addv=True)

    def scale(self, factor: float) -> None:
        """Multiply by a number, in place."""
        if petsc() is None:
            self.handle.data *= factor
        else:
            self.handle.scale(factor)

    def keep(self, kept: Array) -> None:
        """Set the other rows and columns to zero, in place."""
        if petsc() is None:
            self.handle.data *= kept[self.handle.indices] & np.repeat(kept, np.diff(self.handle.indptr))
        else:
            vector = self.handle.createVecLeft()
            vector.array[:] = kept
            self.handle.diagonalScale(vector, vector)

    def plus_projected(self, inner: "Matrix", outer: "Matrix") -> "Matrix":
        """Return self + outerᵀ · inner · outer."""
        if petsc() is None:
            return Matrix((self.handle + outer.handle.T @ inner.handle @ outer.handle).tocsr())
        product = inner.handle.ptap(outer.handle)
        product.axpy(1.0, self.handle)
        return Matrix(product)

    def to_scipy(self) -> Any:
        """Return this rank's rows as a SciPy CSR array."""
        if petsc() is None:
            return self.handle
        shape = self.handle.getLocalSize()[0], self.handle.getSize()[1]
        return sparse.csr_array(self.handle.getValuesCSR()[::-1], shape)

    def entries(self) -> int:
        """Return the number of entries that this rank holds."""
        return int(self.handle.nnz if petsc() is None else self.handle.getInfo(petsc().Mat.InfoType.LOCAL)["nz_used"])

    def destroy(self) -> None:
        """Free the memory now. Under MPI, PETSc would otherwise keep it until a later collective call."""
        if petsc() is not None:
            self.handle.destroy()


def distribute(parts: Sequence[BlockRows], rows: Array, columns: Array, comm: Comm) -> Matrix:
    """Sum every rank's contributions into one matrix. Rank r owns block rows `rows[r]` to `rows[r + 1]`."""
    slices = [[part.rows(*span) for part in parts] for span in itertools.pairwise(rows)]
    own = slices[comm.rank]
    slices[comm.rank] = []
    sent = comm.alltoall([[piece for piece in pieces if len(piece.indices)] for pieces in slices])
    own = sorted(itertools.chain(own, *sent), key=lambda piece: len(piece.indices))
    pattern = functools.reduce(operator.add, (piece.pattern() for piece in own))
    block = parts[0].layout.shape
    kind = np.int32 if petsc() is None else petsc().IntType
    if max(comm.allgather(pattern.nnz)) * block[0] * block[1] > np.iinfo(kind).max:
        raise InputError("the matrix has more entries on a rank than 32-bit indices can count; use more ranks")
    first, last = columns[comm.rank : comm.rank + 2]
    sizes = [((last - first) * block[1], columns[-1] * block[1])]
    sizes.insert(0, (pattern.shape[0] * block[0], rows[-1] * block[0]))

    def scalar_rows(inside: bool) -> tuple[Array, Array, Array]:
        """Return the CSR arrays of the columns that this rank owns, numbered from its first, or of the others."""
        keep = ((pattern.indices >= first) & (pattern.indices < last)) == inside
        starts = np.concatenate([[0], np.cumsum(keep)])[pattern.indptr]
        kept = pattern.indices[keep]
        indptr = np.concatenate([[0], np.cumsum(np.repeat(np.diff(starts) * block[1], block[0]))]).astype(kind)
        indices = np.empty(indptr[-1], kind)
        values = np.zeros(indptr[-1])
        _expand_columns(starts, kept - (first if inside else 0), indices, extent(block[0]), extent(block[1]))
        for piece in own:
            layout = np.ascontiguousarray(piece.layout)
            source = (piece.indptr, piece.indices, piece.values, layout)
            _add_blocks(*source, starts, kept, values, np.full(piece.columns, -1), extent(block[0]), extent(block[1]))
        return indptr, indices, values

    if petsc() is None:
        return Matrix(sparse.csr_array(scalar_rows(True)[::-1], (sizes[0][1], sizes[1][1])))
    arrays = scalar_rows(True) if comm.size == 1 else (scalar_rows(True), scalar_rows(False))
    handle = petsc().Mat().createAIJWithArrays(sizes, arrays, comm=comm)
    handle.setBlockSizes(*block)
    return Matrix(handle)


@compiled
def _expand_columns(starts: Array, columns: Array, out: Array, height: Extent, width: Extent) -> None:
    place = 0
    for row in range(len(starts) - 1):
        for _ in range(len(height)):
            for k in range(starts[row], starts[row + 1]):
                for c in range(len(width)):
                    out[place + c] = columns[k] * len(width) + c
                place += len(width)


@compiled
def _add_blocks(
    indptr: Array,
    indices: Array,
    values: Array,
    layout: Array,
    starts: Array,
    columns: Array,
    out: Array,
    slot: Array,
    height: Extent,
    width: Extent,
) -> None:
    """Add the blocks that have a place in the pattern (`starts`, `columns`) to its scalar CSR values."""
    for row in range(len(starts) - 1):
        if indptr[row] == indptr[row + 1]:
            continue
        start = starts[row]
        count = starts[row + 1] - starts[row]
        for k in range(start, start + count):
            slot[columns[k]] = k
        for k in range(indptr[row], indptr[row + 1]):
            place = slot[indices[k]] - start
            if place >= 0:
                for r in range(len(height)):
                    for c in range(len(width)):
                        out[(start * len(height) + r * count + place) * len(width) + c] += values[k, layout[r, c]]
