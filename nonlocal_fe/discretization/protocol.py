"""The discrete problem of a periodic cell, with u = Hx + ũ."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._arrays import Array
from .._limits import require_within
from ..errors import InputError, require_positive
from ..linalg import Comm, Operator
from ..materials import Medium, voigt
from .fields import Fields, Onset
from .unbounded import BlochWave, Cloud


@dataclass(frozen=True)
class Loading:
    """Load cases: the mean displacement gradient H (cases, d, d) and each phase's free strain β (cases, p, d, d)."""

    names: Sequence[str]
    gradients: Array
    free_strains: Array

    @classmethod
    def unit_strains(cls, medium: Medium) -> "Loading":
        """Return a case for each Voigt strain."""
        strains = voigt.unit_strains(medium.dim)
        return cls(voigt.labels(medium.dim), strains, np.zeros((len(strains), *medium.expansions.shape)))

    @property
    def strains(self) -> Array:
        """H − β of each phase."""
        return self.gradients[:, None] - self.free_strains


@dataclass(frozen=True)
class State:
    """One deformation of the cell: H, each phase's free strain, and the fluctuation ũ."""

    gradient: Array
    free_strain: Array
    solution: Array

    @property
    def loading(self) -> Loading:
        return Loading(["load"], self.gradient[None], self.free_strain[None])


@dataclass(frozen=True)
class LinearSystem:
    """A load case has the mean energy density ½ a + f·ũ + ½ ũ·K ũ.

    `energy` holds a between all pairs of cases, and `load` gives a case's f. Vectors hold the entries that a rank of
    the operator's communicator owns. Where that is one rank of many, each has a copy, and they share out the cases.
    """

    operator: Operator
    energy: Array
    load: Callable[[int], Array]


@dataclass(frozen=True)
class FiniteSample:
    """A cell's box under a volume condition, with a case for each unit strain or, under SUBC, each unit stress."""

    system: LinearSystem
    phase_gradients: Callable[[Array], Array]
    """Takes the solutions to the mean displacement gradient inside each phase (cases, p, d, d)."""


class FiniteStrain(Protocol):
    """The cell with the nonlinear laws of its phases."""

    def residual(self, state: State) -> tuple[Array, Array]:
        """Return the mean energy's derivatives by ũ and by H. The second is the mean first Piola stress."""

    def tangent(self, state: State) -> LinearSystem:
        """Return the second derivatives, with a load case for each of `unit_gradients`."""

    def fields(self, state: State) -> Fields:
        """Return the fields of a state."""

    def rough(self, generator: np.random.Generator) -> Array:
        """Return a fluctuation ũ of white noise, which holds every mode."""


class CellProblem(Protocol):
    """A cell on a mesh or a grid. `linear` comes first, and the other methods may use what it built."""

    medium: Medium
    unknowns: int
    spacing: float
    tolerance: float
    """The relative residual at which the effective properties are converged."""
    least_error: float
    """A relative error of the geometry that does not fall steadily with the spacing, so a second solve may miss it."""

    @property
    def fractions(self) -> Array:
        """The volume fraction of each phase."""

    def linear(self, loading: Loading) -> LinearSystem:
        """Return the problem at small strains."""

    def finite_strain(self) -> FiniteStrain:
        """Return the nonlinear problem. Its operators have the scale of the linear one."""

    def fields(self, loading: Loading, solutions: Array) -> Fields:
        """Return the fields at small strains, from the fluctuations (cases, entries)."""

    def sample(self, condition: str) -> FiniteSample:
        """Return the box as a finite sample. This needs no call of `linear`."""

    def waves(self, members: Array, tolerance: float) -> Callable[[Array], BlochWave]:
        """Return the cell at each wave vector, on one rank. `members` is one for the phases of the inclusions."""

    def cloud(self, half: Array, medium: Medium, members: Array, twin: object = None) -> Cloud:
        """Repeat or cut the cell to some half-widths around its middle, in a host that `medium` has as its last phase.

        An earlier cloud, the `twin`, may lend what the two have in common.
        """

    def onset(self, state: State) -> Onset:
        """Return the largest stretches and jumps of a peridynamic cell."""


@dataclass(frozen=True)
class Options:
    """The user's choices of resolution. Each method takes those that concern it, and has a default for the rest."""

    spacing: float | None = None
    degree: int | None = None
    quadrature: float = 1.0
    slabs: bool | None = None
    fields: bool = True
    nonlinear: bool = False

    def __post_init__(self) -> None:
        if self.spacing is not None:
            require_positive("spacing", self.spacing)
        require_positive("quadrature", self.quadrature)
        require_within("quadrature", self.quadrature, "lower it")
        if self.degree not in (None, 1, 2):
            raise InputError(f"degree must be 1 or 2, not {self.degree!r}")


class Plan(Protocol):
    """A method and a resolution for a cell, before any work is done."""

    @property
    def method(self) -> str: ...

    def seconds(self) -> float:
        """Estimate the work on one core, roughly."""

    def neighbour(self) -> "tuple[Plan, float]":
        """Return a plan at another resolution, and the ratio of its spacing to this one's."""

    def build(self, comm: Comm) -> CellProblem:
        """Make the mesh or the voxels."""


def unit_gradients(dim: int) -> Array:
    """Return the d² displacement gradients with a single entry of one, row by row."""
    return np.eye(dim * dim).reshape(-1, dim, dim)
