"""Exodus II, in netCDF's classic and HDF5 containers. Its element blocks are the groups, by name and by number."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import netcdf_file

from ..._arrays import Array
from ...errors import InputError
from ...storage import hdf5
from .contents import Block, Contents

_SHAPES = {"HEX": "hexahedron", "TET": "tetra", "WED": "wedge", "PYR": "pyramid", "QUA": "quad", "SHE": "quad"}
_SHAPES |= {"TRI": "triangle", "SPH": "vertex", "CIR": "vertex"} | dict.fromkeys(["BAR", "BEA", "TRU", "EDG"], "line")
_EDGES = {"hexahedron": "01 12 23 30 04 15 26 37 45 56 67 74", "wedge": "01 12 20 03 14 25 34 45 53"}


def _variables(path: Path) -> tuple[dict[str, Array], dict[str, Any]]:
    """Return the arrays that describe the mesh, and the element type of each array of nodes."""
    wanted = ("coord", "connect", "eb_", "name_elem_var", "vals_elem_var", "elem_els", "els_names")
    with path.open("rb") as stream:
        magic = stream.read(4)
    if magic == b"CDF\5":
        raise InputError("it is in netCDF's CDF-5 form; convert it with nccopy -k netCDF-4")
    if magic.startswith(b"CDF"):
        with netcdf_file(path, mmap=False) as file:
            found = {name: item for name, item in file.variables.items() if name.startswith(wanted)}
            types = {name: getattr(item, "elem_type", "") for name, item in found.items()}
            return {name: item.data for name, item in found.items()}, types
    with hdf5.library().File(path, "r") as file:
        found = {name: item for name, item in file.items() if name.startswith(wanted)}
        types = {name: item.attrs.get("elem_type", "") for name, item in found.items()}
        return {name: item[...] for name, item in found.items()}, types


def _names(rows: Any) -> list[str]:
    return [row.tobytes().partition(b"\0")[0].decode(errors="replace").strip() for row in rows]


def load(path: Path) -> Contents:
    arrays, types = _variables(path)
    axes = arrays.get("coord", [arrays[name] for name in ("coordx", "coordy", "coordz") if name in arrays])
    names, fields = (_names(arrays.get(name, [])) for name in ("eb_names", "name_elem_var"))
    groups: dict[str, Array] = {}
    blocks, start = [], 0
    for k in sorted(int(name[7:]) for name in arrays if name.startswith("connect")):
        nodes, given = arrays[f"connect{k}"].astype(np.int64) - 1, types[f"connect{k}"]
        kind = (given.decode() if isinstance(given, bytes) else str(given)).upper()
        shape, count = _SHAPES.get(kind[:3], kind), nodes.shape[1]
        shape = {("SHE", 2): "line", ("SHE", 3): "triangle", ("SHE", 6): "triangle"}.get((kind[:3], count), shape)
        data = {"block": np.full(len(nodes), arrays["eb_prop1"][k - 1] if "eb_prop1" in arrays else k)}
        for number, name in enumerate(fields, start=1):
            if len(steps := arrays.get(f"vals_elem_var{number}eb{k}", np.empty(0))):
                data[name] = steps[0]
        blocks.append(Block(shape if shape == "vertex" else f"{shape}{count}", nodes, data, _EDGES.get(shape, "")))
        members = np.arange(start, start := start + len(nodes))
        if k <= len(names) and (name := names[k - 1]):
            groups[name] = np.concatenate([groups.get(name, members[:0]), members])
    for k, name in enumerate(_names(arrays.get("els_names", [])), start=1):
        if name and f"elem_els{k}" in arrays:
            groups.setdefault(name, arrays[f"elem_els{k}"].astype(np.int64) - 1)
    return Contents(np.array(axes, float).T, blocks, groups)
