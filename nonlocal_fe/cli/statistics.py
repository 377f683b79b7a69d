"""nonlocal-fe statistics."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from .arguments import CaseFile, Out


def statistics(
    case: CaseFile,
    out: Out = Path("out"),
    phase: Annotated[str | None, typer.Option(help="The particle phase of a cell. By default, the last one.")] = None,
    realisations: Annotated[int, typer.Option(min=1, help="How many packings of a random medium to average.")] = 20,
) -> None:
    """Measure the concentration, pair correlation and two-point probability of a random medium, cell or image."""
    from .. import io, progress
    from ..errors import blaming
    from ..io.kinds.geometry import statistics_content, statistics_summary
    from ..io.report import Page
    from ..microstructure import RandomMedium
    from ..microstructure.random.statistics import cell_statistics, packing_statistics
    from .session import session

    with session(out) as run:
        given = io.read_case(case)
        given.uses("statistics", "random.seed", "random.particles")
        with blaming(case):
            if isinstance(random := given.subject, RandomMedium):
                table = given.tables["random"]
                count = table.get("particles", 8 * random.usual_count())
                seeds = [(table["seed"], k) for k in range(realisations)]
                found = packing_statistics(
                    random.particles.pack(count, seed) for seed in progress.track(seeds, "packing")
                )
                store = partial(statistics_content, found, random.particles, random.particles.pack(count, seeds[0]))
            else:
                found = cell_statistics(given.subject, phase)
                store = partial(statistics_content, found, None, None)
        run.deliver_other("statistics.json", Page(statistics_summary(found), given.tables, given.subject), store)
