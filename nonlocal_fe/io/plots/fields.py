"""The picture of the fields."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Array
from ...materials import Field, Medium
from .figures import add_phase_legend, draw_map, map_height, new_figure, phase_palette
from .sections import Section


def _heat_panels(section: Section, cases: Sequence[str], moved: str, field: Field) -> list[tuple[str, Array]]:
    """Choose what to show of a temperature: how it varies under the first gradient, and the flux along each."""
    shown = [(str(axis + 1), axis) for axis in section.axes] + [("load", axis) for axis in section.axes]
    shown = [(case, axis) for case, axis in shown if case in cases]
    reasons = {"load": ""} | {str(axis + 1): f" per unit ∂T/∂{letter}" for axis, letter in enumerate("xyz")}
    first = shown[0][0]
    panels = [(f"{moved} $T${reasons[first]}", section.fluctuation[list(cases).index(first), ..., 0])]
    for case, axis in shown:
        flux = field.reported_stress(section.stress[list(cases).index(case)])
        panels.append((f"flux $q_{axis + 1}${reasons[case]}", flux[..., axis]))
    return panels


def _stress_panels(section: Section, cases: Sequence[str], moved: str, field: Field) -> list[tuple[str, Array]]:
    """Choose what to show: the stretch and the shear in the section's plane, or the load; and the residual stress."""
    i = section.axes[0]
    j = section.axes[-1]
    entries = [(i, i), (j, j), (i, j), *[(2, 2), (0, 2)] * field.prismatic]
    shown = [(f"{a + 1}{b + 1}", a, b) for a, b in entries[:1] + entries[2:]]
    shown += [("thermal", i, i), ("eigenstrain", i, i), *(("load", a, b) for a, b in entries)]
    shown = [entry for entry in dict.fromkeys(shown) if entry[0] in cases]
    reasons = {"load": "under the load", "thermal": "per degree, cell free", "eigenstrain": "of the eigenstrains"}
    reasons |= {label: f"per unit {'ε' if label[0] == label[1] else 'γ'}$_{{{label}}}$" for label in field.labels}
    first = shown[0][0]
    panels = [(f"{moved} $u_{i + 1}$ {reasons[first]}", section.fluctuation[list(cases).index(first), ..., i])]
    for case, a, b in shown:
        panels.append(
            (f"stress σ$_{{{a + 1}{b + 1}}}$ {reasons[case]}", section.stress[list(cases).index(case), ..., a, b])
        )
    return panels


def draw_fields(sections: Sequence[Section], cases: Sequence[str], medium: Medium, path: Path, moved: str) -> None:
    """Draw a row for each section: its phases, how it `moved`, and some stresses."""
    palette = phase_palette(medium)
    choose = _heat_panels if medium.field.scalar else _stress_panels
    rows = [choose(section, cases, moved, medium.field) for section in sections]
    line = medium.dim == 1
    count = len(rows[0]) + (not line)
    height = 3.2 if medium.dim != 2 else map_height(np.ptp(sections[0].box, axis=0))
    if len(rows) == 1 and count > 4:
        figure, grid = new_figure(2, (count + 1) // 2, height)
        for spare in grid.ravel()[count:]:
            spare.remove()
        grid = [grid.ravel()[:count]]
    else:
        figure, grid = new_figure(len(rows), count, height)
    for section, panels, axes in zip(sections, rows, grid, strict=True):
        extent = section.box.T.ravel()
        solid = np.isin(section.phases, medium.solid)
        if not line:
            axes[0].imshow(palette[section.phases.T], origin="lower", extent=extent)
            axes[0].set_title(
                "phases" + (f", mid-{'xyz'[3 - sum(section.axes)]}" if medium.dim == 3 else ""), fontsize=10
            )
        for axis, (title, values) in zip(axes[not line :], panels, strict=True):
            values = np.where(solid, values, np.nan)
            signed = title.startswith(moved) and moved != "temperature"
            (_draw_line if line else draw_map)(axis, values, extent, signed)
            if line:
                axis.imshow(
                    palette[section.phases[None]], extent=(*extent, *axis.get_ylim()), aspect="auto", alpha=0.35
                )
            axis.set_title(title, fontsize=10)
        for axis in axes:
            axis.set_xlabel("xyz"[section.axes[0]])
        axes[0].set_ylabel("" if line else "xyz"[section.axes[1]])
    add_phase_legend(figure, medium)
    figure.savefig(path)


def _draw_line(axis: Any, values: Array, extent: Array, signed: bool) -> None:
    edges = np.linspace(extent[0], extent[1], len(values) + 1)
    axis.plot((edges[1:] + edges[:-1]) / 2, values, color="black")
    if not signed:  # a bar's stress is uniform, and its noise is no feature
        axis.axhline(0, color="grey", linewidth=0.5)
    axis.margins(y=0.15)
