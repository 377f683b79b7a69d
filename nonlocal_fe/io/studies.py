"""The result files of Monte Carlo, RVE studies and statistics."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..homogenization import Estimate, RveStudy
from ..homogenization.sampling import Average
from ..materials import voigt
from ..microstructure import Packing, Particles
from ..microstructure.random import Statistics
from .centres import write_packing
from .charts import draw_rve, draw_statistics
from .contents import content


def _band(average: Average) -> dict[str, Any]:
    low, high = average.mean - average.half_width, average.mean + average.half_width
    return {"mean": average.mean, "standard_error": average.standard_error, "interval_95": [low, high]}


@content.register
def _monte_carlo(result: Estimate, folder: Path) -> dict[str, Any]:
    found: dict[str, Any] = {"voigt_order": voigt.labels(result.random.dim), "estimate": "monte-carlo"}
    for key, average in result.averages.items():
        prefix = "" if key == "stiffness" else f"{key}_"
        found |= {key if name == "mean" else prefix + name: value for name, value in _band(average).items()}
    return found | {"realisations": result.realisations, "particles": result.particles}


@content.register
def _rve(result: RveStudy, folder: Path) -> dict[str, Any]:
    draw_rve(result, folder / "rve.png")
    return {
        "sizes": result.sizes,
        "realisations": result.stiffness["periodic"][0].count,
        "voigt_order": voigt.labels(result.source.dim),
        "phases": result.source.medium.names,
        "tolerance": result.tolerance,
        "rve": {
            label: {name: dataclasses.asdict(one) for name, one in row.items()}
            for label, row in result.criteria.items()
        },
        "apparent_stiffness": {name: list(map(_band, row)) for name, row in result.stiffness.items()},
        "strain_concentration": {name: list(map(_band, row)) for name, row in result.concentration.items()},
        "bounds": dict(result.bounds),
    }


def statistics_content(
    result: Statistics, folder: Path, particles: Particles | None, packing: Packing | None
) -> Mapping[str, Any]:
    """Draw statistics beside what their description predicts, store a packing of theirs, and return their numbers."""
    draw_statistics(result, particles, folder / "statistics.png")
    if packing is not None:
        write_packing(packing, folder / "packing.csv")
    return dataclasses.asdict(result) | ({} if packing is None else {"size": packing.size})
