"""Whether a case describes the medium that a surrogate was learned from."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ...storage import describe
from ...storage.identity import without_code
from .read import subject_in
from .usage import MEDIUM

_FILES = ("mesh", "image", "file")


def medium_differences(tables: Mapping[str, Any], learned: Any) -> list[str]:
    """Return a phrase for each way in which a case's medium differs from a recorded one.

    Parameters
    ----------
    tables
        A resolved case. It may describe no medium, or only a part of one.
    learned
        What a dataset recorded: the tables of a case file, or the description of a medium built in Python.
    """
    if not isinstance(learned, Mapping):
        return []
    subject = subject_in(tables)
    if "type" in learned:
        return [] if subject is None else list(_differences(_anonymous(describe(subject)), _anonymous(learned), ""))
    recorded = subject_in(learned)
    if subject is not None and recorded is not None:
        built = list(_differences(_anonymous(describe(subject)), _anonymous(describe(recorded)), ""))
        # The user's own keys say it best, unless the difference lies within a file.
        return built and (_written_differences(tables, learned) or built)
    return _written_differences(tables, learned)


def _written_differences(tables: Mapping[str, Any], learned: Mapping[str, Any]) -> list[str]:
    given = _medium_tables(tables)
    recorded = _medium_tables(learned)
    return list(_differences(given, {name: recorded.get(name) for name in given}, ""))


def _medium_tables(tables: Mapping[str, Any]) -> dict[str, Any]:
    found = {name: table for name, table in tables.items() if name in MEDIUM and table}
    if "random" in tables:
        found["random"] = {key: value for key, value in tables["random"].items() if f"random.{key}" in MEDIUM}
    return found


def _anonymous(description: Any) -> Any:
    """Leave out the names of materials and the hashes of functions, which differ between a script and a case file."""
    if isinstance(description, Mapping):
        return {key: _anonymous(item) for key, item in description.items() if key != "name"}
    return list(map(_anonymous, description)) if isinstance(description, list) else without_code(description)


def _differences(given: Any, learned: Any, key: str) -> Iterator[str]:
    if isinstance(given, Mapping) and isinstance(learned, Mapping):
        for name in dict.fromkeys([*given, *learned]):
            moved_file = name in _FILES and isinstance(given.get(name), str) and isinstance(learned.get(name), str)
            if not moved_file or given[name].startswith("array"):
                yield from _differences(given.get(name), learned.get(name), f"{key}.{name}".lstrip("."))
    elif isinstance(given, list) and isinstance(learned, list) and len(given) == len(learned):
        for number, pair in enumerate(zip(given, learned, strict=True)):
            yield from _differences(*pair, f"{key}[{number}]")
    elif isinstance(given, int | float) and isinstance(learned, int | float):
        if not math.isclose(given, learned, rel_tol=1e-9):
            yield f"{key} is {given:g} here and was {learned:g}"
    elif given != learned:
        plain = all(isinstance(value, str) and len(value) < 30 for value in (given, learned))
        yield f"{key} is {given!r} here and was {learned!r}" if plain else f"{key} differs"
