"""nonlocal-fe rve."""

from pathlib import Path

from .arguments import CaseFile, Method, Out, Spacing


def rve(case: CaseFile, out: Out = Path("out"), method: Method = None, spacing: Spacing = None) -> None:
    """Find how large a sample must be under KUBC, SUBC and periodic conditions; or map the RVE of a compact load."""
    from .. import homogenization, io, response
    from ..discretization import Run
    from ..errors import blaming
    from ..io.cases.usage import BODY_FORCE
    from .session import session

    with session(out) as run:
        given = io.read_case(case).overridden(method=method, spacing=spacing)
        with blaming(case):
            result: Run
            if given.force:
                lists = "rve.load_radii", "rve.horizons", "rve.inclusion_radii"
                given.uses(
                    "rve", *BODY_FORCE, *lists, "rve.tolerance", "rve.seed", "output.tolerance", *given.route_keys
                )
                study = given.settings(out) | given.pick("output", "tolerance") | given.rve_keys(mapped=True)
                result = response.rve_map(given.medium("rve"), given.force, **study)
            else:
                given.uses("rve", "rve", "discretization", *["random.seed"] * (not given.pick("rve", "seed")))
                study = given.pick("random", "seed") | given.rve_keys(mapped=False) | given.only("method", "spacing")
                result = homogenization.rve(given.subject, **study, checkpoint=out / "samples")
        run.deliver(result, given.overridden(method=result.method).tables)
