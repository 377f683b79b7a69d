"""nonlocal-fe mesh."""

from pathlib import Path

from .arguments import CaseFile, Out, Spacing


def mesh(case: CaseFile, out: Out = Path("out"), spacing: Spacing = None) -> None:
    """Write a conforming periodic mesh of an analytic cell, or of one random sample, to DIR/mesh.msh."""
    from .. import io
    from ..errors import InputError, blaming
    from ..io.results import write_mesh
    from ..mesh import generate
    from ..microstructure import RandomMedium, UnitCell
    from .session import session

    with session(out) as console:
        given = io.read_case(case).overridden(spacing=spacing)
        with blaming(case):
            cell, table = given.subject, given.tables.get("random", {})
            if isinstance(cell, RandomMedium):
                seed = table["seed"], 0
                cell = cell.cloud(table["cloud"], seed) if "cloud" in table else cell.cell(table.get("particles"), seed)
            if not isinstance(cell, UnitCell):
                raise InputError("cell: only inclusions or a random medium can be meshed; run homogenize on this one")
            made = generate(cell, given.options.get("spacing"))
        write_mesh(made, out, given.tables)
        console.print(f"{len(made.cells):,} elements and {len(made.points):,} nodes in {out / 'mesh.msh'}")
