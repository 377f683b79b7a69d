"""Read a mesh file as one conforming mesh of simplices."""

from os import PathLike
from pathlib import Path

import numpy as np

from .._arrays import Array
from .._limits import require_room
from ..errors import InputError, blaming, unreadable_as
from ..microstructure.rotations import frame_of, from_arrays, names_orientations
from ..microstructure.tags import PHASE_ARRAYS
from .formats import Block, Contents, load
from .formats.contents import members_of
from .mesh import Mesh
from .repair import essential_axes, repair
from .simplices import family, mid_edge_nodes, split

# A choice: an array with more values numbers the elements rather than their groups, unless its name says otherwise.
_MOST_LABELS = 4096
_BYTES_PER_BYTE = 8  # a rough allowance for the memory that reading takes, for each byte of the file


def read(path: str | PathLike[str]) -> Mesh:
    """Read the elements of the highest dimension in a file, as simplices with the edge nodes that they have.

    Groups are the file's physical groups and element sets, and each value of its whole-number cell data. A value is
    named by its number, as "7", if its array is the only one or is known to hold phases, and else as "array:7".

    Parameters
    ----------
    path
        A file in one of the formats that the manual lists.

    Returns
    -------
    Mesh
        Repaired where that is safe, with the orientations and the periodic translations that the file gives.
    """
    path = Path(path)
    with blaming(path), unreadable_as("a mesh", path):
        require_room(_BYTES_PER_BYTE * path.stat().st_size, "reading it", "mesh more coarsely")
        return mesh_of(load(path))


def mesh_of(contents: Contents) -> Mesh:
    """Split and repair the elements of the highest dimension."""
    dim = max((block.dim for block in contents.blocks if len(block.nodes)), default=0)
    if dim == 0:
        raise InputError("it holds no elements, or only points; export the mesh again, with its elements")
    taken = [block.dim == dim and len(block.nodes) > 0 for block in contents.blocks]
    blocks = [block for block, wanted in zip(contents.blocks, taken, strict=True) if wanted]
    used = np.zeros(len(contents.points), bool)
    for block in blocks:
        if block.nodes.min() < 0 or block.nodes.max() >= len(used):
            raise InputError("its elements name nodes that it does not have; export the mesh again")
        used[block.nodes] = True
    points = contents.points.reshape(len(used), -1)[used]
    axes = essential_axes(points, dim)
    points = points[:, axes]
    cells, parents, middles = _simplices(blocks, (np.cumsum(used) - 1).astype(np.int32), points)

    kept = np.repeat(taken, [len(block.nodes) for block in contents.blocks])
    place = np.cumsum(kept) - 1
    groups = {name: place[members[kept[members]]] for name, members in contents.groups.items()}
    groups = {name: members for name, members in groups.items() if len(members)}
    groups |= _labelled(blocks, numbered=any(name.isdigit() for name in groups))
    orientations = _oriented(blocks) if contents.orientations is None else contents.orientations[kept]
    mesh = Mesh(
        points,
        cells,
        _inherited(groups, parents),
        midpoints=(middles[:, :2], points[middles[:, 2]]) if len(middles) else None,
        orientations=None if orientations is None else (orientations @ frame_of(axes).T)[parents],
        translations=None if contents.translations is None else contents.translations[:, axes],
    )
    return repair(mesh)


def _simplices(blocks: list[Block], numbers: Array, points: Array) -> tuple[Array, Array, Array]:
    """Return the simplices, the element that each came from, and rows of an edge's two ends and its middle node.

    `numbers` gives the place in `points` of each node of the file.
    """
    cells = []
    parents = []
    middles = []
    count = 0
    for block in blocks:
        if (shape := family(block.kind)) is None:
            raise InputError(f"{block.kind} elements are not supported; use simplices, quadrilaterals or hexahedra")
        if block.nodes.shape[1] < shape.corners:
            raise InputError(f"some {block.kind} elements have only {block.nodes.shape[1]} nodes; export it again")
        nodes = numbers.take(block.nodes)
        simplices, sources = split(shape, nodes, points)
        cells.append(simplices)
        parents.append(count + sources)
        middles.append(mid_edge_nodes(block.kind, nodes, block.edges))
        count += len(nodes)
    return np.concatenate(cells), np.concatenate(parents), np.concatenate(middles)


def _oriented(blocks: list[Block]) -> Array | None:
    """Return the orientations (elements, 3, 3) that the cell data holds, if any."""
    widths = {name: np.size(values[0]) for block in blocks for name, values in block.data.items()}
    arrays = {}
    for name in filter(names_orientations, widths):
        parts = [block.data.get(name, np.zeros((len(block.nodes), widths[name]))) for block in blocks]
        arrays[name] = np.concatenate([np.reshape(part, (-1, widths[name])) for part in parts])
    return from_arrays(arrays)


def _labelled(blocks: list[Block], numbered: bool) -> dict[str, Array]:
    """Return a group for each value of the whole-number arrays. If groups are `numbered` already, each has a prefix."""
    arrays: dict[str, tuple[Array, Array]] = {}
    for name in dict.fromkeys(name for block in blocks for name in block.data):
        parts = [np.asarray(block.data.get(name, np.full(len(block.nodes), np.nan))) for block in blocks]
        if all(part.size == len(part) and part.dtype.kind in "biuf" for part in parts):
            values = np.concatenate([part.ravel() for part in parts])
            given = np.flatnonzero(np.isfinite(values))
            whole = values[given].astype(np.int64)
            if (whole == values[given]).all() and (whole.any() or name != "gmsh:physical"):
                distinct = np.count_nonzero(np.diff(np.sort(whole))) + 1
                if distinct <= _MOST_LABELS or name.lower() in PHASE_ARRAYS:
                    arrays[name] = (given, whole)
    if "gmsh:physical" in arrays:
        arrays.pop("gmsh:geometrical", None)
    known = [] if numbered else [name for name in arrays if name.lower() in PHASE_ARRAYS or len(arrays) == 1]
    return {
        str(value) if known == [name] else f"{name}:{value}": given[members]
        for name, (given, whole) in arrays.items()
        for value, members in members_of(whole).items()
    }


def _inherited(groups: dict[str, Array], parents: Array) -> dict[str, Array]:
    """Return groups of elements as groups of the simplices that came from them."""
    if len(parents) == parents.max() + 1:
        return groups
    order = np.argsort(parents, kind="stable")
    counts = np.bincount(parents)
    ends = np.cumsum(counts)
    found = {}
    for name, members in groups.items():
        own = counts[members]
        found[name] = order[np.repeat(ends[members] - np.cumsum(own), own) + np.arange(own.sum())]
    return found
