"""Tables of formatted numbers, which the terminal and the report both show."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ..materials import Field


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Mapping[str, Sequence[str]]
    detail: bool = False
    """Whether the terminal leaves it out."""

    def __str__(self) -> str:
        cells = [[self.title, *self.columns], *([f"  {name}", *row] for name, row in self.rows.items())]
        first, *widths = [max(map(len, column)) + 3 for column in zip(*cells, strict=True)]
        return "".join(row[0].ljust(first - 3) + "".join(map(str.rjust, row[1:], widths)) + "\n" for row in cells)


Summary = list[Table | str]
"""Tables and sentences."""


def numbers(values: Array, scale: float | None = None, digits: int = 5) -> list[str]:
    """Format numbers, with those that vanish beside the largest as zero."""
    least = 1e-9 * (scale or np.abs(values).max())
    return [f"{value if abs(value) > least else 0:.{digits}g}" for value in values]


def with_errors(values: Array, errors: Array, scale: float) -> list[str]:
    """Format numbers as "value ± error"."""
    pairs = zip(numbers(values, scale), numbers(errors, scale, 2), strict=True)
    return [value if error == "0" else f"{value} ± {error}" for value, error in pairs]


def matrix(
    title: str, labels: Sequence[str], values: Array, errors: Array | None = None, negligible: float = 0.0
) -> Table:
    """Format a square matrix. An entry shows as zero if it is `negligible`, or vanishes beside its row and column."""
    errors = 0 * values if errors is None else errors
    diagonal = np.abs(np.diag(values))
    least = np.maximum(1e-6 * np.sqrt(np.outer(diagonal, diagonal)), max(negligible, 1e-13 * np.abs(values).max()))
    values = np.where(np.abs(values) > least, values, 0.0)
    errors = np.where(errors > least, errors, 0.0)
    rows = zip(labels, values, errors, strict=True)
    return Table(title, labels, {label: with_errors(row, error, 1e-300) for label, row, error in rows})


def moduli_table(field: Field, moduli: Array, errors: Array | None = None, negligible: float = 0.0) -> Table:
    """Format a stiffness or a conductivity."""
    return matrix(field.moduli_name.capitalize(), field.labels, moduli, errors, negligible)


def entries(shape: tuple[int, ...]) -> list[str]:
    """Return the names of a tensor's entries, row by row."""
    return ["".join(str(i + 1) for i in index) for index in np.ndindex(shape)]


def radius_text(radius: float | None) -> str:
    return "not reached" if radius is None or np.isnan(radius) else f"{radius:.4g}"
