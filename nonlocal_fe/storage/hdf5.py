"""HDF5 files that say what they hold and which format they have. They hold arrays and text, never code."""

import importlib
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._version import __version__
from ..errors import InputError
from .atomic import staged


def library() -> Any:
    """Return h5py, bound to its own HDF5 even if DOLFINx has loaded another for all to see."""
    if "dolfinx" not in sys.modules or not hasattr(os, "RTLD_DEEPBIND"):
        return importlib.import_module("h5py")
    flags = sys.getdlopenflags()
    sys.setdlopenflags(flags | os.RTLD_DEEPBIND)
    try:
        return importlib.import_module("h5py")
    finally:
        sys.setdlopenflags(flags)


class _Patient(io.FileIO):
    """Keeps the error of a failed write for later. HDF5 would crash the process on a full disk."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and not self.error:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return size or 0


@contextmanager
def creating(path: Path, kind: str, version: int) -> Iterator[Any]:
    """Yield a new file, which appears at `path` only if the block succeeds."""
    with staged(path.parent) as scratch, _Patient(scratch / path.name, "w+") as stream:
        try:
            with library().File(stream, "w") as file:
                file.attrs.update({"kind": kind, "format_version": version, "version": __version__})
                yield file
        finally:
            if stream.error:
                raise stream.error


@contextmanager
def reading(path: Path, kind: str, newest: int) -> Iterator[Any]:
    """Yield a file of this kind whose format is no newer than `newest`."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file; check the path")
    damaged = InputError(f"{path} is cut off or is no {kind} of nonlocal-fe; make it again")
    try:
        file = library().File(path, "r")
    except OSError:
        raise damaged from None
    with file:
        if (found := file.attrs.get("kind")) != kind:
            raise InputError(f"{path} holds a {found}; give a {kind}") if found else damaged
        if (version := file.attrs.get("format_version", 0)) > newest:
            raise InputError(f"{path} has format {version} and this release reads up to {newest}; upgrade nonlocal-fe")
        try:
            yield file
        except (KeyError, OSError):
            raise damaged from None
