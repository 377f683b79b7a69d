"""Text and the progress bar on the terminal."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from .. import progress

_SECONDS_BETWEEN_LINES = 10.0


def echo(text: str, err: bool = False) -> None:
    """Print a line. If nobody reads the stream any more, as under `| head`, discard it and all later ones."""
    stream = sys.stderr if err else sys.stdout
    try:
        typer.echo(text, file=stream)
    except BrokenPipeError:
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, stream.fileno())
        os.close(nowhere)


@contextmanager
def progress_shown(first: bool) -> Iterator[None]:
    """Draw a bar on a terminal. Elsewhere, as under mpiexec, print a line now and then."""
    console = Console(stderr=True)
    last = time.monotonic()
    columns = TextColumn("{task.description}"), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, disable=not (first and console.is_terminal)) as bar:
        task = bar.add_task("starting", total=None)

        def show(name: str, done: int, total: int) -> None:
            nonlocal last
            bar.update(task, description=name, completed=done, total=total + 1e-9)
            if first and not console.is_terminal and time.monotonic() - last > _SECONDS_BETWEEN_LINES:
                last = time.monotonic()
                echo(f"{name}: {100 * done // max(total, 1)}%", err=True)

        with progress.listening(show):
            yield
