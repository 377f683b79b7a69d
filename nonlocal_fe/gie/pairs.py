"""Two inclusions in the unbounded matrix, from the perturbator of each and their interaction M(r).

The pair's amplitudes solve T b₁ + M b₂ = T a₁ and Mᵀ b₁ + T b₂ = T a₂. That is exact where the inclusions' energies
add: always under the arithmetic rule without pores, and otherwise once they are a horizon apart.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from .._arrays import Array
from ..errors import InputError
from ..linalg import allreduce
from .inclusions import InclusionSolver
from .interaction import interaction_at
from .perturbators import Perturbator


@dataclass(frozen=True, eq=False)
class PairPerturbator:
    """What a second inclusion at each separation does to the first, under each uniform effective strain.

    Attributes
    ----------
    separations : (count, d)
        r.
    amplitudes : (count, cases, v)
        b₁ − a₁, the change of the effective field.
    strain : (count, v, v)
        Its uniform part. It decays as r^−d.
    beyond : (count, v, v)
        What is left of `strain` after the second inclusion's own perturbator is taken off. It decays as r^−2d.
    polarisation : (count, v, v)
        R of the first inclusion.
    """

    separations: Array
    amplitudes: Array
    strain: Array
    beyond: Array
    polarisation: Array


def pair_perturbator(inclusion: InclusionSolver, perturbator: Perturbator, separations: Array) -> PairPerturbator:
    """Solve for two equal inclusions. This is collective.

    Parameters
    ----------
    inclusion, perturbator
        One of them, and its response alone.
    separations : (count, d)
        Where the second lies.
    """
    separations = np.atleast_2d(np.asarray(separations, dtype=float))
    if separations.shape[1:] != (perturbator.dim,) or not np.isfinite(separations).all():
        raise InputError(f"separations must be a list of vectors with {perturbator.dim} finite entries")
    for separation in separations:
        if inclusion.embedded.overlaps(separation):
            raise InputError(f"separations: the inclusions overlap at {separation.tolist()}; move them apart")
    comm = inclusion.pool.comm
    size = perturbator.field.size
    interactions = interaction_at(perturbator, inclusion.host, separations, comm)
    uniform = np.eye(perturbator.cases, size)
    changes = np.zeros((len(separations), *uniform.shape))
    for number in range(comm.rank, len(separations), comm.size):
        changes[number] = _change(perturbator, interactions[number], uniform)
    changes = allreduce(comm, changes)
    first_reflection = -perturbator.inverse @ interactions @ uniform
    return PairPerturbator(
        separations=separations,
        amplitudes=changes,
        strain=changes[:, :size],
        beyond=(changes - first_reflection)[:, :size],
        polarisation=perturbator.work[:size] @ (uniform + changes) / perturbator.volume,
    )


def _change(perturbator: Perturbator, interaction: Array, amplitudes: Array) -> Array:
    """Return b₁ − a₁, if both inclusions lie in effective fields with the same amplitudes a."""
    modes = block_diag(perturbator.modes, perturbator.modes)
    zero = np.zeros_like(interaction)
    coupling = np.block([[zero, interaction], [interaction.T, zero]])
    system = modes.T @ (block_diag(perturbator.work, perturbator.work) + coupling) @ modes
    load = modes.T @ coupling @ np.vstack([amplitudes, amplitudes])
    return -modes[: perturbator.cases] @ np.linalg.solve(system, load)
