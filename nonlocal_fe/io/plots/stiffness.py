"""The stiffness and the conductivity in each direction."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from ..._arrays import Array
from ...materials import voigt
from .figures import new_figure
from .sections import planes_of


def directional_moduli(stiffness: Array, along: Array, across: Array) -> dict[str, Array]:
    """Return Young's modulus along unit vectors n, and the shear modulus between n and m.

    They are 1 / (s·S s) for the stresses s = n⊗n and n⊗m + m⊗n. Without a compliance S, there is only the
    longitudinal modulus, that of the strain n⊗n.
    """
    stretch = along[..., :, None] * along[..., None, :]
    principal = np.linalg.eigvalsh(stiffness)
    if principal[0] <= 1e-12 * principal[-1]:
        strain = voigt.from_strain(stretch)
        return {"longitudinal modulus": np.einsum("...v,vw,...w->...", strain, stiffness, strain)}
    stresses = map(voigt.from_stress, (stretch, 2 * along[..., :, None] * across[..., None, :]))
    return {
        name: 1 / np.einsum("...v,vw,...w->...", stress, np.linalg.inv(stiffness), stress)
        for name, stress in zip(("Young's modulus", "shear modulus"), stresses, strict=True)
    }


def draw_stiffness(stiffness: Array, path: Path, plane: str | None = None) -> None:
    """Draw Young's modulus and the shear modulus around each coordinate plane."""
    title = f"In plane {plane}" if plane in ("strain", "stress") else None
    _draw_by_direction(partial(directional_moduli, stiffness), voigt.dimension(stiffness), path, title)


def draw_conductivity(conductivity: Array, path: Path) -> None:
    """Draw n · k n around each coordinate plane."""

    def values(along: Array, across: Array) -> dict[str, Array]:
        return {"conductivity": np.einsum("ai,ij,aj->a", along, conductivity, along)}

    _draw_by_direction(values, len(conductivity), path, None)


def _draw_by_direction(
    moduli_along: Callable[[Array, Array], dict[str, Array]], dim: int, path: Path, title: str | None
) -> None:
    """Draw named functions of a direction and its normal. In 2D, a second panel shows how little or much they vary."""
    from matplotlib.ticker import MaxNLocator

    angles = np.linspace(0, 2 * np.pi, 361)
    figure, grid = new_figure(1, 3 if dim == 3 else 2, height=4.0, projection="polar")
    for axis, (i, j) in zip(grid[0], planes_of(dim), strict=False):
        along, across = (
            np.outer(np.cos(turn), np.eye(dim)[i]) + np.outer(np.sin(turn), np.eye(dim)[j])
            for turn in (angles, angles + np.pi / 2)
        )
        moduli = moduli_along(along, across)
        for name, values in moduli.items():
            axis.plot(angles, values, label=name)
        axis.set_xticks(np.arange(8) * np.pi / 4, ["xyz"[i], "", "xyz"[j], *[""] * 5])
        axis.set_ylim(0, 1.1 * max(values.max() for values in moduli.values()) or 1.0)
        axis.set_yticks([tick for tick in MaxNLocator(3).tick_values(*axis.get_ylim()) if 0 < tick < axis.get_rmax()])
        axis.yaxis.set_major_formatter("{x:.3g}")
        axis.tick_params(axis="y", labelsize=8)
        axis.set_rlabel_position(22)
        ranges = (f"{name}: {values.min():.4g} to {values.max():.4g}" for name, values in moduli.items())
        axis.set_title("\n".join(ranges), fontsize=9)
    figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower left", ncols=2, frameon=False)
    if dim == 2:
        place = grid[0, 1].get_subplotspec()
        grid[0, 1].remove()
        axis = figure.add_subplot(place)
        for values in moduli.values():
            axis.plot(np.degrees(angles[:181]), 100 * (values[:181] / (values.mean() or 1.0) - 1))
        axis.set(xlabel="angle from x, degrees", ylabel="departure from the mean, %", xticks=range(0, 181, 45))
        axis.set_ylim(min(axis.get_ylim()[0], -1), max(axis.get_ylim()[1], 1))
        axis.grid(alpha=0.3)
    if title:
        figure.suptitle(title, fontsize=10)
    figure.savefig(path)
