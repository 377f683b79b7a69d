"""nonlocal-fe sweep."""

from pathlib import Path

from .arguments import CaseFile, Method, Out, Spacing


def sweep(case: CaseFile, out: Out = Path("out"), method: Method = None, spacing: Spacing = None) -> None:
    """Plot all estimates, Monte Carlo and the bounds against the fraction or the horizon. It resumes."""
    from .. import gie, io
    from ..errors import blaming
    from ..io.cases.usage import MONTE_CARLO
    from .session import session

    with session(out) as run:
        given = io.read_case(case).overridden(method=method, spacing=spacing)
        given.uses("sweep", "sweep", "discretization", "random.correlation", *MONTE_CARLO)
        with blaming(case):
            options = given.only("method", "spacing") | given.pick("random", "standard_error", "particles", "seed")
            options |= given.tables.get("sweep", {})
            result = gie.sweep(given.random("sweep"), correlation=given.correlation, folder=out, **options)
        run.deliver(result, given.overridden(method=result.method).tables)
