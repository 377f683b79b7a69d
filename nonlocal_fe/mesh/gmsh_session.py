"""Use gmsh without leaving a trace in the process, or in a gmsh session that the caller has open."""

import locale
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from ..errors import ComputationError, InputError

_SEARCH_PATHS = ("PATH", "PYTHONPATH")


@contextmanager
def gmsh_model(options: dict[str, float]) -> Iterator[Any]:
    """Yield the `gmsh` module with a new, empty model.

    Parameters
    ----------
    options
        gmsh's numerical options by name, such as "Mesh.MeshSizeMax". They hold inside the block.
    """
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise InputError(
            f"meshing needs gmsh, which did not load ({error}); pip install gmsh, and on Debian or Ubuntu "
            "apt-get install libglu1-mesa libgl1 libxft2 libxcursor1 libxinerama1 libgomp1"
        ) from None
    with ExitStack() as cleanup:
        if not gmsh.isInitialized():
            cleanup.enter_context(_process_restored())
            gmsh.initialize(readConfigFiles=False, interruptible=False)
            cleanup.callback(gmsh.finalize)
            _reinstall_signal_handlers()
            cleanup.enter_context(_interruptible())
        for name, value in {"General.Terminal": 0, **options}.items():
            cleanup.callback(gmsh.option.setNumber, name, gmsh.option.getNumber(name))
            gmsh.option.setNumber(name, value)
        cleanup.callback(gmsh.model.setCurrent, gmsh.model.getCurrent())
        gmsh.model.add("nonlocal-fe")
        cleanup.callback(gmsh.model.remove)
        try:
            yield gmsh
        except Exception as error:
            if type(error) is not Exception:  # gmsh raises plain exceptions
                raise
            raise ComputationError(f"gmsh could not mesh the cell ({error}); part inclusions that touch") from None


@contextmanager
def _process_restored() -> Iterator[None]:
    """Undo what gmsh does as it starts: it sets the locale, lengthens two search paths and lifts the stack's limit."""
    with ExitStack() as cleanup:
        cleanup.callback(locale.setlocale, locale.LC_ALL, locale.setlocale(locale.LC_ALL))
        cleanup.callback(_reinstall_signal_handlers)
        for name in _SEARCH_PATHS:  # os.environ does not see gmsh's changes, but child processes do
            if name in os.environ:
                cleanup.callback(os.putenv, name, os.environ[name])
            else:
                cleanup.callback(os.unsetenv, name)
        if os.name == "posix":
            import resource

            cleanup.callback(resource.setrlimit, resource.RLIMIT_STACK, resource.getrlimit(resource.RLIMIT_STACK))
        yield


def _reinstall_signal_handlers() -> None:
    """Put Python's handlers back. gmsh resets them as it starts, and a closed pipe would then kill the process."""
    if threading.current_thread() is not threading.main_thread():
        return
    for number in signal.valid_signals():
        handler = signal.getsignal(number)
        if handler not in (None, signal.SIG_DFL):
            signal.signal(number, handler)


@contextmanager
def _interruptible() -> Iterator[None]:
    """Let Ctrl-C end the process inside a block. Python would act on it only once gmsh had finished its mesh."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or handler is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
