"""The two ways a study can fail, and the checks that most inputs share."""

import difflib
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Real
from pathlib import Path

LARGEST = 1e30
"""Of any number that is given. Products of several then stay within double precision."""


class InputError(ValueError):
    """The input is wrong. The message names the cause and the cure; the command line exits with 2."""


class ComputationError(RuntimeError):
    """Valid input could not be computed; the command line exits with 1."""


def require_positive(name: str, value: object) -> None:
    """Refuse anything but a finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise InputError(f"{name} must be a positive, finite number, not {value!r}")
    if not 1 / LARGEST <= float(value) <= LARGEST:
        raise InputError(f"{name} is {value:.3g}, outside {1 / LARGEST:g} to {LARGEST:g}; choose other units")


def require_choice(name: str, value: object, choices: Iterable[str]) -> None:
    """Refuse a word that is not one of the choices."""
    choices = list(choices)
    if value not in choices:
        raise InputError(f"{name} cannot be {value!r}; {suggestion(str(value), choices)}")


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return the cure for an unknown word: the nearest known one, or else all of them."""
    known = list(known)
    nearest = difflib.get_close_matches(word.lower(), known, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"use one of {listing(known)}"


def listing(words: Iterable[object], most: int = 24) -> str:
    """Join words for a one-line message."""
    quoted = [repr(word) for word in words]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most} more" if len(quoted) > most else "")


@contextmanager
def blaming(where: object) -> Iterator[None]:
    """Put a file or a key in front of the message of any bad input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


@contextmanager
def unreadable_as(what: str, path: Path) -> Iterator[None]:
    """Turn whatever a parser raises into bad input. Each library has errors of its own."""
    if not path.exists():
        raise InputError("there is no such file; check the path")
    if path.is_file() and not path.stat().st_size:
        raise InputError(f"cannot be read as {what} (it is empty); export it again")
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = " ".join(str(error).split()).partition(". ")[0][:200] or type(error).__name__
        raise InputError(f"cannot be read as {what} ({cause}); export it again") from None
