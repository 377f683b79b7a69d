"""Fields for ParaView: VTU on meshes, VTI on grids. Vectors have 3 components and tensors 9, row by row."""

import struct
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from .._arrays import Array
from ..discretization import Fields
from ..linalg import Comm, on_root
from ..mesh import Mesh
from ..mesh.write import to_meshio
from ..microstructure import Grid

_VOXELS_PER_WRITE = 1_000_000


def _in_space(array: Array, order: int) -> Array:
    """Pad vectors (order 1) or tensors (order 2) to three dimensions, and flatten their components."""
    lead = array.shape[: array.ndim - order]
    padded = np.zeros((*lead, *[3] * order), array.dtype)
    padded[(slice(None),) * len(lead) + (slice(array.shape[-1]),) * order] = array
    return padded.reshape(*lead, -1)


def _named(fields: Fields) -> Iterator[tuple[str, int, Callable[[], Array]]]:
    """Yield each array's name and order, with a function that makes it."""
    for case, label in enumerate(fields.cases):
        suffix = "" if label == "load" else f"_{label}"

        def displacement(case: int = case) -> Array:
            return fields.displacement(case)

        yield f"displacement{suffix}", 1, displacement
        yield f"fluctuation{suffix}", 1, fields.fluctuation[case].view
        yield f"stress{suffix}", 2, fields.stress[case].view


def write_vtu(fields: Fields, path: Path) -> None:
    assert isinstance(fields.domain, Mesh)
    on_points = {name: _in_space(make(), 1) for name, order, make in _named(fields) if order == 1}
    on_cells = {name: [_in_space(make(), 2)] for name, order, make in _named(fields) if order == 2}
    to_meshio(fields.domain, point_data=on_points, cell_data={"phase": [fields.phases], **on_cells}).write(path)


def write_vti(fields: Fields, path: Path, comm: Comm, origin: Array | None = None) -> None:
    """Stream the arrays through the first rank, a few layers at a time. This is collective."""
    grid = fields.domain
    assert isinstance(grid, Grid)
    split = len(grid.planes) < grid.shape[0]
    arrays = [("phase", 0, fields.phases.view), *_named(fields)]
    offsets = np.cumsum([0, *(8 + 4 * 3**order * grid.count for _, order, _ in arrays)])
    extent = " ".join(f"0 {count}" for count in (*grid.shape, 0, 0)[:3])
    spacing = " ".join(map(repr, (grid.spacing.tolist() * 3)[:3]))
    corner = " ".join(map(str, [*([] if origin is None else origin.tolist()), 0, 0, 0][:3]))
    header = [
        '<?xml version="1.0"?>',
        '<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">',
        f'<ImageData WholeExtent="{extent}" Origin="{corner}" Spacing="{spacing}"><Piece Extent="{extent}">',
        '<CellData Scalars="phase">',
        *(
            f'<DataArray type="{"Float32" if order else "Int32"}" Name="{name}" NumberOfComponents="{3**order}" '
            f'format="appended" offset="{offset}"/>'
            for (name, order, _), offset in zip(arrays, offsets, strict=False)
        ),
        '</CellData></Piece></ImageData><AppendedData encoding="raw">',
        "_",
    ]

    def chunks() -> Iterator[bytes]:
        yield "\n".join(header).encode()
        for _, order, make in arrays:
            yield struct.pack("<Q", 4 * 3**order * grid.count)
            values = np.moveaxis(make(), range(grid.dim), range(grid.dim)[::-1])  # VTK runs through x fastest
            for layers in np.array_split(values, min(1 + grid.count // _VOXELS_PER_WRITE, len(values))):
                parts = comm.gather(layers) if split else [layers]
                whole = np.concatenate(parts or [layers], axis=grid.dim - 1).astype("<f4" if order else "<i4")
                yield _in_space(whole, order).tobytes()
        yield b"\n</AppendedData></VTKFile>\n"

    def store() -> None:
        with path.open("wb") as stream:
            stream.writelines(chunks())

    if not split:
        return on_root(comm, store)
    with ExitStack() as stack:
        stream = stack.enter_context(path.open("wb")) if comm.rank == 0 else None
        for chunk in chunks():
            if stream:
                stream.write(chunk)
    return None
