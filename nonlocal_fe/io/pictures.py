"""Pictures of fields and of load paths."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array
from ..homogenization.result import Curve
from ..materials import Medium, voigt
from .sections import Section

_PHASE_COLOURS = ["#d9d9d9", "#3b6ea5", "#e08a2e", "#4f9d69", "#b0415d", "#8064a2", "#c9b437", "#4bacc6"]


def new_figure(rows: int, columns: int, height: float = 3.2) -> tuple[Any, Any]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(3.9 * columns, height * rows), layout="constrained", dpi=110)
    return figure, figure.subplots(rows, columns, squeeze=False)


def _panels(section: Section, cases: Sequence[str], moved: str) -> list[tuple[str, Array]]:
    """Choose what to show: the stretch and the shear in the section's plane, or the load; and the residual stress."""
    i, j = section.axes[0], section.axes[-1]
    shown = [(f"{i + 1}{i + 1}", i, i), (f"{i + 1}{j + 1}", i, j), ("thermal", i, i), ("eigenstrain", i, i)]
    shown += [("load", a, b) for a, b in [(i, i), (j, j), (i, j)]]
    shown = [entry for entry in dict.fromkeys(shown) if entry[0] in cases]
    reasons = {"load": "under the load", "thermal": "per degree, cell free", "eigenstrain": "of the eigenstrains"}
    reasons |= {label: f"per unit {'ε' if label[0] == label[1] else 'γ'}$_{{{label}}}$" for label in voigt.labels(3)}
    first = shown[0][0]
    panels = [(f"{moved} $u_{i + 1}$ {reasons[first]}", section.fluctuation[list(cases).index(first), ..., i])]
    for case, a, b in shown:
        panels.append(
            (f"stress σ$_{{{a + 1}{b + 1}}}$ {reasons[case]}", section.stress[list(cases).index(case), ..., a, b])
        )
    return panels


def draw_fields(sections: Sequence[Section], cases: Sequence[str], medium: Medium, path: Path, moved: str) -> None:
    """Draw a row for each section: its phases, how it `moved`, and some stresses."""
    from matplotlib.colors import to_rgb
    from matplotlib.patches import Patch

    colours = [
        _PHASE_COLOURS[p % len(_PHASE_COLOURS)] if p in medium.solid else "white" for p in range(len(medium.names))
    ]
    palette = np.array([to_rgb(colour) for colour in [*colours, "white"]])
    rows, line = [_panels(section, cases, moved) for section in sections], medium.dim == 1
    figure, grid = new_figure(len(rows), len(rows[0]) + (not line))
    for section, panels, axes in zip(sections, rows, grid, strict=True):
        extent, solid = section.box.T.ravel(), np.isin(section.phases, medium.solid)
        if not line:
            axes[0].imshow(palette[section.phases.T], origin="lower", extent=extent)
            axes[0].set_title(
                "phases" + (f", mid-{'xyz'[3 - sum(section.axes)]}" if medium.dim == 3 else ""), fontsize=10
            )
        for axis, (title, values) in zip(axes[not line :], panels, strict=True):
            values = np.where(solid, values, np.nan)
            (_draw_line if line else draw_map)(axis, values, extent, title.startswith(moved))
            if line:
                axis.imshow(
                    palette[section.phases[None]], extent=(*extent, *axis.get_ylim()), aspect="auto", alpha=0.35
                )
            axis.set_title(title, fontsize=10)
        for axis in axes:
            axis.set_xlabel("xyz"[section.axes[0]])
        axes[0].set_ylabel("" if line else "xyz"[section.axes[1]])
    names = [name.replace("$", r"\$") for name in medium.names[:16]]
    patches = [Patch(facecolor=colour, edgecolor="grey") for colour in colours[:16]]
    figure.legend(patches, names, loc="outside lower left", ncols=8, frameon=False)
    figure.savefig(path)


def _draw_line(axis: Any, values: Array, extent: Array, signed: bool) -> None:
    edges = np.linspace(extent[0], extent[1], len(values) + 1)
    axis.plot((edges[1:] + edges[:-1]) / 2, values, color="black")
    if not signed:  # a bar's stress is uniform, and its noise is no feature
        axis.axhline(0, color="grey", linewidth=0.5)
    axis.margins(y=0.15)


def draw_map(axis: Any, values: Array, extent: Array, signed: bool) -> None:
    finite = values[np.isfinite(values)]
    low, high = np.percentile(finite, [0.05, 99.95]) if finite.size else (0.0, 0.0)
    if signed:
        low, high = -max(-low, high), max(-low, high)
    image = axis.imshow(
        values.T, origin="lower", extent=extent, cmap="RdBu_r" if signed else "viridis", vmin=low, vmax=high
    )
    axis.figure.colorbar(image, ax=axis, shrink=0.85)


def draw_path(path: Curve, file: Path) -> None:
    """Draw the stresses, and the other entries of H, against whatever changes most along the path."""
    spans = np.ptp(path.gradients, axis=0)
    main = divmod(int(spans.argmax()), len(spans))
    heated = np.ptp(path.temperatures) > 0
    x, label = (
        (path.temperatures, "temperature")
        if heated
        else (path.gradients[:, *main], f"$H_{{{main[0] + 1}{main[1] + 1}}}$")
    )
    curves = [("P", "mean first Piola stress", path.stresses), ("H", "mean displacement gradient", path.gradients)]
    figure, grid = new_figure(1, 2, height=3.4)
    for axis, (symbol, title, values) in zip(grid[0], curves, strict=True):
        for i, j in np.ndindex(spans.shape):
            if np.abs(values[:, i, j]).max() > 1e-4 * np.abs(values).max() or (i, j) == main:
                style = {"color": f"C{i * len(spans) + j}", "label": f"${symbol}_{{{i + 1}{j + 1}}}$"}
                axis.plot(x, values[:, i, j], marker="o", markersize=3, **style)
        if path.stopped:
            axis.axvline(x[-1], color="black", linestyle=":", label="stopped")
        axis.set(xlabel=label, ylabel=title)
        axis.locator_params(axis="x", nbins=5)
        axis.grid(alpha=0.3)
        axis.legend(frameon=False)
    figure.savefig(file)
