"""A phase's law, evaluated on the bonds of its ball rule."""

import copy
from typing import Self

import numpy as np

from .._arrays import Array
from ..materials import Medium
from .ball import BallRule


class Tables:
    """Quadrature weights are included. The first axis is the phase at the far end, with a last row for none.

    The force state of a bond is t = `stiffness` η + `moments`ᵀ Q m, with m = Σ `moments` η.
    """

    def __init__(self, medium: Medium, phase: int, ball: BallRule) -> None:
        self.medium = medium
        self.phase = phase
        self.bonds = ball.bonds
        self.law = medium.peridynamic[phase]
        far_phases = range(len(medium.phases) + 1)
        shares = np.array([medium.share(phase, far, ball.bonds) for far in far_phases])
        weights = (shares * ball.weights)[:, :, None, None]
        self.stiffness = weights / 2 * self.law.bond_stiffness(ball.bonds, medium.setting)
        moments = self.law.moments(ball.bonds, medium.setting)
        self.count = moments.shape[1]
        self.moments = weights * np.pad(moments, [(0, 0), (0, medium.moment_count - self.count), (0, 0)])
        self.full_affine = np.einsum("bmi,bj->mij", self.moments[phase], ball.bonds)
        self.full_coupling = self.coupling(self.full_affine, np.array(phase))

    def coupling(self, affine: Array, constituents: Array) -> Array:
        """Return Q (..., m, m) at points of some constituents (...), with zeros for the moments of other laws."""
        padded = np.zeros((*constituents.shape, affine.shape[-3], affine.shape[-3]))
        own = self.medium.coupling(self.phase, constituents, affine[..., : self.count, :, :])
        padded[..., : self.count, : self.count] = own
        return padded

    def averaged(self, constituents: Array, shares: Array) -> Self:
        """Return the tables of the mean law of some of the phase's constituents, with weights that sum to one."""
        mean = copy.copy(self)
        mean.stiffness = self.stiffness * (shares @ self.medium.bond_factors[constituents])
        mean.full_coupling = np.tensordot(shares, self.coupling(self.full_affine, constituents), 1)
        return mean

    def stretches(self, strains: Array) -> Array:
        """Return η (far phases, bonds, cases, n) under each phase's uniform strain (cases, p, n, d)."""
        far_phases = [*range(len(self.medium.phases)), self.phase]
        loading = np.array([self.medium.bond_strains(strains, self.phase, far) for far in far_phases])
        return np.einsum("pcij,bj->pbci", loading, self.bonds, order="C")

    def bond_forces(self, stretches: Array) -> Array:
        """Return `stiffness` η for the stretches (far phases, bonds, cases, n)."""
        return np.einsum("pbij,pbcj->pbci", self.stiffness, stretches, order="C")

    def bulk_forces(self, stretches: Array) -> Array:
        """Return the whole force state, far from other phases, for the stretches (bonds, cases, n)."""
        return np.einsum("bij,bcj->bci", self.stiffness[self.phase], stretches) + self.moment_forces(stretches)

    def moment_forces(self, stretches: Array) -> Array:
        """Return the part of `bulk_forces` that comes from the moments."""
        moments = self.moments[self.phase]
        return np.einsum("bmi,cm->bci", moments, np.einsum("bmi,bci->cm", moments, stretches) @ self.full_coupling)
