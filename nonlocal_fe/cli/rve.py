"""nonlocal-fe rve."""

from pathlib import Path

from .arguments import CaseFile, Method, Out, Spacing


def rve(case: CaseFile, out: Out = Path("out"), method: Method = None, spacing: Spacing = None) -> None:
    """Find how large a sample must be, from its moduli under KUBC, SUBC and periodic conditions. It resumes."""
    from .. import homogenization, io
    from ..errors import blaming
    from .session import session
    from .summaries import show

    with session(out) as console:
        given = io.read_case(case).overridden(method=method, spacing=spacing)
        with blaming(case):
            seed = given.tables.get("random", {}).get("seed", 0)
            study = {"seed": seed, **given.tables.get("rve", {}), **given.only("method", "spacing")}
            result = homogenization.rve(given.subject, **study, checkpoint=out / "samples")
        io.write(result, out, given.overridden(method=result.method).tables)
        show(result, out, console)
