"""Read a case file."""

from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

from ... import progress
from ...discretization import Cell
from ...errors import InputError, blaming
from ...microstructure import RandomMedium
from ...response import CompactLoad
from ...storage import locate, read_text
from . import schema
from .case import Case
from .correlations import is_file
from .loads import COMPACT_KEYS, compact_load_of, legs_of
from .phases import MODELS, arguments_of
from .subjects import CELL_KEYS, conditions_of, source_of, subject_of
from .toml import parse


def _tables(path: Path) -> schema.CaseFile:
    return schema.validate(parse(read_text(path)))


def read_request(path: Path) -> tuple[CompactLoad, dict[str, Any], int | None]:
    """Read what a surrogate needs of a case: its load, its [load] and [output], and its dimension if that shows."""
    with blaming(path):
        tables = _tables(path)
        if not (load := compact_load_of(tables.load, path.parent)):
            raise InputError("respond needs a body force; add a [load] table with a shape and a radius")
    vectors = [tables.cell and tables.cell.size, load.center, *(tables.output.probes[:1] if tables.output else [])]
    dim = (
        tables.random.dimension
        if tables.random
        else next((len(one) for one in vectors if isinstance(one, list | tuple)), None)
    )
    wanted = schema.CaseFile.model_construct(load=tables.load, output=tables.output)
    return load, {key: table for key, table in _resolved(wanted, path.parent).items() if key in ("load", "output")}, dim


def read_case(path: str | PathLike[str]) -> Case:
    """Read a TOML case. Paths in it are relative to it."""
    path = Path(path)
    with blaming(path):
        tables = _tables(path)
        subject, force = subject_of(tables, path.parent), compact_load_of(tables.load, path.parent)
        if tables.load and tables.body:
            raise InputError("load does not go with [body]; use body.forces and body.fixed")
        legs = legs_of(tables.load, subject.dim) if tables.load and not force else []
        return Case(
            subject, legs, conditions_of(tables.body) if tables.body else [], _resolved(tables, path.parent), force
        )


def subject_in(tables: Any) -> Cell | RandomMedium | None:
    """Return the medium of a recorded case, if that is a case file's and its files are still there."""
    with suppress(InputError), progress.unheard():
        return subject_of(schema.validate(tables), Path())
    return None


def _resolved(tables: schema.CaseFile, folder: Path) -> dict[str, Any]:
    """Return a case that can be run again: with its defaults and full paths, and without keys that do not apply."""
    resolved = tables.model_dump(exclude_none=True)
    if tables.cell:
        resolved["cell"] = {
            key: value for key, value in resolved["cell"].items() if key in CELL_KEYS[source_of(tables.cell)]
        }
    if compact := {key: value for key, value in resolved.get("load", {}).items() if key in COMPACT_KEYS}:
        resolved["load"] = compact
    cell = resolved.get("cell", {})
    for table in (cell, compact, resolved.get("body", {}), *cell.get("inclusions", [])):
        for key in {"mesh", "image", "file"} & set(table):
            table[key] = str(locate(folder, table[key]).resolve())
    if tables.random and is_file(file := tables.random.correlation):
        resolved["random"]["correlation"] = str(locate(folder, str(file)).resolve())
    for name, phase in resolved["phases"].items():
        keys = {"model", *arguments_of(MODELS[phase["model"]])} | ({"tags"} if phase["tags"] else set())
        resolved["phases"][name] = {key: value for key, value in phase.items() if key in keys}
    return resolved
