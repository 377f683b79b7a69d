"""Keep freed fields on the heap.

SciPy's transforms return new arrays. By default glibc hands such large blocks back to the system at once, and faulting
them in again takes a quarter of each iteration.
"""

import ctypes
import platform
from functools import cache

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3


@cache
def keep_freed_blocks() -> None:
    """Let the process keep up to 256 MB of freed memory, in blocks of up to 32 MB."""
    if platform.libc_ver()[0] == "glibc":
        library = ctypes.CDLL(None)
        library.mallopt(_TRIM_THRESHOLD, 256 << 20)
        library.mallopt(_MMAP_THRESHOLD, 32 << 20)
