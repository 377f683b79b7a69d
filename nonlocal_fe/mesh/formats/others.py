"""Whatever meshio reads, and its meshes as `Contents`."""

import contextlib
import io
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Array
from ...errors import InputError
from ...storage import hdf5
from .contents import Block, Contents, physical_groups

_LAGRANGE_SHAPES = {
    "VTK_LAGRANGE_CURVE": "line",
    "VTK_LAGRANGE_TRIANGLE": "triangle",
    "VTK_LAGRANGE_QUADRILATERAL": "quad",
    "VTK_LAGRANGE_TETRAHEDRON": "tetra",
    "VTK_LAGRANGE_HEXAHEDRON": "hexahedron",
    "VTK_LAGRANGE_WEDGE": "wedge",
    "VTK_LAGRANGE_PYRAMID": "pyramid",
}


def load(path: Path) -> Contents:
    """Read a file by the reader that meshio has for its suffix."""
    import meshio

    if path.suffix.lower() in (".h5m", ".cgns", ".hmf"):
        hdf5.library()
    return read_quietly(meshio.read, path)


def read_quietly(reader: Callable[[Path], Any], path: Path) -> Contents:
    """Call one of meshio's readers. It prints what it skips and exits when it fails, and both become errors here."""
    output = io.StringIO()
    try:
        with contextlib.redirect_stdout(output), contextlib.redirect_stderr(output):
            mesh = reader(path)
    except SystemExit:
        raise ValueError(output.getvalue().replace("Error:", "")) from None
    except KeyError as error:
        if not is_missing_kind(error):
            raise
        raise InputError(
            f"{error.args[0]} elements cannot be read from this format; save the mesh as .msh, .inp, .med or .vtu"
        ) from None
    if skipped := re.search(r"cannot handle \(type (\d+)", " ".join(output.getvalue().split())):
        raise InputError(f"VTK's cell type {skipped[1]} is not supported; apply ParaView's Tetrahedralize filter")
    return from_meshio(mesh)


def is_missing_kind(error: KeyError) -> bool:
    """Say whether meshio failed on one of the two kinds of element that its readers know and its meshes do not."""
    return error.args in [("wedge15",), ("pyramid13",)]


def from_meshio(source: Any) -> Contents:
    """Convert a `meshio.Mesh`."""
    blocks = []
    for number, cells in enumerate(source.cells):
        data = {name: arrays[number] for name, arrays in source.cell_data.items() if arrays[number] is not None}
        blocks.append(Block(*_kind_and_nodes(cells), data))

    starts = np.cumsum([0, *map(len, source.cells)])
    groups = {}
    for name, members in source.cell_sets.items():
        if not name.startswith("gmsh:"):
            parts = [starts[k] + np.asarray(part, int) for k, part in enumerate(members) if part is not None]
            groups[name] = np.concatenate([np.empty(0, int), *parts])
    for name, members in physical_groups(blocks, source.field_data).items():
        groups.setdefault(name, members)
    return Contents(np.asarray(source.points, float), blocks, groups)


def _kind_and_nodes(cells: Any) -> tuple[str, Array]:
    if "poly" in cells.type:  # these are refused by name, and their rows may differ in length
        return cells.type, np.zeros((len(cells), 1), np.int64)
    nodes = np.asarray(cells.data, np.int64)
    if cells.type == "pixel":
        return "quad", nodes[:, [0, 1, 3, 2]]
    if cells.type in _LAGRANGE_SHAPES:
        return f"{_LAGRANGE_SHAPES[cells.type]}{nodes.shape[1]}", nodes
    return cells.type, nodes
