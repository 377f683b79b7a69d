"""nonlocal-fe homogenize."""

from pathlib import Path
from typing import Annotated, Any

import typer

from .arguments import CaseFile, Method, Out, Spacing


def homogenize(
    case: CaseFile,
    out: Out = Path("out"),
    method: Method = None,
    spacing: Spacing = None,
    fields: Annotated[bool, typer.Option(help="Compute and write the fields and the phase means.")] = True,
    estimate_error: Annotated[
        bool, typer.Option("--estimate-error", help="Solve again at another resolution.")
    ] = False,
) -> None:
    """Compute the effective properties and the fields of a periodic cell."""
    from .. import homogenization, io
    from ..io.case import blaming
    from .session import session
    from .tables import show

    with session(out) as console:
        given = io.read_case(case)
        options: dict[str, Any] = given.options | {
            key: value for key, value in [("method", method), ("spacing", spacing)] if value is not None
        }
        stopped = None
        try:
            with blaming(case):
                result = homogenization.homogenize(
                    given.cell, given.load, fields=fields, estimate_error=estimate_error, **options
                )
        except homogenization.LoadPathError as error:
            result, stopped = error.result, error
        chosen = {key: value for key, value in options.items() if value is not None} | {"method": result.method}
        io.write(result, out, given.tables | {"discretization": chosen})
        show(result, out, console)
        if stopped:
            raise stopped
