"""Keep freed arrays on the heap. This tunes the whole process, so only the command line does it.

By default glibc hands large blocks back to the system at once, and faulting them in again is slow. The lattice's
iterations reuse buffers of their own; this serves the other temporary arrays.
"""

import ctypes
import platform

# The numbers by which glibc's malloc.h names these parameters.
_TRIM_THRESHOLD = -1
_MMAP_THRESHOLD = -3


def keep_freed_blocks() -> None:
    """Let the process keep up to 256 MB of freed memory, in blocks of up to 32 MB, which is glibc's limit."""
    if platform.libc_ver()[0] == "glibc":
        library = ctypes.CDLL(None)
        library.mallopt(_TRIM_THRESHOLD, 256 << 20)
        library.mallopt(_MMAP_THRESHOLD, 32 << 20)
