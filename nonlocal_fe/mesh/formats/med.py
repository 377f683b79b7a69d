"""Salome's MED, an HDF5 file. Each element belongs to one family, and each family to any number of named groups."""

from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Array
from ...errors import InputError
from ...storage import hdf5
from .contents import Block, Contents, elements_with

_KINDS = {
    "PO1": "vertex",
    "SE2": "line",
    "SE3": "line3",
    "TR3": "triangle",
    "TR6": "triangle6",
    "QU4": "quad",
    "QU8": "quad8",
    "QU9": "quad9",
    "TE4": "tetra",
    "T10": "tetra10",
    "PY5": "pyramid",
    "P13": "pyramid13",
    "PE6": "wedge",
    "P15": "wedge15",
    "P18": "wedge18",
    "HE8": "hexahedron",
    "H20": "hexahedron20",
    "H27": "hexahedron27",
}
_FAMILY = "cell_tags"  # meshio's name for it, which is also what its conversions of MED files hold


def load(path: Path) -> Contents:
    """Read the one mesh of a file, with its families, its groups and its fields on the elements."""
    with hdf5.library().File(path, "r") as file:
        name, mesh = _only_member(file["ENS_MAA"], "meshes")
        if "NOE" not in mesh:
            _, mesh = _only_member(mesh, "time steps of its mesh")
        points = _rows(mesh["NOE/COO"]).astype(float)
        blocks = [_block(file, code, elements) for code, elements in mesh["MAI"].items()]
        families = mesh["FAS"] if "FAS" in mesh else file["FAS"][name]
        members = _families_by_group(families.get("ELEME", {}))
    return Contents(points, blocks, {group: elements_with(blocks, _FAMILY, tags) for group, tags in members.items()})


def _only_member(folder: Any, what: str) -> tuple[str, Any]:
    if len(folder) != 1:
        raise InputError(f"it holds {len(folder)} {what}; export one alone")
    return next(iter(folder.items()))


def _rows(stored: Any) -> Array:
    """Return a row for each node or element. MED stores such tables column by column."""
    return stored[()].reshape(stored.attrs["NBR"], -1, order="F")


def _block(file: Any, code: str, elements: Any) -> Block:
    if code not in _KINDS:
        raise InputError(f"MED's element type {code} is not supported; use simplices, quadrilaterals or hexahedra")
    nodes = _rows(elements["NOD"]).astype(np.int64) - 1
    data = {_FAMILY: elements["FAM"][()]} if "FAM" in elements else {}
    for name, field in file.get("CHA", {}).items():
        for number, (_, step) in enumerate(sorted(field.items())):
            label = name if len(field) == 1 else f"{name}[{number}] - {step.attrs['PDT']:g}"
            if f"MAI.{code}" in step and (values := _field(file, step[f"MAI.{code}"], len(nodes))) is not None:
                data[label] = values
    return Block(_KINDS[code], nodes, data)


def _field(file: Any, stored: Any, count: int) -> Array | None:
    """Return a field's row in each element, which is NaN outside its profile; or None if it has Gauss points."""
    profile = stored.attrs["PFL"].decode()
    given = stored[profile]["CO"][()]
    whole = profile == "MED_NO_PROFILE_INTERNAL"
    elements = np.arange(count) if whole else file["PROFILS"][profile]["PFL"][()] - 1
    if stored[profile].attrs.get("NGA", 1) != 1 or not len(elements) or given.size % len(elements):
        return None
    values = np.full((count, given.size // len(elements)), np.nan)
    values[elements] = given.reshape(len(elements), -1, order="F")
    return values


def _families_by_group(families: Any) -> dict[str, list[int]]:
    """Return the numbers of the families in each group. A family may be in none."""
    groups: dict[str, list[int]] = {}
    for family in families.values():
        for row in family["GRO/NOM"][()] if "GRO" in family else []:
            name = row.tobytes().decode(errors="replace").strip("\0 ")
            groups.setdefault(name, []).append(family.attrs["NUM"])
    return groups
