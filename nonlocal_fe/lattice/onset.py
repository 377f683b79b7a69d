"""The largest stretches on a lattice."""

import numpy as np

from .._arrays import Array
from .halo import HaloLayout
from .peridynamic import PeridynamicOperator
from .phasewise import PhasewiseFit

_BONDS_PER_CHUNK = 200_000  # keeps the temporary arrays at a few megabytes
_COST_IN_CASES = 10  # a visit here takes as long as so many of the stress field's


def largest_stretches(operator: PeridynamicOperator, gradient: Array, free_strain: Array, u: Array) -> Array:
    """Return this rank's largest stretch between each two phases, among bonds of half a horizon to a whole one.

    A voxel that an interface cuts has the displacement of neither phase, so it takes that of its main phase nearby.
    """
    medium = operator.medium
    slabs = operator.slabs
    stencil = operator.sampling_stencil(_COST_IN_CASES)
    layout = HaloLayout(slabs.grid.held, stencil.reach)
    count = len(medium.phases)
    phases = operator.voxels.phases()
    fits = PhasewiseFit(operator, u)
    u = u.reshape(len(u), -1).copy()
    for phase in medium.solid:
        cut = np.flatnonzero((phases == phase) & (operator.voxels.index >= count))
        u[:, cut] = fits.fit(fits.fraction(phase), fits.own[cut])[:, 0].T
    labels = slabs.extend(phases[None], stencil.reach).ravel()
    values = np.ascontiguousarray(slabs.extend(u.reshape(-1, *phases.shape), stencil.reach).reshape(len(u), -1).T)
    lengths = np.linalg.norm(stencil.bonds, axis=1)
    largest = np.full((count, count), -np.inf)
    for near, law in medium.peridynamic.items():
        long = (lengths >= law.horizon / 2 * (1 - 1e-9)) & (lengths < law.horizon)
        bonds = stencil.bonds[long]
        jumps = stencil.offsets[long] @ layout.strides
        starts = layout.places[phases.ravel() == near]
        for part in np.array_split(starts, 1 + len(starts) * len(bonds) // _BONDS_PER_CHUNK):
            ends = part[:, None] + jumps
            moved = values.take(ends, axis=0) - values[part, None]
            far_phases = labels.take(ends)
            for far in medium.solid:
                if (joined := far_phases == far).any():
                    stretch = medium.bond_stretch(near, far, bonds, moved, gradient, free_strain)
                    largest[near, far] = max(largest[near, far], stretch[joined].max())
    return largest
