"""Work arrays that are used again and again.

Each iteration needs a dozen temporary fields. The C library hands blocks of that size back to the system as soon as
they are freed, and faulting them in again would take a quarter of the iteration.
"""

import math
import weakref
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from .._arrays import Array

Allocator = Callable[[tuple[int, ...], Any], Array]
"""`numpy.empty`, or `Buffers.empty`."""

_LEAST_BYTES = 128 << 10  # glibc keeps smaller blocks by itself


class Buffers:
    """A pool of memory blocks. A block returns to it when no array refers to it any more, so none is ever shared."""

    def __init__(self) -> None:
        self._free: dict[int, list[Array]] = defaultdict(list)

    def empty(self, shape: tuple[int, ...], dtype: Any) -> Array:
        """Return an array whose entries are not set, as `numpy.empty` does."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if size < _LEAST_BYTES:
            return np.empty(shape, dtype)
        free = self._free[size]
        block = free.pop() if free else np.empty(size, np.uint8)
        array = np.frombuffer(block.data, dtype)  # every view of this array keeps it alive
        weakref.finalize(array, self._give_back, weakref.ref(self), block).atexit = False
        return array.reshape(shape)

    def zeros(self, shape: tuple[int, ...], dtype: Any) -> Array:
        """Return an array of zeros."""
        array = self.empty(shape, dtype)
        array.fill(0)
        return array

    def release(self) -> None:
        """Free the blocks that are not in use."""
        self._free.clear()

    @staticmethod
    def _give_back(pool: "weakref.ref[Buffers]", block: Array) -> None:
        if (alive := pool()) is not None:
            alive._free[block.size].append(block)
