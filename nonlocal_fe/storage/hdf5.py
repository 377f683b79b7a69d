"""HDF5 files that say what they hold and which format they have. They hold arrays and text, never code."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._version import __version__
from ..errors import InputError
from .atomic import staged


@contextmanager
def creating(path: Path, kind: str, version: int) -> Iterator[Any]:
    """Yield a new file, which appears at `path` only if the block succeeds."""
    import h5py

    with staged(path.parent) as scratch, h5py.File(scratch / path.name, "w") as file:
        file.attrs.update({"kind": kind, "format_version": version, "version": __version__})
        yield file


@contextmanager
def reading(path: Path, kind: str, newest: int) -> Iterator[Any]:
    """Yield a file of this kind whose format is no newer than `newest`."""
    import h5py

    if not path.is_file():
        raise InputError(f"{path}: there is no such file; check the path")
    damaged = InputError(f"{path} is cut off or is no {kind} of nonlocal-fe; make it again")
    try:
        file = h5py.File(path, "r")
    except OSError:
        raise damaged from None
    with file:
        if (found := file.attrs.get("kind")) != kind:
            raise InputError(f"{path} holds a {found}; give a {kind}") if found else damaged
        if (version := file.attrs.get("format_version", 0)) > newest:
            raise InputError(f"{path} has format {version} and this release reads up to {newest}; upgrade nonlocal-fe")
        try:
            yield file
        except KeyError:
            raise damaged from None
