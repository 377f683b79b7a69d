"""VTK's meshes and grids."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._arrays import Array
from ...errors import InputError
from ...microstructure.vtk_files import Piece, read_pieces
from ...microstructure.vtk_files.piece import Cells
from .contents import Block, Contents, joined, members_of

# The cell types of each shape: linear, quadratic and Lagrange. All list their corners first.
_TYPES = {
    "vertex": (1, 2),
    "line": (3, 21, 35, 68),
    "triangle": (5, 22, 34, 69),
    "quad": (8, 9, 23, 28, 70),
    "tetra": (10, 24, 71),
    "pyramid": (14, 27, 74),
    "wedge": (13, 26, 32, 73),
    "hexahedron": (11, 12, 25, 29, 72),
}
_SHAPES = {code: shape for shape, codes in _TYPES.items() for code in codes}
_CHAINS = {(4, 2): "line", (7, 3): "triangle", (7, 4): "quad"}  # polylines and polygons, by their number of nodes
_EMPTY = 0
_GRID_TYPES = {1: 3, 2: 8, 3: 11}  # by dimension: line, pixel and voxel
_AROUND = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6]}  # pixels and voxels list their corners row by row
_HIDDEN = 32  # the bit of vtkGhostType for a blanked cell
_DUPLICATE = 1  # and that for a cell that another piece owns


def load(path: Path) -> Contents:
    """Read all pieces of a legacy, XML or VTKHDF file. A grid gives an element for each of its cells."""
    pieces = [_as_mesh(piece) for piece in read_pieces(path)]
    contents = [Contents(piece.points.astype(float), _blocks(piece)) for piece in pieces if piece.points is not None]
    if not contents:
        raise ValueError("it has no points")
    return joined(contents)


def _as_mesh(piece: Piece) -> Piece:
    """List the points and the cells of a grid."""
    if piece.extent is None:
        return piece
    counts = piece.extent[:, 1] - piece.extent[:, 0] + 1
    indices = np.indices(counts[::-1].tolist()).reshape(3, -1)[::-1].T
    points = piece.points
    if piece.steps is not None:
        points = piece.origin + (indices + piece.extent[:, 0]) @ piece.steps
    elif piece.ticks is not None:
        points = np.column_stack([ticks[index] for ticks, index in zip(piece.ticks, indices.T, strict=True)])
    grid = np.arange(counts.prod()).reshape(counts[::-1]).squeeze()
    nodes = np.lib.stride_tricks.sliding_window_view(grid, (2,) * grid.ndim).reshape(-1, 2**grid.ndim)
    cells = Cells(
        np.full(len(nodes), _GRID_TYPES[grid.ndim]), nodes.shape[1] * np.arange(len(nodes) + 1), nodes.ravel()
    )
    return replace(piece, points=points, cells=[cells])


def _blocks(piece: Piece) -> list[Block]:
    """Return a block for each type of cell and number of nodes."""
    data = dict(piece.cell_data)
    count = sum(len(cells.types) for cells in piece.cells)
    for name, values in data.items():
        if len(values) != count:
            raise ValueError(f"{name} has {len(values)} values for {count} cells")
    shown = data.pop("vtkGhostType", np.zeros(count)).ravel().astype(np.uint8) & (_HIDDEN | _DUPLICATE) == 0
    blocks = []
    start = 0
    for cells in piece.cells:
        lengths = np.diff(cells.offsets).astype(np.int64)
        if len(lengths) != len(cells.types):
            raise ValueError(f"it has {len(cells.types)} cell types for {len(lengths)} cells")
        for key, members in members_of(lengths * 256 + cells.types.astype(np.int64)).items():
            length, code = divmod(key, 256)
            members = members[shown[start + members]]
            if code != _EMPTY:
                nodes = cells.nodes[cells.offsets[members, None].astype(np.int64) + np.arange(length)]
                blocks.append(_block(code, nodes, {name: values[start + members] for name, values in data.items()}))
        start += len(lengths)
    return blocks


def _block(code: int, nodes: Array, data: dict[str, Array]) -> Block:
    length = nodes.shape[1]
    shape = _SHAPES.get(code) or _CHAINS.get((code, length)) or {4: "polyline", 7: "polygon"}.get(code)
    if shape is None:
        raise InputError(f"VTK's cell type {code} is not supported; apply ParaView's Tetrahedralize filter")
    kind = f"{shape}{length}" if shape in _TYPES and shape != "vertex" else shape
    return Block(kind, nodes[:, _AROUND.get(code, slice(None))].astype(np.int64), data)
