"""The rows of a table, whichever way a spreadsheet saved it."""

import csv
import math
import re
from pathlib import Path

from ...errors import InputError, blaming
from ...storage import read_text


def number_in(word: str) -> float | None:
    """Return a finite number, with a decimal point or comma, or None."""
    try:
        value = float(word.replace(",", ".").replace("−", "-"))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def rows_of(text: str) -> list[tuple[int, list[str]]]:
    """Return the words of each row that is not empty, with its line number."""
    lines = [(number, line) for number, line in enumerate(text.split("\n"), start=1) if re.search(r"[^\s,;\"]", line)]
    if not lines:
        raise InputError("it is empty; give it rows of numbers")
    body = "\n".join(line for _, line in lines[len(lines) // 2 :])
    delimiter = next((mark for mark in ";\t|," if mark in body), None)

    def words(line: str) -> list[str]:
        return [word.strip() for word in next(csv.reader([line], delimiter=delimiter))] if delimiter else line.split()

    return [(number, words(line)) for number, line in lines]


def read_numbers(path: Path) -> list[list[float]]:
    """Read rows of numbers. Titles may stand above them."""
    rows: list[list[float]] = []
    with blaming(path):
        for line, words in rows_of(read_text(path)):
            values = [number_in(word) for word in words if word]
            if None not in values:
                rows.append([value for value in values if value is not None])
            elif rows or values[0] is not None:
                raise InputError(f"line {line} holds {words}; write plain finite numbers")
    return rows
