"""Reading and repairing a million elements, against meshio alone reading the same file as text."""

import contextlib
import io
import tempfile
from pathlib import Path

import meshio
import numpy as np
from harness import best_of, main, report

import nonlocal_fe as nfe
from nonlocal_fe.mesh.meshing import meshed

FORMATS = {
    "gmsh 4.1": ("a.msh", {"file_format": "gmsh", "binary": False}),
    "gmsh 2.2": ("b.msh", {"file_format": "gmsh22", "binary": False}),
    "Abaqus": ("a.inp", {}),
    "VTK": ("a.vtk", {"binary": False}),
    "VTU": ("a.vtu", {"binary": False}),
}


def untidy(dim):
    """Two phases that were meshed apart, with shuffled nodes and elements of mixed orientation."""
    random, side = np.random.default_rng(0), {2: 708, 3: 56}[dim]
    inside = ((np.indices([side] * dim) / side - 0.5) ** 2).sum(axis=0) < 0.1
    mesh = meshed(nfe.ImageCell(inside, [1] * dim, dict.fromkeys("01", nfe.Local(young=1, poisson=0.3)))).mesh
    parts = [mesh.cells[cells] + k * len(mesh.points) for k, cells in enumerate(mesh.groups.values())]
    used = random.permutation(np.unique(np.concatenate(parts)))
    number = np.zeros(2 * len(mesh.points), int)
    number[used] = np.arange(len(used))
    points = np.pad(mesh.points[used % len(mesh.points)], [(0, 0), (0, 3 - dim)])
    blocks = [(("triangle", "tetra")[dim - 2], number[random.permuted(part, axis=1)]) for part in parts]
    tags = [np.full(len(part), k + 1) for k, part in enumerate(parts)]
    entities = np.column_stack([np.full(len(used), dim), 1 + (used >= len(mesh.points))])
    return meshio.Mesh(points, blocks, {"gmsh:dim_tags": entities}, {"gmsh:physical": tags, "gmsh:geometrical": tags})


def reading():
    for dim in (2, 3):
        source = untidy(dim)
        for name, (file, options) in FORMATS.items():
            with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stderr(io.StringIO()):
                path, kept = Path(folder) / file, source.point_data if name == "gmsh 4.1" else {}
                meshio.Mesh(source.points, source.cells, kept, dict(source.cell_data)).write(path, **options)
                mesh = nfe.mesh.read(path)
                assert len(mesh.cells) > 10**6 and len(mesh.points) < len(source.points)
                kind = "gmsh" if file.endswith("msh") else None
                alone = best_of(2, lambda path=path, kind=kind: meshio.read(path, kind))
                ours = best_of(2, lambda path=path: nfe.mesh.read(path))
            report(f"{dim}D, {name}: reading and repairing over meshio, time", ours / alone, most=3)


if __name__ == "__main__":
    main([reading])
