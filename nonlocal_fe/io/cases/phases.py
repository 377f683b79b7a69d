"""Turn the [phases] tables of a case into materials."""

import dataclasses
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np

from ..._arrays import Array
from ...errors import InputError, require_choice, suggestion
from ...materials import BondBased, Correspondence, Local, Material, StateBased, Void, orthotropic
from . import schema

MODELS: dict[str, type[Material]] = {
    "bond": BondBased,
    "state": StateBased,
    "correspondence": Correspondence,
    "local": Local,
    "void": Void,
}


def arguments_of(kind: Any) -> dict[str, bool]:
    """Return the arguments of a dataclass, and whether each is required."""
    return {field.name: field.default is dataclasses.MISSING for field in dataclasses.fields(kind)}


def build(kind: Any, label: str, arguments: Mapping[str, Any]) -> Any:
    keys = arguments_of(kind)
    if extra := [key for key in arguments if key not in keys]:
        raise InputError(f"{extra[0]} does not apply to {label}; remove it, or change {label.partition(' ')[0]}")
    if missing := [key for key, required in keys.items() if required and key not in arguments]:
        raise InputError(f"{missing[0]} is missing; {label} needs it")
    return kind(**arguments)


def material_of(name: str, table: schema.Phase) -> Material:
    require_choice("model", table.model, MODELS)
    kind = MODELS[table.model]
    arguments = {key: value for key, value in table.given().items() if key not in ("model", "tags", "range")}
    if arguments.get("law") == "linear":
        del arguments["law"]
    for key in ("expansion", "eigenstrain"):
        if isinstance(value := arguments.get(key), list) and value and not isinstance(value[0], list):
            arguments[key] = np.diag(value)
    if isinstance(table.profile, list):
        arguments["profile"] = _tabulated(tuple(table.profile))
    if any(isinstance(arguments.get(key), list) for key in ("young", "poisson", "shear")):
        if "stiffness" not in arguments_of(kind) or "stiffness" in arguments:
            raise InputError(
                'lists of young, poisson and shear need model = "correspondence" or "local", and no stiffness'
            )
        arguments["stiffness"] = orthotropic(
            *(np.atleast_1d(arguments.pop(key, [])) for key in ("young", "poisson", "shear"))
        )
    material: Material = build(kind, f'model = "{table.model}"', {**arguments, "name": name})
    return material


@cache
def _tabulated(values: tuple[float, ...]) -> Callable[[Array], Array]:
    """Return a piecewise linear profile. Equal tables give the same function, so phases are seen to share it."""
    return lambda r: np.interp(r, np.linspace(0, 1, len(values)), values)


def named(name: str, phases: Mapping[str, Material]) -> Material:
    """Return the phase of a name, in any letter case."""
    found = [name] if name in phases else [known for known in phases if known.lower() == name.strip().lower()]
    if len(found) != 1:
        raise InputError(f"phase {name!r} has no [phases.{name}] table; {suggestion(name, phases)}")
    return phases[found[0]]


def matrix_of(phases: Mapping[str, Material]) -> Material:
    """Return the phase that fills what no inclusion takes."""
    fillers = [material for name, material in phases.items() if name.lower() == "matrix" or len(phases) == 1]
    if len(fillers) != 1:
        raise InputError(
            "phases.matrix is missing; give that name to the phase that fills the space around the inclusions"
        )
    return fillers[0]
