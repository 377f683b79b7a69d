"""The short report of a result in the terminal."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from rich.console import Console

from .._arrays import Array
from ..fem import Solution
from ..homogenization import Estimate, Homogenized, RveStudy
from ..io.results import Result, onset_rows
from ..linalg.engine import INSTALL
from ..materials import voigt


def _table(title: str, columns: Sequence[str], rows: dict[str, Sequence[str]]) -> str:
    cells = [[title, *columns], *([f"  {name}", *row] for name, row in rows.items())]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = [
        row[0].ljust(widths[0]) + "".join(map(str.rjust, row[1:], [width + 3 for width in widths[1:]])) for row in cells
    ]
    return "\n".join(lines) + "\n"


def _numbers(values: Array, scale: float | None = None) -> list[str]:
    """Format numbers, with those that vanish beside the largest as zero."""
    least = 1e-9 * (scale or np.abs(values).max())
    return [f"{value if abs(value) > least else 0:.5g}" for value in values]


def show(result: Homogenized, out: Path, console: Console) -> None:
    """Print the stiffness, what follows from it, and how it was computed."""
    labels, stiffness = voigt.labels(result.cell.dim), result.stiffness
    scale = float(np.abs(result.voigt_mean).max())
    console.print(
        _table("Stiffness", labels, {label: _numbers(row, scale) for label, row in zip(labels, stiffness, strict=True)})
    )
    others = {
        "Voigt bound": np.diag(result.voigt_mean),
        "Reuss bound" if result.reuss_is_bound else "Reuss mean (no bound here)": np.diag(result.reuss_mean),
    }
    console.print(_table("Diagonal", labels, {name: _numbers(row) for name, row in others.items()}))
    strains = {"expansion per degree": result.expansion, "eigenstrain": result.eigenstrain}
    if rows := {name: _numbers(row) for name, row in strains.items() if row is not None}:
        console.print(_table("Free strain", labels, dict(rows)))
    constants = "   ".join(f"{name} = {value:.5g}" for name, value in result.engineering_constants.items())
    console.print(constants or "The cell has no stiffness against some strain: its material does not hold together.")
    console.print(
        "   ".join(f"{name} {part:.2%}" for name, part in zip(result.cell.medium.names, result.fractions, strict=True))
        + "\n"
    )
    if (path := result.path) is not None:
        entries = [f"{i + 1}{j + 1}" for i, j in np.ndindex(path.gradients.shape[1:])]
        ends = {
            "gradient": _numbers(path.gradients[-1].ravel()),
            "stress": _numbers(path.stresses[-1].ravel(), scale * np.abs(path.gradients[-1]).max() * 100),
        }
        console.print(_table("Last converged step" if path.stopped else "End of the load", entries, dict(ends)))
    if result.onset is not None:
        onset = {
            " | ".join(dict.fromkeys(row["phases"])): [
                "-" if row[key] is None else f"{row[key]:.4g}" for key in ("largest_stretch", "largest_jump")
            ]
            for row in onset_rows(result)
        }
        console.print(_table("Largest", ["stretch", "jump"], dict(onset)))
    if (error := result.error) is not None:
        console.print(f"Discretisation error: about {error.relative:.1e}, from a solve at spacing {error.spacing:.3g}")
    _work(result, f"{result.method} method at spacing {result.spacing:.3g}", out, console)


def show_estimate(result: Estimate, out: Path, console: Console) -> None:
    """Print the averages and their standard errors."""
    labels = voigt.labels(result.random.dim)
    for key, average in result.averages.items():
        names = labels if key == "stiffness" else ["mean"]
        for title, values in [(key.capitalize(), average.mean), ("Standard error", average.standard_error)]:
            rows = {
                name: _numbers(row, float(np.abs(average.mean).max()))
                for name, row in zip(names, np.atleast_2d(values), strict=True)
            }
            console.print(_table(title, labels, dict(rows)))
    _work(
        result,
        f"{result.realisations} realisations of {result.particles} particles, {result.method} method",
        out,
        console,
    )


def show_rve(result: RveStudy, out: Path, console: Console) -> None:
    """Print the first modulus against the size, and the sizes that meet the tolerance."""
    rows = {
        f"{size:.4g}": [f"{row[k].mean[0, 0]:.5g} ± {row[k].half_width[0, 0]:.2g}" for row in result.stiffness.values()]
        for k, size in enumerate(result.sizes)
    }
    console.print(_table("L11 at side", list(result.stiffness), dict(rows)))
    verdicts = {
        label.replace("_", " "): [
            f"{one.size:.4g}"
            if one.size
            else "not reached" + (f" (perhaps {one.extrapolated:.2g})" if one.extrapolated else "")
            for one in row.values()
        ]
        for label, row in result.criteria.items()
    }
    console.print(
        _table(f"Side within {100 * result.tolerance:g}%", ["any condition", "one periodic sample"], dict(verdicts))
    )
    _work(result, f"{result.method} method", out, console)


def show_solution(result: Solution, out: Path, console: Console) -> None:
    """Print the reactions and the largest displacement."""
    if len(result.reactions):
        rows = {
            f"fixed[{k}]": _numbers(row, 100 * float(np.abs(result.reactions).max()))
            for k, row in enumerate(result.reactions)
        }
        console.print(_table("Reaction", "xyz"[: result.body.dim], dict(rows)))
    console.print(f"Largest displacement: {np.linalg.norm(result.displacement, axis=1).max():.5g}")
    _work(result, "galerkin method", out, console)


def _work(result: Result, what: str, out: Path, console: Console) -> None:
    ranks = result.comm.size
    engine = f"PETSc on {ranks} rank{'s' * (ranks > 1)}" if result.engine == "petsc" else "the serial SciPy stand-in"
    console.print(
        f"{what}, {engine}: {result.unknowns:,} unknowns, "
        f"up to {max(result.iterations)} iterations, {result.timings['total']:.1f} s"
    )
    if result.engine != "petsc":
        console.print(f"For PETSc and MPI: {INSTALL}")
    console.print(f"Results are in {out}")
