"""The keyword cards of an Abaqus input file, and the numbers under them."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..._arrays import Array
from ...errors import InputError, blaming
from ...storage import locate, read_text
from .contents import numbers

_DEEPEST = 8
_KEYWORD = re.compile(r"\n[ \t]*\*((?:[^\n]*,[ \t]*\n(?=[ \t]*[A-Za-z][^\n]*=))*[^\n]*)")
_WORD = re.compile(r'(?:"[^"]*"|[^,\n])+')


@dataclass(frozen=True)
class Card:
    """A keyword and the names of its parameters, in lower case without spaces, and the lines below it."""

    keyword: str
    parameters: dict[str, str]
    body: str

    def __getitem__(self, name: str) -> str:
        if not self.parameters.get(name):
            raise InputError(f"a *{self.keyword} card lacks its {name}; export the file again")
        return self.parameters[name]

    def words(self) -> list[str]:
        return _words(self.body)

    def whole_numbers(self) -> Array:
        return numbers(self.body.replace(",", " "), np.int64)

    def lines(self) -> list[list[float]]:
        """Return the numbers on each line. An empty field is zero, and an exponent may be Fortran's."""
        rows = (line.strip().rstrip(",").lower().replace("d", "e") for line in self.body.split("\n"))
        return [[float(word.strip() or 0) for word in row.split(",")] for row in rows if row]

    def table(self, columns: int) -> Array:
        """Return the first columns of the lines, with zeros where a line is shorter."""
        if not self.body or self.body.isspace():
            return np.empty((0, columns))
        try:
            rows = np.loadtxt(io.StringIO(self.body), delimiter=",", ndmin=2)[:, :columns]
        except ValueError:
            return np.array([(row + [0.0] * columns)[:columns] for row in self.lines()])
        return np.pad(rows, [(0, 0), (0, columns - rows.shape[1])])


def cards(path: Path) -> Iterator[Card]:
    """Yield the cards of a file and of those that it includes."""
    parts = _KEYWORD.split(_expanded(path, 0))
    for line, body in zip(parts[1::2], parts[2::2], strict=True):
        keyword, parameters = _parsed(line)
        if "input" in parameters and keyword in ("node", "element"):
            body = _included(path, parameters["input"], 1)
        yield Card(keyword, parameters, body)


def _words(text: str) -> list[str]:
    return [word.strip().replace('"', "") for word in _WORD.findall(text) if not word.isspace()]


def _parsed(line: str) -> tuple[str, dict[str, str]]:
    pairs = [word.partition("=") for word in _words(line) or [""]]
    parameters = {name.lower().replace(" ", ""): value.strip() for name, _, value in pairs}
    return next(iter(parameters)), parameters


def _expanded(path: Path, depth: int) -> str:
    def include(card: re.Match[str]) -> str:
        return _included(path, Card(*_parsed(card[1]), "")["input"], depth + 1)

    text = re.sub(r"\n[ \t]*\*\*[^\n]*", "", "\n" + read_text(path))
    return re.sub(r"\n[ \t]*\*((?i:include)[^\n]*)", include, text)


def _included(path: Path, name: str, depth: int) -> str:
    if depth > _DEEPEST:
        raise InputError("the files include each other without end; remove an *Include")
    with blaming(name):
        return _expanded(locate(path.parent, name), depth)
