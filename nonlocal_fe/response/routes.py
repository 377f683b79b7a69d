"""What the routes to the mean fields have in common, and the route of a linear medium."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from .._arrays import Array
from .effective import EffectiveOperator
from .grids import EvaluationPoints
from .inversion import Inversion
from .sampled_load import SampledLoad
from .transfer import LocalModel, Transfer


@dataclass(frozen=True, eq=False)
class RouteSolution:
    """The mean states at some points.

    Attributes
    ----------
    states : (points, parts, rows)
        The means.
    errors : (points, parts, rows)
        Their standard errors, if they are sampled.
    realisations
        How many were sampled.
    cloud
        The radius within which they were. A field's RVE has to lie inside it, unless the field has come to follow its
        continuation there.
    continued : (points, parts, rows)
        The continuation of the states past the cloud by the local model, evaluated at all points.
    """

    states: Array
    errors: Array | None = None
    realisations: int | None = None
    cloud: float = np.inf
    continued: Array | None = None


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

    def solve(self, load: SampledLoad, points: EvaluationPoints, stream: Sequence[int] = ()) -> RouteSolution:
        """Return the mean states. A route that samples draws other realisations for each `stream`."""


class SymbolRoute:
    """The `Route` of a linear medium whose transfer function is known; see `Inversion` for the arguments."""

    cheap = True

    def __init__(self, transfer: Transfer, reach: float, limit: float) -> None:
        self.transfer = transfer
        self.reach = reach
        self.limit = limit
        self.operator = EffectiveOperator(transfer)

    @property
    def local(self) -> LocalModel:
        return self.operator.local

    @cached_property
    def inversion(self) -> Inversion:
        return Inversion(self.transfer, self.reach, self.limit)

    def solve(self, load: SampledLoad, points: EvaluationPoints, stream: Sequence[int] = ()) -> RouteSolution:
        return RouteSolution(self.inversion(load, points))


def solve_local(model: LocalModel, load: SampledLoad, points: EvaluationPoints) -> Array:
    """Return the states (points, parts, rows) of the local model."""
    return Inversion(model, load.reach, load.limit)(load, points)
