"""The result files of learning."""

from pathlib import Path
from typing import Any

import numpy as np

from ...surrogates import Learned
from ..plots.surrogates import draw_learned
from ..tables import Summary, Table, moduli_table
from .contents import content, summary


@content.register
def _learned(result: Learned, folder: Path) -> dict[str, Any]:
    result.surrogate.save(folder / "surrogate.h5")
    draw_learned(result, folder / "kernels.png")
    return {
        "model": result.surrogate.model,
        result.unknown.moduli_name: result.surrogate.about.local.stiffness,
        "settings": result.settings,
        "held_out": {"radii": result.radii, "errors": result.errors, "local_errors": result.local_errors},
    }


@summary.register
def _learned_summary(result: Learned) -> Summary:
    rows = {
        name.replace("_", " "): [
            f"{100 * pick(table[name]):.2f}"
            for table in (result.errors, result.local_errors)
            for pick in (np.median, np.max)
        ]
        for name in result.errors
    }
    return [
        f"A learned surrogate: {result.method}",
        Table(f"Error on {len(result.radii)} held-out loads, %", ["median", "worst", "local: median", "worst"], rows),
        moduli_table(result.unknown, result.surrogate.about.local.stiffness),
        "The surrogate is in surrogate.h5",
    ]
