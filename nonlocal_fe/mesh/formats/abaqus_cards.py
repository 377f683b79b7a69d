"""The keyword cards of an Abaqus input file, and the numbers under them."""

import io
import logging
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..._arrays import Array
from ...errors import InputError, blaming
from ...storage import locate, read_text
from ...storage.numerals import numbers
from .contents import DEEPEST_INCLUDE

log = logging.getLogger(__name__)

# The keywords that are read, each with its parameters. Abaqus takes any beginning of a name that is not ambiguous.
_PARAMETERS = {
    "part": ("name",),
    "instance": ("name", "part", "instance", "library"),
    "assembly": ("name",),
    "endpart": (),
    "endinstance": (),
    "endassembly": (),
    "include": ("input", "password"),
    "node": ("input", "nset", "system"),
    "element": ("type", "elset", "input", "file", "offset"),
    "elset": ("elset", "generate", "instance", "internal", "unsorted"),
    "solidsection": ("elset", "material", "orientation", "composite", "controls", "order"),
    "shellsection": ("elset", "material", "orientation", "composite", "controls", "offset"),
    "orientation": ("name", "definition", "system"),
    "distribution": ("name", "location", "table", "input"),
}
_SHORTEST_KEYWORD = 4  # fewer letters could begin a keyword that is not in the table, as "ele" does "electrical..."

# A keyword line goes on after a comma at its end, if parameters follow. Many files have such a comma before data.
_PARAMETER = r"[A-Za-z][^\n]*=|(?i:gen|gene|gener|genera|generat|generate|internal|unsorted)[ \t]*[,\n]"
_KEYWORD = re.compile(rf"\n[ \t]*\*((?:[^\n]*,[ \t]*\n(?=[ \t]*(?:{_PARAMETER})))*[^\n]*)")
_WORD = re.compile(r'(?:"[^"]*"|[^,\n])+')


@dataclass(frozen=True)
class Card:
    """A keyword and the names of its parameters, in full and in lower case without spaces, and the lines below it."""

    keyword: str
    parameters: dict[str, str]
    body: str

    def __getitem__(self, name: str) -> str:
        if not self.parameters.get(name):
            raise InputError(f"a *{self.keyword} card lacks its {name}; export the file again")
        return self.parameters[name]

    def words(self) -> list[str]:
        """Return the fields of all lines that are not empty."""
        return _words(self.body)

    def whole_numbers(self) -> Array:
        """Return the fields of all lines as integers."""
        return numbers(self.body.replace(",", " "), np.int64)

    def fields(self) -> list[list[str]]:
        """Return the fields of each line that is not blank, up to its last one that is not empty."""
        lines = (line.rstrip(", \t") for line in self.body.split("\n") if line.strip())
        return [[field.strip().strip('"') for field in line.split(",")] for line in lines]

    def lines(self) -> list[list[float]]:
        """Return the numbers on each line that is not blank."""
        return [[real(field) for field in fields] for fields in self.fields()]

    def table(self, columns: int) -> Array:
        """Return the first columns of the lines (lines, columns), with zeros where a line is shorter."""
        if not self.body or self.body.isspace():
            return np.empty((0, columns))
        try:
            rows = np.loadtxt(io.StringIO(self.body), delimiter=",", ndmin=2)[:, :columns]
        except ValueError:
            return np.reshape([(row + [0.0] * columns)[:columns] for row in self.lines() if any(row)], (-1, columns))
        return np.pad(rows, [(0, 0), (0, columns - rows.shape[1])])


def real(field: str) -> float:
    """Return the number in a field. An empty one is zero, and an exponent may be Fortran's."""
    return float(field.lower().replace("d", "e") or 0)


def cards(path: Path) -> Iterator[Card]:
    """Yield the cards of a file and of those that it includes."""
    parts = _KEYWORD.split(_expanded(path, path.parent, 0))
    for line, body in zip(parts[1::2], parts[2::2], strict=True):
        yield Card(*_parsed(line), body)


def _words(text: str) -> list[str]:
    return [word.strip().replace('"', "") for word in _WORD.findall(text) if not word.isspace()]


def _in_full(word: str, names: Collection[str]) -> str:
    """Return the one name that starts with a word, or else the word."""
    found = [name for name in names if name.startswith(word)]
    return found[0] if len(found) == 1 else word


def _parsed(line: str) -> tuple[str, dict[str, str]]:
    """Return the keyword and the parameters of a keyword line."""
    pairs = [word.partition("=") for word in _words(line) or [""]]
    (keyword, _), *given = [("".join(name.lower().split()), value.strip()) for name, _, value in pairs]
    if len(keyword) >= _SHORTEST_KEYWORD:
        keyword = _in_full(keyword, _PARAMETERS)
    return keyword, {_in_full(name, _PARAMETERS.get(keyword, ())): value for name, value in given}


def _expanded(path: Path, main_folder: Path, depth: int) -> str:
    """Return the text of a file without its comments, and with the text of the files that it takes as input."""

    def with_input(line: re.Match[str]) -> str:
        card = Card(*_parsed(line[1]), "")
        has_input = card.keyword in ("node", "element", "distribution") and "input" in card.parameters
        if card.keyword != "include" and not has_input:
            return line[0]
        with blaming(card["input"]):
            text = _expanded(_input_file(card["input"], path, main_folder), main_folder, depth + 1)
        return line[0] + text if has_input else text

    if depth > DEEPEST_INCLUDE:
        raise InputError("the files include each other without end; remove an *Include")
    return _KEYWORD.sub(with_input, re.sub(r"\n[ \t]*\*\*[^\n]*", "", "\n" + read_text(path)))


def _input_file(name: str, including: Path, main_folder: Path) -> Path:
    """Find a file relative to the main one, as Abaqus and CalculiX do, or else relative to the one that names it."""
    from_main = locate(main_folder, name)
    beside = locate(including.parent, name)
    if not from_main.exists() or from_main == including:
        return beside
    if beside.exists() and not beside.samefile(from_main):
        log.warning(f"{including} includes {name}, which is read from {from_main} and not from {beside}")
    return from_main
