"""Whatever meshio reads, and its meshes as `Contents`."""

import contextlib
import io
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


def recognises(path: Path) -> bool:
    """Say whether meshio has a reader for a file's suffix."""
    import meshio

    return path.name.lower().endswith(tuple(meshio.extension_to_filetypes))


def load(path: Path) -> Contents:
    """Read a file by meshio, which prints its complaints and exits when it fails."""
    import meshio

    if path.suffix.lower() in (".h5m", ".cgns", ".hmf"):
        hdf5.library()
    output = io.StringIO()
    try:
        with contextlib.redirect_stdout(output), contextlib.redirect_stderr(output):
            mesh = meshio.read(path)
    except SystemExit:
        raise ValueError(output.getvalue().replace("Error:", "")) from None
    except KeyError as error:
        if error.args not in [("wedge15",), ("pyramid13",)]:  # its readers know these, and its meshes do not
            raise
        raise InputError(
            f"{error.args[0]} elements cannot be read from this format; save the mesh as .msh, .inp, .med or .vtu"
        ) from None
    return from_meshio(mesh)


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
