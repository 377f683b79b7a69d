"""How a cell repeats."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from .._arrays import Array


@dataclass(frozen=True, eq=False)
class Periodicity:
    """A lattice of translations, and the corner of the cell that they repeat. It knows nothing of phases.

    Parameters
    ----------
    vectors : (d, d)
        The periods a_i, as rows.
    origin : (d,)
        The cell is the set of points origin + Σ s_i a_i with 0 ≤ s_i < 1.
    """

    vectors: Array
    origin: Array

    @classmethod
    def of_box(cls, lower: Array, upper: Array) -> Self:
        """Return the periodicity of a box between two corners (d,)."""
        return cls(np.diag(upper - lower), lower)

    @property
    def lengths(self) -> Array:
        """The length of each period (d,)."""
        return np.linalg.norm(self.vectors, axis=1)

    @property
    def volume(self) -> float:
        """That of one cell."""
        return float(abs(np.linalg.det(self.vectors)))

    @property
    def reciprocal(self) -> Array:
        """The vectors b_j of the reciprocal lattice as rows (d, d), with a_i · b_j = 2π δ_ij."""
        return 2 * np.pi * np.linalg.inv(self.vectors).T

    def wrap(self, points: Array) -> Array:
        """Return the images of some points (..., d) that lie in the cell."""
        flat = points.reshape(-1, points.shape[-1])
        turns = np.floor((flat - self.origin) @ self.reciprocal.T / (2 * np.pi))
        return (flat - turns @ self.vectors).reshape(points.shape)
