"""Parts of a phase that differ only in their orientation: the grains of a metal, or the elements of a yarn."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from .._arrays import Array
from ..errors import InputError
from .base import Material, Peridynamic, Strain
from .setting import Setting

_ROUNDING = 1e-6  # of perpendicular unit axes, which may have been stored in single precision


@runtime_checkable
class Turnable(Protocol):
    """A law that gives its constants for many orientations at once.

    Each of `axes` (..., 3, 3) holds the axes of a grain as its rows. The law's own `orientation` counts from those.
    """

    def turned_moduli(self, axes: Array, setting: Setting) -> Array:
        """Return the moduli (..., v, v)."""

    def turned_strain(self, strain: Strain, axes: Array, setting: Setting) -> Array:
        """Return an expansion or an eigenstrain (..., n, d), as `Material.free_strain` does for one orientation."""


@runtime_checkable
class TurnableBonds(Protocol):
    """A peridynamic law whose grains differ in Q, and by a factor in C. Its moments A are the same in all."""

    def bond_modulus(self, moduli: Array) -> Array:
        """Return the number (...) to which C is proportional, for grains of some moduli (..., v, v)."""

    def coupling_of(self, moduli: Array, affine: Array, setting: Setting) -> Array:
        """Return their Q (..., m, m), with `affine` as in `Peridynamic.coupling`."""


@dataclass(frozen=True, eq=False)
class Grains:
    """The distinct orientations that the phases of a composite take, other than their own.

    Parameters
    ----------
    phases : (g,)
        The phase of each grain, in rising order.
    axes : (g, 3, 3)
        The axes of each, as the rows of a rotation.
    """

    phases: Array
    axes: Array


def distinct_grains(
    laws: Mapping[str, Material], setting: Setting, phases: Array, axes: Array
) -> tuple[Grains | None, Array]:
    """Find the grains among some places, such as elements or labels.

    The grains come in an order that depends on neither the order nor the number of the places, so a mesh and its
    refinement agree on it.

    Parameters
    ----------
    laws
        The material of each of the p phases, by its name.
    setting
        The dimension, and in 2D the plane.
    phases : (places,)
        The phase at each place.
    axes : (places, 3, 3)
        The orientation there. It is ignored in a phase that is the same in all directions.

    Returns
    -------
    grains
        None if there are none.
    constituents : (places,)
        p + k at a place of grain k, and elsewhere the number of the phase.
    """
    constituents = phases.astype(np.int32)
    turned = (axes != np.eye(3)).any(axis=(1, 2))
    owners: list[int] = []
    found = []
    for phase, (name, law) in enumerate(laws.items()):
        places = np.flatnonzero(turned & (phases == phase))
        if not law.directional or not len(places):
            continue
        rows = np.ascontiguousarray(axes[places], float).reshape(-1, 9)
        distinct, numbers = np.unique(rows.view(f"V{rows[0].nbytes}").ravel(), return_inverse=True)
        found.append(distinct.view(float).reshape(-1, 3, 3))
        _require_turnable(name, law, found[-1], setting)
        constituents[places] = len(laws) + len(owners) + numbers
        owners += [phase] * len(distinct)
    return (Grains(np.array(owners), np.concatenate(found)) if found else None), constituents


def _require_turnable(name: str, law: Material, axes: Array, setting: Setting) -> None:
    if not isinstance(law, Turnable) or (isinstance(law, Peridynamic) and not isinstance(law, TurnableBonds)):
        raise InputError(
            f"phases.{name} depends on direction and has orientations, but its model cannot be turned; "
            'use model = "local" or "correspondence"'
        )
    own = law.moduli(setting)
    if np.abs(law.turned_moduli(np.eye(3), setting) - own).max() > 1e-9 * np.abs(own).max():
        raise InputError(f"phases.{name} overrides moduli, and has orientations; override turned_moduli in its place")
    if not (np.abs(axes @ axes.swapaxes(1, 2) - np.eye(3)) <= _ROUNDING).all():
        raise InputError(f"the orientations of phases.{name} must each have three perpendicular unit axes as rows")
