"""The largest stretches on a lattice."""

import numpy as np

from .._arrays import Array
from .peridynamic import PeridynamicOperator
from .stress import Padded

_BONDS_PER_CHUNK = 200_000


def largest_stretches(operator: PeridynamicOperator, gradient: Array, free_strain: Array, u: Array) -> Array:
    """Return this rank's largest stretch between each two phases, among bonds of half a horizon to a whole one.

    Voxels that an interface cuts are left out: theirs is the displacement of neither phase.
    """
    medium, slabs, stencil = operator.medium, operator.slabs, operator.sampling_stencil(cases=10)
    layout, count, mixtures = Padded(slabs.grid.held, stencil.reach), len(medium.phases), operator.voxels.mixtures
    pure = np.where(mixtures.max(axis=1) > 0.99, mixtures.argmax(axis=1), -1).take(operator.voxels.index)
    labels = slabs.extend(pure[None], stencil.reach).ravel()
    values = np.ascontiguousarray(slabs.extend(u, stencil.reach).reshape(len(u), -1).T)
    lengths, largest = np.linalg.norm(stencil.bonds, axis=1), np.full((count, count), -np.inf)
    for near, law in medium.peridynamic.items():
        long = (lengths >= law.horizon / 2 * (1 - 1e-9)) & (lengths < law.horizon)
        bonds, jumps, starts = (
            stencil.bonds[long],
            stencil.offsets[long] @ layout.strides,
            layout.places[pure.ravel() == near],
        )
        for part in np.array_split(starts, 1 + len(starts) * len(bonds) // _BONDS_PER_CHUNK):
            ends = part[:, None] + jumps
            moved, far_phases = values.take(ends, axis=0) - values[part, None], labels.take(ends)
            for far in medium.solid:
                if (joined := far_phases == far).any():
                    stretch = medium.bond_stretch(near, far, bonds, moved, gradient, free_strain)
                    largest[near, far] = max(largest[near, far], stretch[joined].max())
    return largest
