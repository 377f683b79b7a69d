"""Read any mesh that meshio reads."""

import contextlib
import io
import logging
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array
from ..errors import InputError
from .mesh import Mesh
from .repair import essential_axes, repair
from .simplices import family, mid_edge_nodes, split

log = logging.getLogger(__name__)

_PHASE_DATA = ("gmsh:physical", "phase", "material", "mat_id", "materialid", "medit:ref", "cell_tags", "region")
_MOST_LABELS = 4096


def read(path: str | PathLike[str]) -> Mesh:
    """Read the elements of the highest dimension in a file, as simplices on their corner nodes.

    Groups are the file's physical groups and element sets, and each value of its whole-number cell data. A value is
    named by its number, as "7", if its array is the only one or is known to hold phases, and else as "array:7".
    """
    path = Path(path)
    try:
        return from_meshio(_load(path))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _load(path: Path) -> Any:
    import meshio

    if not path.is_file():
        raise InputError("there is no such file; check the path")
    said = io.StringIO()
    try:
        with contextlib.redirect_stdout(said), contextlib.redirect_stderr(said):
            return meshio.read(path)
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:  # meshio's parsers raise anything, and it exits when none succeeds
        cause = " ".join((said.getvalue() if isinstance(error, SystemExit) else str(error)).split())
        raise InputError(f"cannot be read as a mesh ({cause or type(error).__name__}); export it again") from None


def from_meshio(source: Any) -> Mesh:
    """Convert a `meshio.Mesh`."""
    dim = max((block.dim for block in source.cells if len(block)), default=0)
    if dim == 0:
        raise InputError("it holds no elements; export the mesh again")
    blocks = {k: block for k, block in enumerate(source.cells) if block.dim == dim and len(block)}
    shapes = {k: shape for k, block in blocks.items() if (shape := family(block.type))}
    if unknown := [block.type for k, block in blocks.items() if k not in shapes]:
        raise InputError(f"{unknown[0]} elements are not supported; use simplices, quadrilaterals or hexahedra")
    used = np.zeros(len(source.points), bool)
    for block in blocks.values():
        if block.data.min() < 0 or block.data.max() >= len(used):
            raise InputError("its elements name nodes that it does not have; export the mesh again")
        used[block.data] = True
    number = np.cumsum(used) - 1
    points = np.asarray(source.points, float).reshape(len(used), -1)[used]
    points = points[:, essential_axes(points, dim)]

    starts = dict(zip(blocks, np.cumsum([0, *map(len, blocks.values())]), strict=False))
    pieces = {k: split(shapes[k], number[block.data], points) for k, block in blocks.items()}
    parents = np.concatenate([starts[k] + piece[1] for k, piece in pieces.items()])
    groups = {name: np.flatnonzero(members[parents]) for name, members in _groups(source, dim, blocks).items()}
    edges = np.concatenate([mid_edge_nodes(block.type, number[block.data]) for block in blocks.values()])
    if len(edges):
        log.info("second-order elements are solved on their corner nodes; a smaller spacing also uses their edge nodes")
    midpoints = (edges[:, :2], points[edges[:, 2]]) if len(edges) else None
    return repair(Mesh(points, np.concatenate([piece[0] for piece in pieces.values()]), groups, midpoints=midpoints))


def _groups(source: Any, dim: int, blocks: dict[int, Any]) -> dict[str, Array]:
    """Return each group that is not empty, as a mask on the elements of the blocks."""
    groups = {}
    for name, members in source.cell_sets.items():
        if not name.startswith("gmsh:"):
            masks = {k: np.zeros(len(block), bool) for k, block in blocks.items()}
            for k, mask in masks.items():
                if k < len(members) and members[k] is not None:
                    mask[np.asarray(members[k], int)] = True
            groups[name] = np.concatenate(list(masks.values()))

    labels = {}
    for name, data in source.cell_data.items():
        values = np.concatenate([np.reshape(data[k], (len(block), -1)) for k, block in blocks.items()])
        whole = values.shape[1] == 1 and values.dtype.kind in "biuf" and (values % 1 == 0).all()
        if whole and len(np.unique(values)) <= _MOST_LABELS and (values.any() or name != "gmsh:physical"):
            labels[name] = values[:, 0].astype(np.int64)
    if "gmsh:physical" in labels:
        labels.pop("gmsh:geometrical", None)
        for name, entry in source.field_data.items():
            if np.shape(entry) == (2,) and entry[1] == dim:
                groups.setdefault(name, labels["gmsh:physical"] == entry[0])
    known = [name for name in labels if name.lower() in _PHASE_DATA or len(labels) == 1]
    for name, values in labels.items():
        for value in np.unique(values):
            groups.setdefault(str(value) if known == [name] else f"{name}:{value}", values == value)
    return {name: members for name, members in groups.items() if members.any()}
