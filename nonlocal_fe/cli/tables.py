"""Tables for the terminal."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from rich.console import Console

from .._arrays import Array
from ..discretization import Run
from ..linalg.engine import INSTALL
from ..materials import voigt


def table(title: str, columns: Sequence[str], rows: dict[str, Sequence[str]]) -> str:
    cells = [[title, *columns], *([f"  {name}", *row] for name, row in rows.items())]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = [
        row[0].ljust(widths[0]) + "".join(map(str.rjust, row[1:], [width + 3 for width in widths[1:]])) for row in cells
    ]
    return "\n".join(lines) + "\n"


def numbers(values: Array, scale: float | None = None) -> list[str]:
    """Format numbers, with those that vanish beside the largest as zero."""
    least = 1e-9 * (scale or np.abs(values).max())
    return [f"{value if abs(value) > least else 0:.5g}" for value in values]


def matrix(title: str, values: Array) -> str:
    """Format a Voigt matrix."""
    labels, scale = voigt.labels(voigt.dimension(values)), 1e3 * float(np.abs(values).max())
    return table(title, labels, {label: numbers(row, scale) for label, row in zip(labels, values, strict=True)})


def show_work(result: Run, what: str, out: Path, console: Console) -> None:
    ranks = result.comm.size
    engine = f"PETSc on {ranks} rank{'s' * (ranks > 1)}" if result.engine == "petsc" else "the serial SciPy stand-in"
    console.print(
        f"{what}, {engine}: {result.unknowns:,} unknowns, "
        f"up to {max(result.iterations, default=0)} iterations, {result.timings['total']:.1f} s"
    )
    if result.engine != "petsc":
        console.print(f"For PETSc and MPI: {INSTALL}")
    console.print(f"Results are in {out}")
