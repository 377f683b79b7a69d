"""VTKHDF, for images and unstructured grids."""

from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Array
from ...errors import InputError
from ...storage import hdf5
from .piece import Cells, Piece, image_steps


def read(path: Path) -> list[Piece]:
    """Return an image as one piece, or a piece for each partition of a mesh."""
    with hdf5.library().File(path, "r") as file:
        root = file["VTKHDF"]
        if "Steps" in root and root["Steps"].attrs.get("NSteps", 1) > 1:
            raise InputError("it holds several time steps; save one alone")
        if "WholeExtent" in root.attrs:
            return [_image(root)]
        if "Types" not in root:
            raise InputError("it holds neither an image nor an unstructured grid; save it as .vti or .vtu")
        return _partitions(root)


def _image(root: Any) -> Piece:
    def arrays(name: str) -> dict[str, Array]:
        stored = root.get(name, {})
        return {key: item[()].reshape(-1, item.shape[3] if item.ndim > 3 else 1) for key, item in stored.items()}

    extent = np.reshape(root.attrs["WholeExtent"], (3, 2))
    steps = image_steps(root.attrs["Spacing"], root.attrs.get("Direction"))
    return Piece(arrays("CellData"), arrays("PointData"), extent, steps=steps, origin=root.attrs["Origin"])


def _partitions(root: Any) -> list[Piece]:
    def parts(stored: Any, lengths: Array) -> list[Array]:
        return np.split(stored[()], np.cumsum(lengths)[:-1])

    counts = root["NumberOfCells"][()]
    points = parts(root["Points"], root["NumberOfPoints"][()])
    types = parts(root["Types"], counts)
    offsets = parts(root["Offsets"], counts + 1)
    nodes = parts(root["Connectivity"], root["NumberOfConnectivityIds"][()])
    data = {name: parts(item, counts) for name, item in root.get("CellData", {}).items()}
    return [
        Piece(
            {name: values[k].reshape(counts[k], -1) for name, values in data.items()},
            {},
            points=points[k],
            cells=[Cells(types[k], offsets[k], nodes[k])],
        )
        for k in np.flatnonzero(counts)
    ]
