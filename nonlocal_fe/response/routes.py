"""What the routes to the mean fields have in common."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from .._arrays import Array
from .inversion import MARGIN, Inversion
from .loads import CompactLoad, Density
from .places import Places
from .transfer import EffectiveOperator, LocalModel, Transfer


@dataclass(frozen=True, eq=False)
class Solved:
    """The states (points, parts, d + d²) at some places."""

    states: Array
    errors: Array | None = None
    """Their standard errors, if they are sampled."""
    realisations: int | None = None
    cloud: float = np.inf
    """A field must settle within this radius, or meet its continuation by the local model past the cloud."""
    continued: Array | None = None
    """What that continuation gives at all the places."""


class Route(Protocol):
    """A way to the mean fields of one medium. Its methods are collective."""

    cheap: bool
    """Whether a solve is one transform, which a rank can do alone."""

    @property
    def local(self) -> LocalModel:
        """The classical medium with the effective stiffness."""

    @property
    def operator(self) -> EffectiveOperator | None:
        """The effective nonlocal operator at small strains, if the route knows it."""

    def solve(self, density: Density, places: Places) -> Solved: ...


class Symbolic:
    """The `Route` of a linear medium whose symbols are known, for loads within a `reach`."""

    cheap = True

    def __init__(self, transfer: Transfer, reach: float, limit: float) -> None:
        self.transfer, self.reach, self.limit = transfer, reach, limit
        self.operator = EffectiveOperator(transfer)

    @property
    def local(self) -> LocalModel:
        return self.operator.local

    @cached_property
    def inversion(self) -> Inversion:
        return Inversion(self.transfer, self.reach, self.limit)

    def solve(self, density: Density, places: Places) -> Solved:
        return Solved(self.inversion(density, places))


def classical(model: LocalModel, density: Density, places: Places) -> Array:
    """Return the local model's states."""
    return Inversion(model, density.reach, MARGIN * density.bandwidth)(density, places)


def dipole(stress: Array, radius: float) -> Density:
    """Return the load ∇·p of a smooth polarisation p within a radius, whose integral is a symmetric `stress`."""
    dim = len(stress)
    mass = {1: 256 / 315, 2: np.pi / 5, 3: 512 * np.pi / 3465}[dim] * radius**dim  # of (1 − r²)⁴

    def density(x: Array) -> Array:
        rest = 1 - (x**2).sum(axis=1, keepdims=True) / radius**2
        return -8 * rest**3 * (x @ stress) / (mass * radius**2)

    return Density(CompactLoad(density, radius), dim)
