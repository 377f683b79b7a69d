"""Write a mesh through meshio."""

import contextlib
import io
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..storage import staged
from .mesh import Mesh


def to_meshio(mesh: Mesh, **data: Any) -> Any:
    """Return a `meshio.Mesh` with three coordinates, as most formats need."""
    import meshio

    points = np.pad(mesh.points, [(0, 0), (0, 3 - mesh.dim)])
    return meshio.Mesh(points, [(("line", "triangle", "tetra")[mesh.dim - 1], mesh.cells)], **data)


def write(mesh: Mesh, path: str | PathLike[str]) -> None:
    """Write a gmsh 2.2 text file, with a physical group for each group. The groups must share out the cells.

    Parameters
    ----------
    mesh
        What to write.
    path
        The file.
    """
    path = Path(path)
    tags = mesh.phases(list(mesh.groups) or ["cell"]) + 1
    names = {name: np.array([tag, mesh.dim]) for tag, name in enumerate(mesh.groups, start=1)}
    content = to_meshio(mesh, cell_data={"gmsh:physical": [tags], "gmsh:geometrical": [tags]}, field_data=names)
    with staged(path.parent) as scratch, contextlib.redirect_stderr(io.StringIO()):
        content.write(scratch / path.name, file_format="gmsh22", binary=False)
