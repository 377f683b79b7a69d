"""How a linear medium answers a wave of body force: its mean fields' symbols.

A state is u followed by the rows of σ. A medium has one for all of it, and then one for each part of its inclusions.
"""

import itertools
import math
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from .._arrays import Array
from ..discretization.interpolation import along_axes, spline_weights
from ..discretization.waves import Axes, grid_points
from ..lattice.symbol import Symbol
from ..materials import voigt
from ..materials.kernel import sphere_rule

_TAYLOR = np.array([-1.0, -0.6, -0.2, 0.2, 0.6, 1.0])


class Transfer(Protocol):
    """The mean fields under the force density e^(ikx)."""

    @property
    def dim(self) -> int: ...

    @property
    def decay(self) -> float:
        """The distance from a load beyond which the medium acts as a classical one."""

    @property
    def limit(self) -> float:
        """The highest wave number that is known."""

    @property
    def period(self) -> Array | None:
        """Of a periodic medium, whose symbols are singular on its reciprocal lattice."""

    def at(self, axes: Axes) -> Array:
        """Return the states (waves…, parts, d + d², d) for each direction of the force. No wave may be zero."""


def homogeneous(symbol: Symbol, axes: Axes) -> Array:
    """Return the state (waves…, d + d², d) of a unit wave of displacement in a homogeneous medium."""
    stress = np.moveaxis(symbol.stress(axes), (0, 1), (-2, -1))
    return np.concatenate([np.broadcast_to(np.eye(symbol.dim), (*stress.shape[:-2], *[symbol.dim] * 2)), stress], -2)


def green(symbol: Symbol, axes: Axes) -> Array:
    """Return K̂⁻¹ (waves…, d, d)."""
    return np.moveaxis(symbol.green(axes), (0, 1), (-2, -1))


def driven(states: Array, amplitudes: Array) -> Array:
    """Return the states (waves…, parts, rows, d) of unit displacements times some amplitudes (waves…, d, n)."""
    flat = states.reshape(*amplitudes.shape[:-2], -1, states.shape[-1]) @ amplitudes.astype(states.dtype)
    return flat.reshape(*states.shape[:-1], -1)


def without_slope(nodes: Axes, stiffness: Array) -> Array:
    """Take off a stiffness symbol the linear term that its interpolation has, which would swamp the longest waves."""
    for axis in range(len(nodes)):
        weights = [spline_weights(known, np.zeros(1), a == axis) for a, known in enumerate(nodes)]
        stiffness = stiffness - grid_points(nodes)[..., axis, None, None] * along_axes(weights, stiffness)
    return stiffness


@dataclass(frozen=True, eq=False)
class LocalModel:
    """Classical elasticity, as a `Transfer`. Each part's stress is its `moduli` (parts, d, d, d, d) times ∇u."""

    moduli: Array
    decay, limit, period = 0.0, math.inf, None

    @property
    def dim(self) -> int:
        return self.moduli.shape[1]

    @property
    def stiffness(self) -> Array:
        return voigt.from_tensor(self.moduli[0])

    def at(self, axes: Axes) -> Array:
        waves, dim = grid_points(axes), self.dim
        stress = np.tensordot(waves, self.moduli, (-1, -1))
        compliance = np.linalg.inv(np.einsum("...ijk,...j->...ik", stress[..., 0, :, :, :], waves))
        stress = 1j * stress.reshape(*stress.shape[:-3], dim * dim, dim)
        return driven(
            np.concatenate([np.broadcast_to(np.eye(dim), (*stress.shape[:-2], dim, dim)), stress], -2), compliance
        )


@dataclass(frozen=True, eq=False)
class EffectiveOperator:
    """The nonlocal operator that takes a medium's mean displacement to its mean stress and body force."""

    transfer: Transfer

    def symbol(self, waves: Array) -> Array:
        """Return K̂ (n, d, d) at wave vectors (n, d): the force density per unit of mean displacement."""
        dim = self.transfer.dim
        states = [self.transfer.at(list(wave[:, None])).reshape(-1, dim)[:dim] for wave in np.asarray(waves, float)]
        return np.linalg.inv(states)

    @cached_property
    def _taylor(self) -> Array:
        """The coefficient of each product of powers of ik in the stress of a unit displacement."""
        dim, step = self.transfer.dim, min(1.5 / self.transfer.decay, self.transfer.limit / 4)
        states = self.transfer.at([step * _TAYLOR] * dim).astype(complex)
        stress = driven(states[..., dim:, :], np.linalg.inv(states[..., 0, :dim, :]))
        fitted = along_axes([np.linalg.inv(np.vander(_TAYLOR, increasing=True))] * dim, stress)
        return (fitted / (1j * step) ** np.indices(fitted.shape[:dim]).sum(axis=0)[..., None, None, None]).real

    def _moduli(self, order: int) -> Array:
        dim = self.transfer.dim
        indices = [tuple(np.bincount(axes, minlength=dim)) for axes in itertools.product(range(dim), repeat=order)]
        counts = Counter(indices)
        moduli = np.stack([self._taylor[powers] / counts[powers] for powers in indices], axis=-1)
        return moduli.reshape(-1, *[dim] * (3 + order))

    @cached_property
    def local(self) -> LocalModel:
        """The leading term, made symmetric."""
        moduli = self._moduli(1)
        moduli = (moduli + moduli.swapaxes(3, 4)) / 2
        whole = voigt.from_tensor(moduli[0])
        moduli[0] = voigt.to_tensor((whole + whole.T) / 2)
        return LocalModel(moduli)

    @property
    def stiffness(self) -> Array:
        return self.local.stiffness

    @property
    def gradient_moduli(self) -> Array:
        """M in σ_ij = L_ijmn ∂_n u_m + M_ijmabc ∂_a ∂_b ∂_c u_m, symmetric in a, b and c."""
        return self._moduli(3)[0]

    def wavelengths(self, tolerance: float = 0.05) -> dict[str, float]:
        """Return the wavelengths at which the gradient term is this part of the local one, in the worst direction.

        They are those of a sinusoidal mean strain that is "longitudinal" or "transverse", judged by its traction.
        """
        dim = self.transfer.dim
        normals = np.vstack([np.eye(dim), sphere_rule(dim, 23)[0]])
        local, directions = np.linalg.eigh(np.einsum("ijmn,wj,wn->wim", self.local.moduli[0], normals, normals))
        gradient = np.einsum("ijmabc,wj,wa,wb,wc->wim", self.gradient_moduli, *[normals] * 4, optimize=True)
        lengths = (
            2
            * np.pi
            * np.sqrt(np.abs(np.einsum("wip,wim,wmp->wp", directions, gradient, directions)) / local / tolerance)
        )
        return {"longitudinal": float(lengths[:, -1].max())} | (
            {"transverse": float(lengths[:, :-1].max())} if dim > 1 else {}
        )
