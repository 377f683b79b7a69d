"""Work arrays that are used again and again.

Each iteration needs a dozen temporary fields. The C library hands blocks of that size back to the system as soon as
they are freed, and faulting them in again would take a quarter of the iteration.
"""

import math
import sys
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from .._arrays import Array

Allocator = Callable[[tuple[int, ...], Any], Array]
"""`numpy.empty`, or `Buffers.empty`."""

_LEAST_BYTES = 128 << 10  # glibc keeps smaller blocks by itself


def _reference_count(blocks: list[Array], number: int) -> int:
    """Return the interpreter's count of the references to one of some blocks. Every view of a block is one."""
    return sys.getrefcount(blocks[number])


_UNUSED = _reference_count([np.empty(0)], 0)  # the count of a block that only its list refers to


class Buffers:
    """A pool of memory blocks for one thread. A block is lent only while no array refers to it, so none is shared."""

    def __init__(self) -> None:
        self._blocks: dict[int, list[Array]] = defaultdict(list)

    def empty(self, shape: tuple[int, ...], dtype: Any) -> Array:
        """Return an array whose entries are not set, as `numpy.empty` does."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if size < _LEAST_BYTES:
            return np.empty(shape, dtype)
        blocks = self._blocks[size]
        for number in range(len(blocks)):
            if _reference_count(blocks, number) == _UNUSED:
                return np.ndarray(shape, dtype, blocks[number])
        blocks.append(np.empty(size, np.uint8))
        return np.ndarray(shape, dtype, blocks[-1])

    def zeros(self, shape: tuple[int, ...], dtype: Any) -> Array:
        """Return an array of zeros."""
        array = self.empty(shape, dtype)
        array.fill(0)
        return array

    def release(self) -> None:
        """Free the blocks that are not in use. The others are freed with their last array."""
        self._blocks.clear()
