"""Columns of numbers, whichever way a spreadsheet saved them."""

import csv
import logging
import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._arrays import Array
from ..errors import InputError, listing
from .text import read_text

log = logging.getLogger(__name__)

Rows = list[tuple[int, list[str]]]
"""The words of each row that is not empty, with its line number."""

_UNIT = re.compile(r"[\[(]\s*(.+?)\s*[\])]")
_NO_UNIT = ("", "-", "1", "r")  # the last is that of g(r)
_SPELLINGS = {"[uμ]m|micro(n|met(er|re))s?": "µm", "°|degrees?": "deg", "radians?": "rad"}


@dataclass(frozen=True)
class Spreadsheet:
    """The rows of a table, before its columns are chosen.

    Parameters
    ----------
    source
        The file, for messages.
    heading
        The words of the header as they are written, or of the last row above the numbers.
    titles
        The standard name of each column, or None if the header is not a known one.
    units
        The unit of each column, from its title or from the row beneath it.
    rows
        Those beneath the header.
    """

    source: Path
    heading: list[str]
    titles: list[str] | None
    units: list[str]
    rows: Rows

    @property
    def width(self) -> int:
        """The number of values in the first row."""
        return max((k + 1 for _, words in self.rows[:1] for k, word in enumerate(words) if word), default=0)

    def unit(self, names: Collection[str]) -> str:
        """Return the unit that some columns share, or "" if they have none."""
        units = {unit for title, unit in zip(self.titles or [], self.units, strict=False) if title in names}
        if len(units := units - set(_NO_UNIT)) > 1:
            raise InputError(f"its columns are in different units, {listing(sorted(units))}; convert them to one")
        return units.pop() if units else ""

    def columns(self, required: Sequence[str], usual: Sequence[str], known: Collection[str]) -> dict[str, Array]:
        """Return the `known` columns, of which some are `required`. Without titles they come in the `usual` order."""
        names = list(usual) if self.titles is None else self.titles
        if self.titles is None and len(self.heading) > 1:
            log.warning(f"{self.source} has no known header, so its columns are taken as {listing(names)}")
        if ignored := [name for name in names if name and name not in known]:
            log.warning(f"the columns {listing(ignored)} of {self.source} are not used")
        self.unit(known)
        places = {name: names.index(name) for name in names if name in known}
        if not self.rows or not set(required) <= set(places) or len(places) < sum(name in known for name in names):
            raise InputError(f"it needs one column for each of {listing(required)}, and rows of numbers")
        for number, words in self.rows:
            if any(words[len(names) :]) or len(words) <= max(places.values()):
                raise InputError(
                    f"line {number} has {len(words)} values for the columns {listing(names)}; add a header, or mend it"
                )
            for name, place in places.items():
                if _number(words[place]) is None:
                    raise InputError(
                        f"line {number}: {name} is {words[place]!r}; write a plain finite number, under a header such "
                        f"as {','.join(usual)}"
                    )
        _require_one_decimal_mark([words[place] for _, words in self.rows for place in places.values()])
        return {name: np.array([_number(words[place]) for _, words in self.rows]) for name, place in places.items()}


def read_spreadsheet(
    path: Path, marks: Collection[str], aliases: Mapping[str, str], text: str | None = None
) -> Spreadsheet:
    """Find the header and the rows of a table.

    Parameters
    ----------
    path
        The file.
    marks
        The header is the first row that has one of these titles. Without one, the table starts at its first number.
    aliases
        Takes patterns of titles in lower case to their standard names.
    text
        The table, if it is only a part of the file.
    """

    def titles(words: list[str]) -> list[str]:
        bare = (re.sub(r"\s*[\[(/].*|^#\s*", "", word.lower()) for word in words)  # "X [mm]" is x
        return [next((name for key, name in aliases.items() if re.fullmatch(key, word)), word) for word in bare]

    rows = _rows(read_text(path) if text is None else text)
    start = next((k for k, (_, words) in enumerate(rows) if not set(marks).isdisjoint(titles(words))), None)
    if start is None:
        first = next((k for k, (_, words) in enumerate(rows) if _has_number(words)), len(rows))
        return Spreadsheet(path, rows[first - 1][1] if first else [], None, [], rows[first:])
    heading = rows[start][1]
    rows = rows[start + 1 :]
    units = [found[1] if (found := _UNIT.search(word)) else "" for word in heading]
    if rows and not _has_number([word for word in rows[0][1] if word != "1"]) and any(map(_is_unit, rows[0][1])):
        beneath = [word.strip("[]() ") for word in rows.pop(0)[1]] + [""] * len(units)
        units = [below or unit for unit, below in zip(units, beneath, strict=False)]
    return Spreadsheet(path, heading, titles(heading), [_standard(unit) for unit in units], rows)


def read_columns(
    path: Path, required: Sequence[str], usual: Sequence[str], known: Collection[str], aliases: Mapping[str, str]
) -> dict[str, Array]:
    """Return `Spreadsheet.columns` of a file whose header is the first row that names the first `required` column."""
    return read_spreadsheet(path, required[:1], aliases).columns(required, usual, known)


def _number(word: str) -> float | None:
    """Return a finite number, with a decimal point or comma, or None."""
    try:
        value = float(word.replace(",", ".").replace("−", "-").replace("_", "?"))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def _has_number(words: list[str]) -> bool:
    return any(_number(word) is not None for word in words)


def _is_unit(word: str) -> bool:
    """Say whether a word may be a unit, and is not one of the marks for a missing number."""
    return not re.fullmatch(r"|1|[+-]?(nan|inf)|n/?a|#.*|null|none", word.lower())


def _standard(unit: str) -> str:
    return next((name for pattern, name in _SPELLINGS.items() if re.fullmatch(pattern, unit.lower())), unit)


def _rows(text: str) -> Rows:
    lines = [(number, line) for number, line in enumerate(text.split("\n"), start=1) if re.search(r"[^\s,;\"]", line)]
    if not lines:
        raise InputError("it is empty; give it rows of numbers")
    body = "\n".join(line for _, line in lines[len(lines) // 2 :])
    delimiter = next((mark for mark in ";\t|," if mark in body), None)

    def words(line: str) -> list[str]:
        if delimiter is None:
            return re.findall(
                r"\S+(?: +[\[(][^\s\])]*[\])])?" if line.lstrip()[0] not in "[(" else r"\S+", line.lstrip("# ")
            )
        return [word.strip() for word in next(csv.reader([line], delimiter=delimiter))]

    try:
        return [(number, words(line)) for number, line in lines]
    except csv.Error:
        raise InputError("it is no table of text; save it as CSV") from None


def _require_one_decimal_mark(words: list[str]) -> None:
    marked = [next((word for word in words if mark in word), None) for mark in ".,"]
    if None not in marked:
        raise InputError(f"it has both {listing(marked)}; use one decimal mark, and none between thousands")
