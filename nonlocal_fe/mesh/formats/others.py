"""VTK, VTU, XDMF, MED and whatever else meshio reads."""

import contextlib
import io
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ..._arrays import Array
from ...errors import InputError
from ...storage import hdf5
from .contents import Block, Contents

_LAGRANGE = {"CURVE": "line", "TRIANGLE": "triangle", "QUADRILATERAL": "quad", "TETRAHEDRON": "tetra"}
_LAGRANGE |= {"HEXAHEDRON": "hexahedron", "WEDGE": "wedge"}


def load(path: Path) -> Contents:
    suffix = path.suffix.lower()
    if suffix in (".xdmf", ".xmf", ".med", ".h5m", ".cgns", ".hmf"):
        hdf5.library()
    rewrite = {".vtu": _pieces, ".xdmf": _grids, ".xmf": _grids, ".vtk": _ended}.get(suffix)
    if not (parts := list(rewrite(path)) if rewrite else []):
        return from_meshio(_read(path))
    with tempfile.TemporaryDirectory() as folder:
        found = []
        for part in parts:
            (single := Path(folder) / path.name).write_bytes(part)
            found.append(from_meshio(_read(single)))
    return _joined(found) if len(found) > 1 else found[0]


def _read(path: Path) -> Any:
    """meshio prints what it skips, and exits when no reader succeeds. Its gaps are filled while it reads."""
    from unittest.mock import patch  # slow to import

    import meshio

    said = io.StringIO()
    try:
        with (
            contextlib.redirect_stdout(said),
            contextlib.redirect_stderr(said),
            patch.dict(meshio._mesh.topological_dimension, wedge15=3, pyramid13=3),
            patch.dict(meshio.med._med.med_to_meshio_type, QU9="quad9", H27="hexahedron27", P18="wedge18"),
            patch.object(meshio.xdmf.main, "translate_mixed_cells", _mixed),
            patch.object(meshio.med._med, "_read_families", _families),
        ):
            mesh = meshio.read(path)
    except SystemExit:
        raise ValueError(said.getvalue().replace("Error:", "")) from None
    if skipped := re.search(r"cannot handle \(type (\d+)", " ".join(said.getvalue().split())):
        raise InputError(f"VTK's cell type {skipped[1]} is not supported; apply ParaView's Tetrahedralize filter")
    return mesh


def _families(stored: Any) -> dict[int, list[str]]:
    """Return the groups of each of MED's families. One may be in no group."""
    rows: dict[int, Any] = {
        family.attrs["NUM"]: family["GRO/NOM"][()] if "GRO" in family else [] for family in stored.values()
    }
    return {tag: [row.tobytes().decode(errors="replace").strip("\0 ") for row in names] for tag, names in rows.items()}


def _mixed(data: Array) -> list[Any]:
    """Split XDMF's mixed topology: each element's type, a count if it is a point or a line, and its nodes."""
    import meshio

    blocks, start, words = [], 0, data.tolist()
    while start < len(words):
        code = words[start]
        if (kind := meshio.xdmf.common.xdmf_idx_to_meshio_type.get(code)) is None:
            raise InputError(f"XDMF's element type {code} is not supported; apply ParaView's Tetrahedralize filter")
        nodes, counted = meshio._common.num_nodes_per_cell[kind], code in (1, 2)
        end, stride = start, 1 + counted + nodes
        while end < len(words) and words[end] == code:
            end += stride
        rows = data[start:end].reshape(-1, stride)
        if counted and (rows[:, 1] != nodes).any():
            raise InputError("XDMF's chains of points or lines are not supported; export the mesh without them")
        blocks.append(meshio.CellBlock(kind, rows[:, -nodes:]))
        start = end
    return blocks


def _ended(path: Path) -> Iterator[bytes]:
    """Yield a binary VTK file with the last line's end, which gmsh leaves out and meshio needs."""
    with path.open("rb") as file:
        if b"\nBINARY" in file.read(400):
            yield path.read_bytes() + b"\n"


def _pieces(path: Path) -> Iterator[bytes]:
    """Yield a file for each piece of a VTU file. Of several in one file, meshio would keep the last alone."""
    data = path.read_bytes()
    if data.count(b"<Piece ") > 1:
        head, end = data[: data.index(b"<Piece ")], data.rindex(b"</Piece>") + len(b"</Piece>")
        yield from (head + piece + data[end:] for piece in re.findall(rb"(?s)<Piece .*?</Piece>", data[:end]))


def _grids(path: Path) -> Iterator[bytes]:
    """Yield a file for each grid of an XDMF file. DOLFINx writes tags as further grids on the first one's points."""
    grids = [grid for grid in ElementTree.parse(path).iter("Grid") if grid.find("Topology") is not None]
    geometry = None
    for grid in grids if len(grids) > 1 else ():
        for item in grid.iterfind(".//DataItem[@Format='HDF']"):
            item.text = f"{path.resolve().parent / (item.text or '').strip()}"
        geometry = next(grid.iter("Geometry"), geometry)
        parts = [geometry, *grid.findall("Topology"), *grid.findall("Attribute")]
        body = b"".join(ElementTree.tostring(part) for part in parts if part is not None)
        yield b'<Xdmf Version="3.0"><Domain><Grid>' + body + b"</Grid></Domain></Xdmf>"


def _joined(parts: list[Contents]) -> Contents:
    points, blocks, first = [parts[0].points], [], 0
    for part in parts:
        if not np.array_equal(part.points, points[-1]):
            first += len(points[-1])
            points.append(part.points)
        blocks += [Block(block.kind, first + block.nodes, block.data) for block in part.blocks]
    return Contents(np.concatenate(points), blocks)


def from_meshio(source: Any) -> Contents:
    """Convert a `meshio.Mesh`."""
    blocks, starts = [], np.cumsum([0, *map(len, source.cells)])
    for k, cells in enumerate(source.cells):
        kind = re.sub(r"VTK_LAGRANGE_(\w+)", lambda found: _LAGRANGE.get(found[1], found[0]), cells.type)
        nodes = np.asarray(cells.data if "poly" not in kind else np.zeros((len(cells), 1)), np.int64)
        if kind == "pixel":
            kind, nodes = "quad", nodes[:, [0, 1, 3, 2]]
        elif kind != cells.type:
            kind += str(nodes.shape[1])
        data = {name: arrays[k] for name, arrays in source.cell_data.items() if arrays[k] is not None}
        blocks.append(Block(kind, nodes, data))

    def where(name: str, values: list[int], dim: int | None = None) -> Array:
        chosen = [(k, block) for k, block in enumerate(blocks) if name in block.data and dim in (None, block.dim)]
        found = [starts[k] + np.flatnonzero(np.isin(block.data[name], values)) for k, block in chosen]
        return np.concatenate([starts[:0], *found])

    groups = {}
    for name, members in source.cell_sets.items():
        if not name.startswith("gmsh:"):
            parts = [starts[k] + np.asarray(part, int) for k, part in enumerate(members) if part is not None]
            groups[name] = np.concatenate([starts[:0], *parts])
    for name, entry in source.field_data.items():  # physical names, also in files converted from gmsh's
        if np.shape(entry) == (2,) and len(members := where("gmsh:physical", [entry[0]], entry[1])):
            groups.setdefault(name, members)
    families = getattr(source, "cell_tags", {})  # MED gives each family of elements the names of its groups
    for name in dict.fromkeys(name for names in families.values() for name in names):
        groups[name.strip("\0 ")] = where("cell_tags", [tag for tag, names in families.items() if name in names])
    return Contents(np.asarray(source.points, float), blocks, groups)
