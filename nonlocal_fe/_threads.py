"""Keep the ranks of a parallel run from competing for cores, without leaving the process changed."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

_LAUNCHER_SIZES = ("MPI_LOCALNRANKS", "OMPI_COMM_WORLD_SIZE")


@contextmanager
def one_thread_per_rank() -> Iterator[None]:
    """In a parallel run, give BLAS and OpenMP one thread inside a block or a decorated function.

    Each rank would otherwise start a thread for every core. The earlier counts come back at the end. A serial run, and
    one that sets OMP_NUM_THREADS, are left as they are.
    """
    if "OMP_NUM_THREADS" in os.environ or not _is_parallel():
        yield
        return
    pools = _thread_pools(len(sys.modules))
    if all(pool.num_threads == 1 for pool in pools.lib_controllers):  # as in a block within another
        yield
        return
    with pools.limit(limits=1):
        yield


def _is_parallel() -> bool:
    """Ask MPI if it has started, and else the launcher."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is not None and mpi.Is_initialized() and not mpi.Is_finalized():
        return bool(mpi.COMM_WORLD.size > 1)
    return any(os.environ.get(name, "1") != "1" for name in _LAUNCHER_SIZES)


@lru_cache(maxsize=1)
def _thread_pools(imported_modules: int) -> Any:
    """Find the loaded libraries that have threads. That takes milliseconds, so it is repeated only after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
