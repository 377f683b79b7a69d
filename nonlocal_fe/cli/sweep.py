"""nonlocal-fe sweep."""

from pathlib import Path

from .arguments import CaseFile, Method, Out, Spacing


def sweep(case: CaseFile, out: Out = Path("out"), method: Method = None, spacing: Spacing = None) -> None:
    """Plot all estimates, Monte Carlo and the bounds against the fraction or the horizon. It resumes."""
    from .. import gie, io
    from ..errors import blaming
    from .session import session
    from .summaries import show

    with session(out) as console:
        given = io.read_case(case).overridden(method=method, spacing=spacing)
        with blaming(case):
            options = given.only("method", "spacing") | given.pick("random", "standard_error", "particles", "seed")
            options |= given.tables.get("sweep", {})
            result = gie.sweep(given.random("sweep"), correlation=given.correlation, folder=out, **options)
        io.write(result, out, given.overridden(method=result.method).tables)
        show(result, out, console)
