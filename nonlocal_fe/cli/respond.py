"""nonlocal-fe respond."""

from pathlib import Path

from .arguments import CaseFile, Method, Out, Route, Spacing


def respond(
    case: CaseFile, out: Out = Path("out"), method: Method = None, spacing: Spacing = None, route: Route = None
) -> None:
    """Compute the mean fields of an endless medium under a compact load, and their RVE."""
    from .. import io, response
    from ..errors import blaming
    from .session import session
    from .summaries import show

    with session(out) as console:
        given = io.read_case(case).overridden(method=method, spacing=spacing).routed(route)
        with blaming(case):
            options = given.settings(out) | given.pick("output", "probes", "tolerance", "levels")
            result = response.respond(
                given.medium("respond"), given.compact_load("respond"), checkpoint=out / "realisations", **options
            )
        io.write(result, out, given.overridden(method=result.method).tables)
        show(result, out, console)
