"""The progress bar, and Ctrl-C."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from .. import progress
from ..storage import settle_open

_SECONDS_BETWEEN_LINES = 10.0
_SECONDS_FOR_THE_FIRST_RANK = 2.0


@contextmanager
def stopping_on_signals(first: bool) -> Iterator[None]:
    """Exit at once on Ctrl-C or a scheduler's SIGTERM.

    An exception would not do: it gets lost in PETSc's callbacks, and leaves other ranks waiting in a collective call.
    """

    def stop(number: int, _: object) -> None:
        try:
            settle_open()
            time.sleep(0 if first else _SECONDS_FOR_THE_FIRST_RANK)
            cursor = b"\x1b[?25h\n" if os.isatty(2) else b""
            os.write(2, cursor + b"stopped: earlier results are as they were, and the same command resumes a study\n")
            with suppress(RuntimeError):  # the signal came in the middle of a write
                sys.stdout.flush()
        finally:
            os._exit(128 + number)

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    earlier = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler or signal.SIG_DFL)


@contextmanager
def progress_shown(first: bool) -> Iterator[None]:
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
