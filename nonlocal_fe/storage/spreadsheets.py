"""Columns of numbers, whichever way a spreadsheet saved them."""

import csv
import logging
import math
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import numpy as np

from .._arrays import Array
from ..errors import InputError, listing
from .text import read_text

log = logging.getLogger(__name__)

_UNIT = re.compile(r"[\[(]\s*(.+?)\s*[\])]")
Rows = list[tuple[int, list[str]]]
"""The words of each row that is not empty, with its line number."""


def _number(word: str) -> float | None:
    """Return a finite number, with a decimal point or comma, or None."""
    try:
        value = float(word.replace(",", ".").replace("−", "-").replace("_", "?"))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def _rows(text: str) -> Rows:
    lines = [(number, line) for number, line in enumerate(text.split("\n"), start=1) if re.search(r"[^\s,;\"]", line)]
    if not lines:
        raise InputError("it is empty; give it rows of numbers")
    body = "\n".join(line for _, line in lines[len(lines) // 2 :])
    delimiter = next((mark for mark in ";\t|," if mark in body), None)

    def words(line: str) -> list[str]:
        if delimiter is None:
            return line.lstrip("# ").split()
        return [word.strip() for word in next(csv.reader([line], delimiter=delimiter))]

    try:
        return [(number, words(line)) for number, line in lines]
    except csv.Error:
        raise InputError("it is no table of text; save it as CSV") from None


def _require_one_decimal_mark(words: list[str]) -> None:
    marked = [next((word for word in words if mark in word), None) for mark in ".,"]
    if None not in marked:
        raise InputError(f"it has both {listing(marked)}; use one decimal mark, and none between thousands")


def read_columns(
    path: Path, required: Sequence[str], usual: Sequence[str], known: Collection[str], aliases: Mapping[str, str]
) -> dict[str, Array]:
    """Return the `known` columns of a table, whose header is the first row that names the first `required` one.

    Without such a header they come in the `usual` order, below any rows that hold no number. `aliases` takes patterns
    of other titles to the known ones.
    """

    def titles(words: list[str]) -> list[str]:
        bare = (re.sub(r"\s*[\[(/].*|^#\s*", "", word.lower()) for word in words)  # "X [mm]" is x
        return [next((name for key, name in aliases.items() if re.fullmatch(key, word)), word) for word in bare]

    rows, names = _rows(read_text(path)), list(usual)
    above = next(
        (k for k, (_, words) in enumerate(rows) if any(_number(word) is not None for word in words)), len(rows)
    )
    start = next((k for k, (_, words) in enumerate(rows) if required[0] in titles(words)), None)
    if start is None:
        if above and len(rows[above - 1][1]) > 1:
            log.warning(f"{path} has no known header, so its columns are taken as {listing(names)}")
        rows = rows[above:]
    else:
        header, names, rows = rows[start][1], titles(rows[start][1]), rows[start + 1 :]
        if ignored := [name for name in names if name and name not in known]:
            log.warning(f"the columns {listing(ignored)} of {path} are not used")
        units = {
            unit for word, name in zip(header, names, strict=True) if name in known for unit in _UNIT.findall(word)
        }
        if len(units := units - {"-", "1", "r"}) > 1:  # the last is that of g(r)
            raise InputError(f"its columns are in different units, {listing(sorted(units))}; convert them to one")
    places = {name: names.index(name) for name in names if name in known}
    if not rows or not set(required) <= set(places) or len(places) < sum(name in known for name in names):
        raise InputError(f"it needs one column for each of {listing(required)}, and rows of numbers")
    for number, words in rows:
        if any(words[len(names) :]) or len(words) <= max(places.values()):
            raise InputError(
                f"line {number} has {len(words)} values for the columns {listing(names)}; add a header, or mend it"
            )
        for name, place in places.items():
            if _number(words[place]) is None:
                raise InputError(
                    f"line {number}: {name} is {words[place]!r}; write a plain finite number, under a header such as "
                    + ",".join(usual)
                )
    _require_one_decimal_mark([words[place] for _, words in rows for place in places.values()])
    return {name: np.array([_number(words[place]) for _, words in rows]) for name, place in places.items()}
