"""The folder of results: result.json, the fields and the pictures."""

from collections.abc import Mapping
from contextlib import ExitStack
from os import PathLike
from pathlib import Path
from typing import Any

from .. import progress
from ..discretization import Run
from ..linalg import Comm, on_root, world
from ..mesh import Mesh
from ..mesh import write as write_msh
from ..microstructure import Packing, Particles
from ..microstructure.random import Statistics
from ..storage import describe, read_json, staged, write_json
from .contents import View, content, views
from .exports import material_card
from .field_files import write_vti, write_vtu
from .pictures import draw_fields
from .sections import sections
from .studies import statistics_content

FORMAT_VERSION = 1
_CHARTS = ("fields", "fields-[0-9]", "path", "rve", "sweep", "pairs", "profile", "response", "kernels")
_FILES = (
    "result.json",
    "fields.vt[ui]",
    "fields-[0-9].vt[ui]",
    "path.csv",
    "sweep.csv",
    "rve.csv",
    "material.inp",
    "response.h5",
    *(f"{n}.png" for n in _CHARTS),
)


def write(result: Run, folder: str | PathLike[str], case: Mapping[str, Any] | None = None) -> None:
    """Write a result's files, all of them or none. This is collective.

    `case` is recorded in result.json; by default it is a description of what was solved.
    """
    comm = result.comm
    progress.report("writing")
    with ExitStack() as stack:
        scratch = on_root(comm, lambda: stack.enter_context(staged(Path(folder), last=_FILES[0], replaces=_FILES)))
        for number, view in enumerate(views(result)):
            _write_fields(view, scratch / (f"fields-{number + 1}" if number else "fields"), comm)

        def finish() -> None:
            work = {key: getattr(result, key) for key in ("engine", "unknowns", "iterations", "method")}
            work |= {"ranks": comm.size, "timings": dict(result.timings), "case": case or describe(result.subject)}
            found = {key: value for key, value in content(result, scratch).items() if value is not None}
            if "stiffness" in found:
                card = material_card(found["stiffness"], found.get("expansion"))
                (scratch / "material.inp").write_text(card, encoding="ascii")
            write_json(scratch / "result.json", found | work, FORMAT_VERSION)
            stack.close()

        on_root(comm, finish)


def _write_fields(view: View, stem: Path, comm: Comm) -> None:
    fields = view.fields
    if isinstance(fields.domain, Mesh):
        on_root(comm, lambda: write_vtu(fields, stem.with_suffix(".vtu")))
    else:
        write_vti(fields, stem.with_suffix(".vti"), comm)
    cuts = sections(fields, comm)
    on_root(comm, lambda: draw_fields(cuts, fields.cases, view.medium, stem.with_suffix(".png"), view.moved))


def write_statistics(
    found: Statistics,
    folder: Path,
    case: Mapping[str, Any],
    particles: Particles | None = None,
    packing: Packing | None = None,
) -> None:
    """Write statistics.json and statistics.png, and packing.csv if there is one. This is collective."""

    def store() -> None:
        with staged(folder, last="statistics.json", replaces=["packing.csv"]) as scratch:
            content = statistics_content(found, scratch, particles, packing)
            write_json(scratch / "statistics.json", {**content, "case": case}, FORMAT_VERSION)

    on_root(world(), store)


def write_mesh(mesh: Mesh, folder: Path, case: Mapping[str, Any]) -> None:
    """Write mesh.msh, and mesh.json with its counts and the case that made it. This is collective."""
    fractions = {name: mesh.volumes[cells].sum() / mesh.size.prod() for name, cells in mesh.groups.items()}
    content = {"elements": len(mesh.cells), "nodes": len(mesh.points), "fractions": fractions, "case": case}

    def store() -> None:
        with staged(folder, last="mesh.json") as scratch:
            write_msh(mesh, scratch / "mesh.msh")
            write_json(scratch / "mesh.json", content, FORMAT_VERSION)

    on_root(world(), store)


def read_result(folder: str | PathLike[str]) -> dict[str, Any]:
    """Return the content of a folder's result.json."""
    path = Path(folder)
    return read_json(path / "result.json" if path.is_dir() else path, FORMAT_VERSION)
