"""The threads of one process."""

import itertools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache

from ..linalg import world

_WORTH_A_THREAD = (
    60_000  # voxels: a pass over so many takes some tenths of a millisecond, well above a thread's wake-up
)


def thread_count() -> int:
    """Return OMP_NUM_THREADS, or else this process's cores, or one under `mpiexec`."""
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0]
    if asked.isdigit() and int(asked):
        return int(asked)
    if world().size > 1:
        return 1
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def threads_for(items: int) -> int:
    """Return how many threads a pass over so many voxels should take."""
    return max(min(thread_count(), items // _WORTH_A_THREAD), 1)


@cache
def pool(threads: int) -> ThreadPoolExecutor:
    """Return the pool of so many threads. They sleep between passes."""
    return ThreadPoolExecutor(threads)


def in_parts(kernel: Callable[..., None], items: int, *arguments: object, work: int | None = None) -> None:
    """Call `kernel(start, stop, *arguments)` on a part of the items in each thread. They hold `work` voxels in all."""
    threads = min(threads_for(work or items), items)
    if threads <= 1:
        kernel(0, items, *arguments)
        return
    spans = itertools.pairwise(items * part // threads for part in range(threads + 1))
    for future in [pool(threads).submit(kernel, *span, *arguments) for span in spans]:
        future.result()
