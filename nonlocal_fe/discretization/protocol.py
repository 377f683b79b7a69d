"""The discrete problem of a periodic cell."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from .._arrays import Array
from ..linalg import Comm, Operator
from ..materials import Medium
from .fields import Fields


@dataclass(frozen=True)
class Loading:
    """Load cases: the mean displacement gradient H (cases, d, d) and each phase's eigenstrain (cases, p, d, d)."""

    names: Sequence[str]
    gradients: Array
    eigenstrains: Array

    @property
    def strains(self) -> Array:
        """H − β of each phase."""
        return self.gradients[:, None] - self.eigenstrains


class CellProblem(Protocol):
    """With u = Hx + ũ, the mean energy density of a linear cell is ½ a + f·ũ + ½ ũ·K ũ.

    Vectors hold the entries that a rank of `comm` owns. Where `comm` is a single rank of many, each has its own copy
    of the problem, and they share out the load cases.
    """

    method: str
    medium: Medium
    comm: Comm
    unknowns: int
    spacing: float
    fractions: Array
    tolerance: float
    """The relative residual at which the effective properties are converged."""

    def operator(self) -> Operator:
        """Return K."""

    def loads(self, loading: Loading, cases: Sequence[int]) -> tuple[Array, Array]:
        """Return a between all load cases and some (all, some), and f of those (some, entries)."""

    def fields(self, loading: Loading, solutions: Array, comm: Comm) -> Fields:
        """Return the fields of the fluctuations ũ (cases, entries). The ranks of `comm` share the work."""

    def close(self) -> None:
        """Free the operator."""
