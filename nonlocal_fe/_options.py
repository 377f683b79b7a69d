"""Tell PETSc's options from the other words of a command line, without importing PETSc."""

import re
from collections.abc import Sequence

_NAME = re.compile(r"-[A-Za-z]\w*_\w+|-(info|memory|malloc)")


def split_options(words: Sequence[str]) -> tuple[list[str], list[str]]:
    """Return the program's own words, and PETSc's options with their values."""
    own: list[str] = []
    petsc: list[str] = []
    after_name = False
    for word in words:
        is_name = bool(_NAME.fullmatch(word))
        is_value = after_name and not re.match(r"--|-[A-Za-z]", word) and not word.lower().endswith(".toml")
        (petsc if is_name or is_value else own).append(word)
        after_name = is_name
    return own, petsc
