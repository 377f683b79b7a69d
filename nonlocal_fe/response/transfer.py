"""The transfer function Θ̂ of a linear medium, which takes a wave of body force to the mean states: ŝ = Θ̂ f̂."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._arrays import Array
from ..discretization.interpolation import along_axes, spline_weights
from ..discretization.waves import Axes, grid_points
from ..lattice.symbol import Symbol
from ..materials import Field


class Transfer(Protocol):
    """The mean states under the force density e^(ikx)."""

    @property
    def field(self) -> Field:
        """The unknown."""

    @property
    def decay(self) -> float:
        """The distance from a load beyond which the medium acts as a classical one."""

    @property
    def limit(self) -> float:
        """The highest wave number that is known."""

    @property
    def period(self) -> Array | None:
        """That of a periodic medium, whose symbols are singular on its reciprocal lattice."""

    def at(self, axes: Axes) -> Array:
        """Return Θ̂ (waves…, parts, n + n d, n) on a grid of waves, none of which may be zero."""


def _with_identity(stress: Array) -> Array:
    """Return the states (..., n + n d, n) of unit displacements, from the rows of their stress (..., n d, n)."""
    components = stress.shape[-1]
    identity = np.broadcast_to(np.eye(components), (*stress.shape[:-2], components, components))
    return np.concatenate([identity, stress], axis=-2)


def wave_states(symbol: Symbol, axes: Axes) -> Array:
    """Return the states (waves…, n + n d, n) of unit waves of displacement in a homogeneous medium."""
    return _with_identity(np.moveaxis(symbol.stress(axes), (0, 1), (-2, -1)))


def superposed(states: Array, amplitudes: Array) -> Array:
    """Return the states (waves…, parts, rows, n) of unit displacements times their amplitudes (waves…, n, cases)."""
    flat = states.reshape(*amplitudes.shape[:-2], -1, states.shape[-1]) @ amplitudes.astype(states.dtype)
    return flat.reshape(*states.shape[:-1], -1)


def without_slope(nodes: Axes, stiffness: Array) -> Array:
    """Take off K̂ (nodes…, n, n) the linear term that its interpolation has, which would swamp the longest waves."""
    for axis in range(len(nodes)):
        weights = [spline_weights(known, np.zeros(1), other == axis) for other, known in enumerate(nodes)]
        stiffness = stiffness - grid_points(nodes)[..., axis, None, None] * along_axes(weights, stiffness)
    return stiffness


@dataclass(frozen=True, eq=False)
class LocalModel:
    """The classical medium, as a `Transfer`.

    Attributes
    ----------
    moduli : (parts, n, d, n, d)
        They take ∇u to each part's stress. The first are L*.
    field
        The unknown.
    """

    moduli: Array
    field: Field
    decay = 0.0
    limit = math.inf
    period = None

    @property
    def dim(self) -> int:
        return self.field.dim

    @property
    def stiffness(self) -> Array:
        """L* (v, v)."""
        return self.field.moduli_matrix(self.moduli[0])

    def at(self, axes: Axes) -> Array:
        waves = grid_points(axes)
        stress = np.tensordot(waves, self.moduli, (-1, -1))
        acoustic = np.einsum("...ijk,...j->...ik", stress[..., 0, :, :, :], waves)
        rows = 1j * stress.reshape(*stress.shape[:-3], -1, self.field.components)
        return superposed(_with_identity(rows), np.linalg.inv(acoustic))
