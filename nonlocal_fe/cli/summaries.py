"""The short report of each kind of result in the terminal."""

from functools import singledispatch
from pathlib import Path

import numpy as np
from rich.console import Console

from ..discretization import Run
from ..fem import Solution
from ..gie import ClosureEstimate, Isolated, Sweep
from ..homogenization import Estimate, Homogenized, RveStudy
from ..homogenization.result import Curve
from ..io.cells import onset_rows
from ..materials import voigt
from ..response import DatasetRun, Response, RveMap
from ..surrogates import Learned
from .tables import matrix, numbers, show_work, table


@singledispatch
def show(result: Run, out: Path, console: Console) -> None:
    """Print the main numbers of a result, and how it was computed."""
    show_work(result, f"{result.method} method", out, console)


def _free_strains(result: Homogenized | ClosureEstimate, console: Console) -> None:
    strains = {"expansion per degree": result.expansion, "eigenstrain": result.eigenstrain}
    if rows := {name: numbers(row) for name, row in strains.items() if row is not None}:
        console.print(table("Free strain", voigt.labels(result.subject.dim), dict(rows)))


def _end_of_path(path: Curve | None, modulus: float, console: Console) -> None:
    if path is not None:
        entries = [f"{i + 1}{j + 1}" for i, j in np.ndindex(path.gradients.shape[1:])]
        ends = {
            "gradient": numbers(path.gradients[-1].ravel()),
            "stress": numbers(path.stresses[-1].ravel(), modulus * np.abs(path.gradients[-1]).max() * 100),
        }
        console.print(table("Last converged step" if path.stopped else "End of the load", entries, dict(ends)))


@show.register
def _cell(result: Homogenized, out: Path, console: Console) -> None:
    """Print the stiffness, what follows from it, and how it was computed."""
    labels, stiffness = voigt.labels(result.cell.dim), result.stiffness
    scale = float(np.abs(result.voigt_mean).max())
    console.print(
        table("Stiffness", labels, {label: numbers(row, scale) for label, row in zip(labels, stiffness, strict=True)})
    )
    others = {
        "Voigt bound": np.diag(result.voigt_mean),
        "Reuss bound" if result.reuss_is_bound else "Reuss mean (no bound here)": np.diag(result.reuss_mean),
    }
    console.print(table("Diagonal", labels, {name: numbers(row) for name, row in others.items()}))
    _free_strains(result, console)
    constants = "   ".join(f"{name} = {value:.5g}" for name, value in result.engineering_constants.items())
    console.print(constants or "The cell has no stiffness against some strain: its material does not hold together.")
    console.print(
        "   ".join(f"{name} {part:.2%}" for name, part in zip(result.cell.medium.names, result.fractions, strict=True))
        + "\n"
    )
    _end_of_path(result.path, scale, console)
    if result.onset is not None:
        onset = {
            " | ".join(dict.fromkeys(row["phases"])): [
                "-" if row[key] is None else f"{row[key]:.4g}" for key in ("largest_stretch", "largest_jump")
            ]
            for row in onset_rows(result)
        }
        console.print(table("Largest", ["stretch", "jump"], dict(onset)))
    if (error := result.error) is not None:
        console.print(f"Discretisation error: about {error.relative:.1e}, from a solve at spacing {error.spacing:.3g}")
    show_work(result, f"{result.method} method at spacing {result.spacing:.3g}", out, console)


@show.register
def _estimate(result: Estimate, out: Path, console: Console) -> None:
    """Print the averages and their standard errors."""
    labels = voigt.labels(result.random.dim)
    for key, average in result.averages.items():
        names = labels if key == "stiffness" else ["mean"]
        for title, values in [(key.capitalize(), average.mean), ("Standard error", average.standard_error)]:
            rows = {
                name: numbers(row, float(np.abs(average.mean).max()))
                for name, row in zip(names, np.atleast_2d(values), strict=True)
            }
            console.print(table(title, labels, dict(rows)))
    show_work(
        result,
        f"{result.realisations} realisations of {result.particles} particles, {result.method} method",
        out,
        console,
    )


@show.register
def _rve(result: RveStudy, out: Path, console: Console) -> None:
    """Print the first modulus against the size, and the sizes that meet the tolerance."""
    rows = {
        f"{size:.4g}": [f"{row[k].mean[0, 0]:.5g} ± {row[k].half_width[0, 0]:.2g}" for row in result.stiffness.values()]
        for k, size in enumerate(result.sizes)
    }
    console.print(table("L11 at side", list(result.stiffness), dict(rows)))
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
        table(f"Side within {100 * result.tolerance:g}%", ["any condition", "one periodic sample"], dict(verdicts))
    )
    show_work(result, f"{result.method} method", out, console)


@show.register
def _solution(result: Solution, out: Path, console: Console) -> None:
    """Print the reactions and the largest displacement."""
    if len(result.reactions):
        rows = {
            f"fixed[{k}]": numbers(row, 100 * float(np.abs(result.reactions).max()))
            for k, row in enumerate(result.reactions)
        }
        console.print(table("Reaction", "xyz"[: result.body.dim], dict(rows)))
    console.print(f"Largest displacement: {np.linalg.norm(result.displacement, axis=1).max():.5g}")
    show_work(result, "galerkin method", out, console)


@show.register
def _isolated(result: Isolated, out: Path, console: Console) -> None:
    console.print(matrix("Polarisation", result.polarisation))
    console.print(matrix("Concentration", result.concentration))
    show_work(result, f"{result.method} method", out, console)


@show.register
def _closure(result: ClosureEstimate, out: Path, console: Console) -> None:
    console.print(matrix("Stiffness", result.stiffness))
    _free_strains(result, console)
    _end_of_path(result.path, float(np.abs(result.stiffness).max()), console)
    for number, one in enumerate(result.inclusions, start=1):
        rows = {
            "mean strain": numbers(voigt.from_strain(one.gradient[0])),
            "mean stress": numbers(voigt.from_stress(one.stress[0])),
        }
        console.print(table(f"Inclusion {number}, case {result.cases[0]}", voigt.labels(result.source.dim), dict(rows)))
    show_work(result, f"{result.closure} closure, {result.method} method", out, console)


@show.register
def _sweep(result: Sweep, out: Path, console: Console) -> None:
    rows = {
        name: [f"{value:.5g}" if np.isfinite(value) else "failed" for value in matrices[:, 0, 0]]
        for name, matrices in {**result.stiffness, **result.bounds}.items()
    }
    console.print(table(f"L1111 at {result.variable}", [f"{value:.4g}" for value in result.values], dict(rows)))
    show_work(result, f"{result.method} method", out, console)


@show.register
def _response(result: Response, out: Path, console: Console) -> None:
    dim, fields = result.pyramid.dim, result.mean.probes
    if len(result.probes):
        moved = {"u": fields.displacement, "local u": result.local.probes.displacement}
        moved |= {"± ": result.standard_error.probes.displacement} if result.standard_error else {}
        columns = [f"{name}{i + 1}" for name in moved for i in range(dim)] + [
            f"σ{label}" for label in voigt.labels(dim)
        ]
        arrays = [*moved.values(), voigt.from_stress(fields.stress)]
        scales = [
            1e4 * np.abs(field).max()
            for field in (*[result.mean.grids.displacement] * len(moved), result.mean.grids.stress)
        ]
        rows = {
            f"{k + 1}: {point.tolist()}": [
                text for array, scale in zip(arrays, scales, strict=True) for text in numbers(array[k], scale)
            ]
            for k, point in enumerate(result.probes[:20])
        }
        console.print(table("Probe", columns, dict(rows)))
    radii = {
        name.replace("_", " "): ["not reached" if radius is None else f"{radius:.4g}"]
        for name, radius in result.rve_radius.items()
    }
    console.print(table(f"RVE at {100 * result.tolerance:g}%", ["radius"], dict(radii)))
    show_work(result, f"{result.route} route, {result.method} method", out, console)


@show.register
def _dataset(result: DatasetRun, out: Path, console: Console) -> None:
    console.print(f"{result.samples} samples in {result.path}, {len(result.left_out)} left out")
    show_work(result, f"{result.route} route, {result.method} method", out, console)


@show.register
def _map(result: RveMap, out: Path, console: Console) -> None:
    for name, radii in result.rve_radius.items():
        rows = {
            f"radius {result.inclusion_radii[i]}, horizon {result.horizons[j]}": [
                "not reached" if np.isnan(radius) else f"{radius:.4g}" for radius in radii[i, j]
            ]
            for i, j in np.ndindex(radii.shape[:2])
        }
        console.print(
            table(f"RVE of {name} at load radius", [f"{radius:.4g}" for radius in result.load_radii], dict(rows))
        )
    show_work(result, f"{result.method} method", out, console)


@show.register
def _learned(result: Learned, out: Path, console: Console) -> None:
    rows = {
        name.replace("_", " "): [
            f"{100 * pick(table[name]):.2f}"
            for table in (result.errors, result.local_errors)
            for pick in (np.median, np.max)
        ]
        for name in result.errors
    }
    console.print(
        table(
            f"Error on {len(result.radii)} held-out loads, %", ["median", "worst", "local: median", "worst"], dict(rows)
        )
    )
    console.print(f"{result.method} model of {result.unknowns:,} numbers, {result.timings['total']:.1f} s")
    console.print(f"The surrogate is {out / 'surrogate.h5'}")
