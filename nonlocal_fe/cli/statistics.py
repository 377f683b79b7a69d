"""nonlocal-fe statistics."""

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
    from ..io.results import write_statistics
    from ..microstructure import RandomMedium
    from ..microstructure.random.statistics import cell_statistics, packing_statistics
    from .session import session

    with session(out) as console:
        given = io.read_case(case)
        with blaming(case):
            if isinstance(random := given.subject, RandomMedium):
                table = given.tables["random"]
                count, seeds = (
                    table.get("particles", 8 * random.usual_count()),
                    [(table["seed"], k) for k in range(realisations)],
                )
                found = packing_statistics(
                    random.particles.pack(count, seed) for seed in progress.track(seeds, "packing")
                )
                write_statistics(found, out, given.tables, random.particles, random.particles.pack(count, seeds[0]))
            else:
                found = cell_statistics(given.subject, phase)
                write_statistics(found, out, given.tables)
        console.print(f"Fraction {found.fraction:.4g}, mean radius {found.radius:.4g}. Results are in {out}")
