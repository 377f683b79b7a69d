"""nonlocal-fe mesh."""

from functools import partial
from pathlib import Path

from .arguments import CaseFile, Out, Spacing


def mesh(case: CaseFile, out: Out = Path("out"), spacing: Spacing = None) -> None:
    """Write a conforming periodic mesh of an analytic cell, or of one random sample, to DIR/mesh.msh."""
    from .. import io
    from ..errors import InputError, blaming
    from ..io.kinds.geometry import mesh_content, mesh_summary
    from ..io.report import Page
    from ..mesh import MeshCell, generate
    from ..microstructure import RandomMedium, UnitCell
    from .session import session

    with session(out) as run:
        given = io.read_case(case).overridden(spacing=spacing)
        count = "random.cloud" if given.pick("random", "cloud") else "random.particles"
        given.uses("mesh", "discretization.spacing", "random.seed", count)
        with blaming(case):
            cell = given.subject
            table = given.tables.get("random", {})
            if isinstance(cell, RandomMedium):
                seed = table["seed"], 0
                cell = cell.cloud(table["cloud"], seed) if "cloud" in table else cell.cell(table.get("particles"), seed)
            if not isinstance(cell, UnitCell):
                raise InputError("cell: only inclusions or a random medium can be meshed; run homogenize on this one")
            made = generate(cell, given.options.get("spacing"))
            meshed = MeshCell(made, {name: cell.medium.phases[name] for name in made.groups}, plane=cell.plane)
        run.deliver_other("mesh.json", Page(mesh_summary(made), given.tables, meshed), partial(mesh_content, made))
