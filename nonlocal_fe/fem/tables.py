"""A phase's law, evaluated on the bonds of its ball rule."""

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
        self.full_coupling = self.coupling(np.einsum("bmi,bj->mij", self.moments[phase], ball.bonds))

    def coupling(self, affine: Array) -> Array:
        """Return the law's Q (..., m, m), padded with zeros to the medium's number of moments."""
        padded = np.zeros((*affine.shape[:-2], affine.shape[-3]))
        padded[..., : self.count, : self.count] = self.law.coupling(
            affine[..., : self.count, :, :], self.medium.setting
        )
        return padded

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
