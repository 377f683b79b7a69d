"""Charts of the mean fields under a compact load, and of their RVE."""

from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Array
from ...response import Dataset, Response, RveMap
from ...response.places import FIELDS
from .figures import draw_map, new_figure


def _largest(values: Array, dim: int) -> tuple[int, ...]:
    """Return the component of a field (levels, n, …, components…) that is largest on the x axis."""
    sizes = np.abs(_on_axis(values, dim)).max(axis=(0, 1))
    return tuple(map(int, np.unravel_index(sizes.argmax(), sizes.shape)))


def _on_axis(values: Array, dim: int) -> Array:
    return values[:, :, *[values.shape[1] // 2] * (dim - 1)]


def _draw_profile(axis: Any, result: Response, name: str) -> tuple[int, ...]:
    dim, values = result.pyramid.dim, getattr(result.mean.grids, name)
    entry, x = _largest(values, dim), _on_axis(result.pyramid.points, dim)[..., 0]
    shown = np.abs(x) > np.append(-1, result.pyramid.half_widths[:-1])[:, None]
    shown &= np.abs(x) <= result.pyramid.half_widths[:2].max()
    order = np.argsort(x[shown])

    def line(field: Array) -> Array:
        return _on_axis(field, dim)[shown][order].T[entry[::-1]]

    if (
        resolved := getattr(result.mean.grids, name.replace("inclusion", "resolved"))
    ) is not None and "inclusion" in name:
        for zone in range(len(result.sites)):
            axis.plot(
                x[shown][order],
                line(resolved.take(zone, 1 + dim)),
                color="C0",
                alpha=0.25,
                linewidth=0.7,
                label=None if zone else "by zone",
            )
    axis.plot(x[shown][order], line(values), color="C0", label="mean")
    if result.standard_error:
        width = 2 * line(getattr(result.standard_error.grids, name))
        axis.fill_between(x[shown][order], line(values) - width, line(values) + width, alpha=0.25, linewidth=0)
    axis.plot(x[shown][order], line(getattr(result.local.grids, name)), "--", color="C1", label="local model")
    radius = result.rve_radius[name]
    reached = "RVE not reached" if radius is None else f"RVE radius {radius:.3g}"
    axis.set(xlabel="x")
    axis.set_title(f"{name.replace('_', ' ')} {''.join(str(i + 1) for i in entry)}\n{reached}", fontsize=10)
    axis.legend(fontsize=8, frameon=False)
    return entry


def draw_response(result: Response, path: Path) -> None:
    """Draw each field's largest component along x beside the local model's, and in the plane z = 0."""
    dim, names = result.pyramid.dim, [name for name in FIELDS if name in result.rve_radius]
    figure, grid = new_figure(min(dim, 2), len(names), height=3.4)
    for axes, name in zip(grid.T, names, strict=True):
        entry = _draw_profile(axes[0], result, name)
        if dim > 1:
            plane = getattr(result.mean.grids, name)[0, :, :, *[result.pyramid.count // 2] * (dim - 2), *entry]
            draw_map(axes[1], plane, result.pyramid.half_width * np.array([-1, 1, -1, 1]), True)
            axes[1].set(xlabel="x", ylabel="y")
    figure.savefig(path)


def draw_dataset(dataset: Dataset, path: Path) -> None:
    """Draw the first samples along x, and the RVE of the first few hundred."""
    dim, (figure, grid) = dataset.about.dim, new_figure(1, 3, height=3.6)
    for sample in islice(dataset, 4):
        x = sample.pyramid.grids[0][0] / sample.load.radius
        for axis, values in zip(grid[0], (sample.force, sample.fields.displacement), strict=False):
            line = _on_axis(values, dim)[0, :, 0] / np.abs(values).max()
            axis.plot(x, line, label=f"radius {sample.load.radius:.3g}")
    for axis, name in zip(grid[0], ("force", "displacement"), strict=False):
        axis.set(xlabel="x, in load radii", title=f"{name} 1, over its peak")
    sizes = list(islice(dataset.rve_radii(), 300))
    for name, marker in zip(sizes[0][1], "os+x", strict=False):
        points = [(radius, rve[name] or np.nan) for radius, rve in sizes]
        grid[0, 2].semilogy(*np.transpose(points), marker, fillstyle="none", label=name.replace("_", " "))
    grid[0, 2].set(xlabel="load radius", title="RVE radius")
    for axis in grid[0, 1:]:
        axis.legend(fontsize=8)
    figure.savefig(path)


def draw_rve_map(result: RveMap, path: Path) -> None:
    """Draw each field's RVE against the load's radius, with a line for each medium. Gaps were not reached."""
    figure, grid = new_figure(1, len(result.rve_radius), height=3.8)
    for axis, (name, table) in zip(grid[0], result.rve_radius.items(), strict=True):
        for i, j in np.ndindex(table.shape[:2]):
            size = "" if result.inclusion_radii[i] is None else f"radius {result.inclusion_radii[i]:.3g}, "
            style = {"color": f"C{j}", "linestyle": ["-", "--", ":", "-."][i % 4], "marker": "o", "markersize": 3}
            axis.plot(
                result.load_radii,
                table[i, j] / result.load_radii,
                label=f"{size}horizon {result.horizons[j]:.3g}",
                **style,
            )
        axis.set(
            xlabel="load radius",
            title=name.replace("_", " "),
            ylim=(0, 1.1 * np.nanmax(table / result.load_radii, initial=1)),
        )
    grid[0, 0].set_ylabel(f"RVE radius at {100 * result.tolerance:g}%, in load radii")
    figure.legend(
        *grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=len(grid[0]), frameon=False
    )
    figure.savefig(path)
