"""What surrounds every command: messages and progress on the first rank, and one line and a status on failure."""

import logging
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from .. import progress
from .._options import split_options
from ..errors import ComputationError, InputError
from ..linalg import Comm, on_root, petsc, world
from ..linalg.engine import launched_rank

log = logging.getLogger("nonlocal_fe")

_SECONDS_BETWEEN_LINES = 10.0
_SECONDS_TO_AGREE = 5.0


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        typer.echo(f"{'warning' if record.levelno > logging.INFO else 'note'}: {record.getMessage()}", file=sys.stderr)


@contextmanager
def session(out: Path) -> Iterator[Console]:
    """Run a command that writes to a folder, and yield the console for its report."""
    first, handler, comm, meeting = launched_rank() == 0, _Notices(), None, None
    handler.setLevel(logging.INFO if first else logging.CRITICAL)
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    try:
        comm = world()
        meeting = comm.Dup() if comm.size > 1 else None
        on_root(comm, lambda: _require_writable(out))
        with _progress_shown(first):
            yield Console(quiet=not first, markup=False, highlight=False, soft_wrap=True, emoji=False)
        _warn_of_unused_options()
    except (InputError, ComputationError, OSError, MemoryError) as error:
        status = 2 if isinstance(error, InputError) else 1
        message = "out of memory; choose a larger spacing" if isinstance(error, MemoryError) else str(error)
        together = meeting is None or _all_arrive(meeting)
        if first or not together:
            typer.echo(f"error: {' '.join(message.split())}", err=True)
        if comm is not None and not together:
            comm.Abort(status)
        raise typer.Exit(status) from None
    finally:
        log.removeHandler(handler)


def _all_arrive(meeting: Comm) -> bool:
    """Say whether every rank has failed too. If not, the others are waiting in a collective call for ever."""
    request, deadline = meeting.Ibarrier(), time.monotonic() + _SECONDS_TO_AGREE
    while not request.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.01)
    return True


def _require_writable(out: Path) -> None:
    existing = next(folder for folder in (out.absolute(), *out.absolute().parents) if folder.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"--out: {existing} is not a folder that can be written to; choose another")


def _warn_of_unused_options() -> None:
    names = [word for word in split_options(sys.argv[1:])[1] if word[1:2].isalpha() and word.startswith("-")]
    if petsc() is not None:
        with suppress(AttributeError):  # older releases of petsc4py cannot tell
            late = ("-log_", "-options_", "-memory", "-malloc")  # PETSc reads these as it exits
            names = [name for name in names if not petsc().Options().used(name[1:]) and not name.startswith(late)]
            if names:
                log.warning(f"PETSc did not use {' '.join(names)}; check the spelling")
    elif names:
        log.warning(f"{' '.join(names)} had no effect, because PETSc is not installed")


@contextmanager
def _progress_shown(first: bool) -> Iterator[None]:
    """Draw a bar on a terminal. Elsewhere, as under mpiexec, print a line now and then."""
    console, last = Console(stderr=True), time.monotonic()
    columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, disable=not (first and console.is_terminal)) as bar:
        task = bar.add_task("starting", total=None)

        def show(name: str, done: int, total: int) -> None:
            nonlocal last
            bar.update(task, description=name, completed=done, total=total + 1e-9)
            if first and not console.is_terminal and time.monotonic() - last > _SECONDS_BETWEEN_LINES:
                last = time.monotonic()
                typer.echo(f"{name}: {100 * done // max(total, 1)}%", err=True)

        with progress.listening(show):
            yield
