"""Find PETSc, or fall back on the serial SciPy backend."""

import logging
import os
import sys
from functools import cache
from pathlib import Path
from types import TracebackType
from typing import Any

import numpy as np

from .._options import split_options
from ..errors import InputError, require_choice

log = logging.getLogger(__name__)

INSTALL = (
    "pip install dolfinx-solver-real==0.11.0.post0 (Python 3.12 or later on x86-64 Linux), "
    "or else pip install mpi4py petsc petsc4py"
)
_OTHER_BUILD = "select a real build through PETSC_DIR (on Debian, from python3-petsc4py-real)"


def _launcher_variable(names: tuple[str, ...], default: int) -> int:
    """Return what an mpiexec says in the environment.

    Slurm's variables are no evidence of a parallel run: every program started in an interactive shell inherits them,
    and with `srun --pty` also those of its PMI.
    """
    if "SLURM_STEP_ID" in os.environ or "SLURM_STEP_NUM_TASKS" in os.environ:
        names = tuple(name for name in names if not name.startswith("PMI") or "MPI_LOCALNRANKS" in os.environ)
    values = [int(os.environ[name]) for name in names if os.environ.get(name, "").isdigit()]
    return max(values, default=default)


def launched_ranks() -> int:
    """Return the number of processes that an mpiexec says it started."""
    return _launcher_variable(("PMI_SIZE", "OMPI_COMM_WORLD_SIZE"), 1)


def launched_rank() -> int:
    """Return this process's rank as an mpiexec gives it, for when there is no communicator to ask."""
    return _launcher_variable(("PMI_RANK", "OMPI_COMM_WORLD_RANK"), 0)


@cache
def petsc() -> Any:
    """Return `petsc4py.PETSc`, with the command line's options in its database, or None on the SciPy backend."""
    module = _imported_petsc()
    if reason := unusable_petsc():
        if module.COMM_WORLD.size > 1:
            raise InputError(f"{reason}, and running on several ranks needs one with real doubles; {_OTHER_BUILD}")
        log.warning(f"{reason}, so the serial SciPy backend is used in its place; {_OTHER_BUILD}")
        module = None
    ranks = 1 if module is None else module.COMM_WORLD.size
    if ranks == 1 < launched_ranks():
        raise InputError(f"running under mpiexec needs PETSc: {INSTALL}" if module is None else _foreign_launcher())
    if ranks > 1:
        _stop_all_ranks_on_errors(module.COMM_WORLD.tompi4py())
    return module


def unusable_petsc() -> str | None:
    """Return why the installed PETSc cannot hold our vectors of real doubles, or None if it can or there is none."""
    module = _imported_petsc()
    if module is None or np.dtype(module.ScalarType) == np.float64:
        return None
    scalars = np.dtype(module.ScalarType)
    return f"this PETSc is built with {'complex' if scalars.kind == 'c' else scalars.name} scalars"


def engine() -> str:
    """Return "petsc" or "scipy"."""
    return "scipy" if petsc() is None else "petsc"


def petsc_message(error: Exception) -> str:
    """Return what a PETSc error says, on one line and without its stack of C functions."""
    lines = [line.partition("] ")[2].strip() for line in str(error).splitlines()[1:]]
    message = " ".join(line for line in lines if "() at " not in line and "http" not in line)
    return message or str(error).partition("\n")[0]


@cache
def _imported_petsc() -> Any:
    wanted = os.environ.get("NONLOCAL_FE_ENGINE", "petsc")
    require_choice("NONLOCAL_FE_ENGINE", wanted, ("petsc", "scipy"))
    if wanted != "petsc":
        return None
    try:
        import petsc4py

        _start_mpi()
        try:
            petsc4py.init(["nonlocal-fe", "-no_signal_handler", *split_options(sys.argv[1:])[1]])
        except RuntimeError as error:
            raise InputError(f"PETSc did not start ({petsc_message(error)}); check the PETSc options") from None
        from petsc4py import PETSc
    except ImportError as error:
        log.debug(f"PETSc is not available: {error}")
        return None
    return PETSc


def _start_mpi() -> None:
    """Load and start the MPI library that PETSc links against.

    Under Open MPI's mpiexec, MPICH aborts as it starts, with a message about PMI. So there the library is loaded
    without starting it, and first asked for its vendor.
    """
    import mpi4py

    if "OMPI_COMM_WORLD_SIZE" not in os.environ or "mpi4py.MPI" in sys.modules:
        from mpi4py import MPI

        return
    mpi4py.rc.initialize = False
    mpi4py.rc.finalize = True
    from mpi4py import MPI

    if MPI.get_vendor()[0] == "MPICH":
        raise InputError(_foreign_launcher())
    if not MPI.Is_initialized():
        MPI.Init_thread()


def _foreign_launcher() -> str:
    beside = Path(sys.executable).with_name("mpiexec")
    ours = beside if beside.exists() else "the one that PETSc was built with"
    return f"this mpiexec belongs to another MPI than PETSc's; use {ours}"


def _stop_all_ranks_on_errors(comm: Any) -> None:
    """Let an uncaught exception on one rank stop them all. The others would wait in a collective call for ever."""
    show = sys.excepthook

    def stop_all(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        show(kind, error, trace)
        sys.stderr.flush()
        comm.Abort(2 if isinstance(error, InputError) else 1)

    sys.excepthook = stop_all
