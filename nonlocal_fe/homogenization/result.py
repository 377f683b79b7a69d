"""What homogenisation returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .._arrays import Array
from ..discretization import Cell, Fields, Onset, Run
from . import bounds
from .constants import ErrorEstimate, engineering_constants, ply_constants


@dataclass(frozen=True, eq=False)
class Curve:
    """The state at rest, and after each converged step."""

    gradients: Array
    stresses: Array
    """The mean first Piola stress P."""
    temperatures: Array
    stopped: str | None = field(default=None, kw_only=True)
    """Why the path ends early, if it does."""


@dataclass(frozen=True, eq=False)
class LoadPath(Curve):
    """A cell's curve, with what Newton's method found on the way."""

    tangents: Array
    """∂P_ij/∂H_kl."""
    residuals: Sequence[Sequence[float]]
    """The norms of Newton's residuals in each step, in units of strain."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Homogenized(Run):
    """The effective properties of a cell, the same on every rank.

    Moduli and strains are in the form that the medium's `Field` defines: for a displacement, in Voigt's.
    """

    cell: Cell = field(repr=False)
    stiffness: Array
    """At small strains."""
    expansion: Array | None
    """The mean strain per degree at zero mean stress, if any phase expands."""
    eigenstrain: Array | None
    """The mean strain at zero mean stress, if any phase has an eigenstrain."""
    fractions: Array
    path: LoadPath | None = field(repr=False)
    onset: Onset | None
    """At the end of the path, for peridynamic phases."""
    fields: Fields | None = field(repr=False)
    """At the end of the path; or else for each unit strain, and for one degree and the eigenstrains at zero stress."""
    error: ErrorEstimate | None = None
    spacing: float

    @property
    def subject(self) -> Cell:
        return self.cell

    @property
    def stress(self) -> Array | None:
        """The mean first Piola stress at the end of the load path, if there is one and it was reached."""
        return None if self.path is None or self.path.stopped else self.path.stresses[-1]

    @property
    def tangent(self) -> Array | None:
        """∂P_ij/∂H_kl where `stress` is."""
        return None if self.path is None or self.path.stopped else self.path.tangents[-1]

    @property
    def _shares(self) -> Array:
        """The fraction of each constituent. Grains share their phase's fraction, as solved, as they do in the cell."""
        phases = self.cell.medium.phase_of
        if not self.cell.medium.grains:
            return self.fractions
        given = self.cell.constituent_fractions()
        return given * (self.fractions / np.maximum(np.bincount(phases, given), 1e-300))[phases]

    @property
    def voigt_mean(self) -> Array:
        """The volume average of the stiffness, which is an upper bound."""
        return bounds.voigt_mean(self.cell.medium, self._shares)

    @property
    def reuss_mean(self) -> Array:
        """The inverse of the volume average of the compliance."""
        return bounds.reuss_mean(self.cell.medium, self._shares)

    @property
    def reuss_is_bound(self) -> bool:
        """Whether the Reuss mean is a lower bound. With two horizons, say, the stiffness can lie below it."""
        return bounds.ordered(self.cell.medium) or not self.reuss_mean.any()

    @property
    def engineering_constants(self) -> dict[str, float]:
        """E_i, G_ij, ν_ij = −ε_j / ε_i and the bulk modulus K of the cell's own dimension.

        In plane strain they are in-plane constants, with the thickness held. A cell that falls apart has none. Axis 1
        is x.
        """
        return engineering_constants(self.stiffness, self.cell.medium)

    @property
    def ply(self) -> dict[str, float] | None:
        """For a prism, its constants with 1 along the fibres: E, G and ν, any expansions, and any conductivities."""
        own = ply_constants(self.stiffness, self.expansion, self.cell.medium)
        return None if own is None else own | ((self.conduction.ply or {}) if self.conduction else {})

    @property
    def hashin_shtrikman(self) -> dict[str, Array]:
        """The bounds of an isotropic mixture in the local limit, by name. A peridynamic cell can lie outside them."""
        return bounds.hashin_shtrikman(self.cell.medium, self.fractions)
