"""nonlocal-fe estimate."""

from pathlib import Path

from .arguments import CaseFile, Method, Out, Spacing


def estimate(case: CaseFile, out: Out = Path("out"), method: Method = None, spacing: Spacing = None) -> None:
    """Estimate the effective properties of a random medium. A stopped run resumes from the same DIR."""
    from .. import io
    from ..errors import InputError, blaming
    from ..homogenization import monte_carlo
    from .session import session
    from .tables import show_estimate

    with session(out) as console:
        given = io.read_case(case).overridden(method=method, spacing=spacing)
        with blaming(case):
            random, table = given.random("estimate"), given.tables["random"]
            if table.get("method") != "monte-carlo":
                raise InputError('random.method must be "monte-carlo", the one estimate of this release; set it')
            sampling = {key: table[key] for key in ("standard_error", "particles", "seed") if key in table}
            result = monte_carlo(random, **sampling, **given.only("method", "spacing"), checkpoint=out / "realisations")
        io.write(result, out, given.overridden(method=result.method).tables)
        show_estimate(result, out, console)
