"""nonlocal-fe perturbator."""

from pathlib import Path

from .arguments import CaseFile, Fields, Method, Out, Perturbators, Spacing


def perturbator(
    case: CaseFile,
    out: Out = Path("out"),
    method: Method = None,
    spacing: Spacing = None,
    fields: Fields = True,
    perturbators: Perturbators = None,
) -> None:
    """Solve for one inclusion in an unbounded matrix, and for pairs of them."""
    from .. import gie, io
    from ..errors import blaming
    from .session import session

    with session(out) as run:
        given = io.read_case(case).overridden(method=method, spacing=spacing)
        given.uses("perturbator", "perturbator", "load.gradient", "discretization")
        with blaming(case):
            options = given.only("method", "spacing") | given.pick("perturbator", "order")
            result = gie.perturbator(
                given.medium("perturbator"),
                given.effective_field(),
                separations=given.separations(),
                fields=fields,
                perturbators=perturbators or out / "perturbators",
                **options,
            )
        run.deliver(result, given.overridden(method=result.method).tables)
