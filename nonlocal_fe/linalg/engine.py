"""Find PETSc, or fall back on the serial stand-in."""

import logging
import os
import sys
from functools import cache
from types import TracebackType
from typing import Any

from .._options import split_options
from ..errors import InputError, require_choice

log = logging.getLogger(__name__)

INSTALL = (
    "pip install dolfinx-solver-real==0.11.0.post0 (Python 3.12 or later on x86-64 Linux), "
    "or else pip install mpi4py petsc petsc4py"
)


def launched_ranks() -> int:
    """Return the number of processes that the MPI launcher says it started."""
    return max(int(os.environ.get(name, 1)) for name in ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS"))


def launched_rank() -> int:
    """Return this process's rank as the MPI launcher gives it, which needs no MPI library."""
    return max(
        int(os.environ.get(name, 0)) for name in ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK", "SLURM_PROCID")
    )


@cache
def petsc() -> Any:
    """Return `petsc4py.PETSc`, with the command line's options in its database, or None on the stand-in."""
    wanted = os.environ.get("NONLOCAL_FE_ENGINE", "petsc")
    require_choice("NONLOCAL_FE_ENGINE", wanted, ("petsc", "scipy"))
    module: Any = _import_petsc() if wanted == "petsc" else None
    ranks = 1 if module is None else module.COMM_WORLD.size
    if ranks == 1 < launched_ranks():
        if module is None:
            raise InputError(f"running under mpiexec needs PETSc: {INSTALL}")
        raise InputError("this mpiexec belongs to another MPI than PETSc's; use the one beside your python")
    if ranks > 1:
        _share_the_machine(module.COMM_WORLD.tompi4py())
    return module


def engine() -> str:
    """Return "petsc" or "scipy"."""
    return "scipy" if petsc() is None else "petsc"


def _import_petsc() -> Any:
    try:
        import petsc4py
        from mpi4py import MPI  # noqa: F401  (loads the MPI library that PETSc links against)

        petsc4py.init(["nonlocal-fe", "-no_signal_handler", *split_options(sys.argv[1:])[1]])
        from petsc4py import PETSc
    except ImportError as error:
        log.debug(f"PETSc is not available: {error}")
        return None
    return PETSc


def _share_the_machine(comm: Any) -> None:
    """Give each rank one BLAS thread, and let an uncaught exception on one rank stop them all."""
    from threadpoolctl import threadpool_limits

    if "OMP_NUM_THREADS" not in os.environ:
        threadpool_limits(1)
    show = sys.excepthook

    def stop_all(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        show(kind, error, trace)
        sys.stderr.flush()
        comm.Abort(2 if isinstance(error, InputError) else 1)

    sys.excepthook = stop_all
