"""nonlocal-fe dataset."""

from pathlib import Path

from .arguments import CaseFile, Method, Out, Route, Spacing


def dataset(
    case: CaseFile, out: Out = Path("out"), method: Method = None, spacing: Spacing = None, route: Route = None
) -> None:
    """Write the mean fields under many random loads to DIR/dataset.h5. It resumes."""
    from .. import io, response
    from ..errors import blaming
    from .session import session

    with session(out) as run:
        given = io.read_case(case).overridden(method=method, spacing=spacing).routed(route)
        given.uses("dataset", "dataset", "output.tolerance", "random.seed", "respond.seed", *given.route_keys)
        with blaming(case):
            options = given.settings(out) | given.pick("output", "tolerance") | given.tables.get("dataset", {})
            result = response.dataset(given.medium("dataset"), out / "dataset.h5", case=given.tables, **options)
        run.deliver(result, given.overridden(method=result.method).tables)
