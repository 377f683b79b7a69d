"""Turn a case file into a cell, its load and its options."""

import dataclasses
import logging
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .. import mesh
from .._arrays import Array
from ..discretization import Cell
from ..errors import InputError, require_choice, suggestion
from ..homogenization import Load
from ..materials import BondBased, Correspondence, Local, Material, StateBased, Void, orthotropic
from ..microstructure import Ball, Coated, Cylinder, Ellipsoid, ImageCell, Layer, Shape, UnitCell, read_image
from . import schema
from .text import read_text

log = logging.getLogger(__name__)

_MODELS: dict[str, type[Material]] = {
    "bond": BondBased,
    "state": StateBased,
    "correspondence": Correspondence,
    "local": Local,
    "void": Void,
}
_SHAPES: dict[str, type[Shape]] = {
    **dict.fromkeys(["ball", "rod", "disc", "sphere"], Ball),
    **dict.fromkeys(["ellipse", "ellipsoid"], Ellipsoid),
    "cylinder": Cylinder,
    "layer": Layer,
}
_CELL_KEYS = {
    "mesh": {"mesh"},
    "image": {"image", "size", "shape", "dtype", "dataset", "axes", "mirror"},
    "size": {"size", "inclusions"},
}


@dataclass(frozen=True)
class Case:
    """The arguments of `homogenize(case.cell, case.load, **case.options)`, and the file's `tables` with defaults."""

    cell: Cell
    load: list[Load]
    options: dict[str, Any]
    tables: dict[str, Any]


@contextmanager
def blaming(where: object) -> Iterator[None]:
    """Put a file or a key in front of the message of any bad input."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


def read_case(path: str | PathLike[str]) -> Case:
    """Read a TOML case. Paths in it are relative to it."""
    path = Path(path)
    with blaming(path):
        try:
            tables = schema.validate(tomllib.loads(read_text(path)))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"not valid TOML: {error}; correct that line") from None
        cell, load = _cell(tables, path.parent), []
        for leg in [tables.load, *tables.load.then] if tables.load else []:
            with blaming("load"):
                load.append(Load(leg.gradient, leg.stress, leg.temperature, leg.steps))
            load[-1].control(cell.dim)
    return Case(cell, load, tables.discretization.model_dump(), _resolved(tables, path.parent))


def _resolved(tables: schema.CaseFile, folder: Path) -> dict[str, Any]:
    """Return a case that can be run again: with its defaults and full paths, and without keys that do not apply."""
    resolved = tables.model_dump(exclude_none=True)
    resolved["cell"] = {
        key: value for key, value in resolved["cell"].items() if key in _CELL_KEYS[_source(tables.cell)]
    }
    for key in {"mesh", "image"} & set(resolved["cell"]):
        resolved["cell"][key] = str(_file(folder, resolved["cell"][key]).resolve())
    for name, phase in resolved["phases"].items():
        keys = {"model", *_keys(_MODELS[phase["model"]])} | ({"tags"} if phase["tags"] else set())
        resolved["phases"][name] = {key: value for key, value in phase.items() if key in keys}
    return resolved


def _keys(kind: Any) -> dict[str, bool]:
    """Return the arguments of a dataclass, and whether each is required."""
    return {field.name: field.default is dataclasses.MISSING for field in dataclasses.fields(kind)}


def _build(kind: Any, label: str, arguments: Mapping[str, Any]) -> Any:
    keys = _keys(kind)
    if extra := [key for key in arguments if key not in keys]:
        raise InputError(f"{extra[0]} does not apply to {label}; remove it, or change {label.partition(' ')[0]}")
    if missing := [key for key, required in keys.items() if required and key not in arguments]:
        raise InputError(f"{missing[0]} is missing; {label} needs it")
    return kind(**arguments)


def _material(name: str, table: schema.Phase) -> Material:
    require_choice("model", table.model, _MODELS)
    kind = _MODELS[table.model]
    arguments = {key: value for key, value in table.given().items() if key not in ("model", "tags")}
    if arguments.get("law") == "linear":
        del arguments["law"]
    for key in ("expansion", "eigenstrain"):
        if isinstance(value := arguments.get(key), list) and value and not isinstance(value[0], list):
            arguments[key] = np.diag(value)
    if isinstance(values := table.profile, list):

        def tabulated(r: Array) -> Array:
            return np.interp(r, np.linspace(0, 1, len(values)), values)

        arguments["profile"] = _PROFILES.setdefault(tuple(values), tabulated)
    if any(isinstance(arguments.get(key), list) for key in ("young", "poisson", "shear")):
        if "stiffness" not in _keys(kind) or "stiffness" in arguments:
            raise InputError(
                'lists of young, poisson and shear need model = "correspondence" or "local", and no stiffness'
            )
        arguments["stiffness"] = orthotropic(
            *(np.atleast_1d(arguments.pop(key, [])) for key in ("young", "poisson", "shear"))
        )
    material: Material = _build(kind, f'model = "{table.model}"', {**arguments, "name": name})
    return material


_PROFILES: dict[tuple[float, ...], Any] = {}  # equal tables give one function, so phases are seen to share it


def _inclusion(table: schema.Inclusion, phases: Mapping[str, Material]) -> Shape | Coated:
    def material(name: str) -> Material:
        found = [name] if name in phases else [known for known in phases if known.lower() == name.strip().lower()]
        if len(found) != 1:
            raise InputError(f"phase {name!r} has no [phases.{name}] table; {suggestion(name, phases)}")
        return phases[found[0]]

    require_choice("shape", table.shape, _SHAPES)
    arguments = {key: value for key, value in table.given().items() if key not in ("phase", "shape", "coatings")}
    inclusion = _build(
        _SHAPES[table.shape], f'shape = "{table.shape}"', {**arguments, "material": material(table.phase)}
    )
    for coating in table.coatings:
        inclusion = Coated(inclusion, coating.thickness, material(coating.phase))
    return inclusion


def _source(table: schema.CellTable) -> str:
    source = next((key for key in _CELL_KEYS if getattr(table, key) is not None), None)
    if source is None or (source == "image" and table.size is None):
        raise InputError("cell needs size (with inclusions), or mesh, or image with size; add one")
    if extra := [key for key in table.given() if key not in _CELL_KEYS[source]]:
        raise InputError(
            f"cell.{extra[0]} does not go with cell.{source}; give size with inclusions, or mesh, or image with size"
        )
    return source


def _file(folder: Path, name: str | None) -> Path:
    path = folder / Path(str(name)).expanduser()
    return path if path.exists() else folder / Path(str(name).replace("\\", "/")).expanduser()


def _cell(tables: schema.CaseFile, folder: Path) -> Cell:
    table, source, phases = tables.cell, _source(tables.cell), {}
    for name, phase in tables.phases.items():
        with blaming(f"phases.{name}"):
            phases[name] = _material(name, phase)
    model: dict[str, Any] = tables.model.model_dump()
    tags: dict[str, Any] = {name: phase.tags for name, phase in tables.phases.items() if phase.tags}
    if source == "mesh":
        with blaming("cell.mesh"):
            elements = mesh.read(_file(folder, table.mesh))
        return mesh.MeshCell(elements, phases, tags=tags, **model)
    assert table.size is not None
    if source == "image":
        axes = table.axes and "".join(table.axes)
        with blaming("cell.image"):
            image = read_image(
                _file(folder, table.image),
                shape=table.shape,
                dtype=table.dtype,
                dataset=table.dataset,
                axes=axes or None,
            )
        return ImageCell(image, table.size, phases, tags=tags, mirror=table.mirror, **model)

    if tags:
        raise InputError(f"phases.{next(iter(tags))}.tags is for meshes and images; remove it")
    fillers = [name for name in phases if name.lower() == "matrix" or len(phases) == 1]
    if len(fillers) != 1:
        raise InputError(
            "phases.matrix is missing; give that name to the phase that fills the cell around the inclusions"
        )
    inclusions = []
    for number, inclusion in enumerate(table.inclusions):
        with blaming(f"cell.inclusions[{number}]"):
            inclusions.append(_inclusion(inclusion, phases))
    cell = UnitCell(table.size, phases[fillers[0]], inclusions, **model)
    for name in set(phases) - set(cell.medium.phases):
        log.warning(f"phases.{name} is not used by any inclusion")
    return cell
