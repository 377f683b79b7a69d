"""nonlocal-fe mesh."""

from pathlib import Path

from .arguments import CaseFile, Out, Spacing


def mesh(case: CaseFile, out: Out = Path("out"), spacing: Spacing = None) -> None:
    """Write a conforming periodic mesh of an analytic cell to DIR/mesh.msh, with a group for each phase."""
    from .. import io
    from ..errors import InputError
    from ..io.case import blaming
    from ..io.results import write_mesh
    from ..mesh import generate
    from ..microstructure import UnitCell
    from .session import session

    with session(out) as console:
        given = io.read_case(case)
        with blaming(case):
            if not isinstance(given.cell, UnitCell):
                raise InputError("cell: only a cell with size and inclusions can be meshed; run homogenize on this one")
            made = generate(given.cell, given.options["spacing"] if spacing is None else spacing)
        write_mesh(made, out, given.tables)
        console.print(f"{len(made.cells):,} elements and {len(made.points):,} nodes in {out / 'mesh.msh'}")
