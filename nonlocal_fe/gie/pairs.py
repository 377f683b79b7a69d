"""Two inclusions in the unbounded matrix, from the perturbator of each and their interaction M(r).

The pair's amplitudes b solve T b₁ + M b₂ = T a₁ and Mᵀ b₁ + T b₂ = T a₂. That is exact where the inclusions' energies
add: always under the arithmetic rule without pores, and otherwise once they are a horizon apart.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from .._arrays import Array
from ..errors import InputError
from ..linalg import Comm, allreduce
from .interaction import separated
from .library import Inclusion
from .transition import Perturbator


def _changes(left: Perturbator, right: Perturbator, coupling: Array) -> Array:
    """Return the matrix that takes the amplitudes a of both inclusions to b − a."""
    modes, across = (
        block_diag(left.modes, right.modes),
        np.block([[0 * left.work, coupling], [coupling.T, 0 * right.work]]),
    )
    system = modes.T @ (block_diag(left.work, right.work) + across) @ modes
    return -modes @ np.linalg.solve(system, modes.T @ across)


@dataclass(frozen=True, eq=False)
class PairPerturbator:
    """What a second inclusion at each separation does to the first, under each uniform effective strain."""

    separations: Array
    amplitudes: Array
    """The change of the effective field, as amplitudes of the perturbator's columns (separations, columns, strains)."""
    strain: Array
    """Its uniform part, as Voigt strains. It decays as r^−d."""
    beyond: Array
    """What is left of `strain` after the second inclusion's own perturbator is taken off. It decays as r^−2d."""
    polarisation: Array
    """R of the first inclusion."""


def pair_perturbator(inclusion: Inclusion, one: Perturbator, separations: Array, comm: Comm) -> PairPerturbator:
    """Return the pair perturbators of two equal inclusions."""
    separations, size, count = np.atleast_2d(np.asarray(separations, dtype=float)), len(one.outer), len(one.orders)
    if separations.shape[1:] != (one.dim,) or not np.isfinite(separations).all():
        raise InputError(f"separations must be a list of vectors with {one.dim} finite entries")
    for separation in separations:
        if inclusion.embedded.overlaps(separation):
            raise InputError(f"separations: the inclusions overlap at {separation.tolist()}; move them apart")
    couplings = separated(one, one, inclusion.host, separations, comm)[0]
    amplitudes, units = np.zeros((len(separations), count, size)), np.eye(count, size)
    for k in range(comm.rank, len(separations), comm.size):
        amplitudes[k] = _changes(one, one, couplings[k])[:count] @ np.vstack([units, units])
    amplitudes = allreduce(comm, amplitudes)
    beyond = amplitudes + one.inverse @ couplings @ units
    polarisation = one.work[:size] @ (units + amplitudes) / one.volume
    return PairPerturbator(separations, amplitudes, amplitudes[:, :size], beyond[:, :size], polarisation)
