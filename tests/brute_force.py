"""A periodic peridynamic cell, solved in the plainest way. It shares no code with the package.

The cell is the unit box with a point in the middle of each voxel, and every integral is a sum over those points. With
η = u(x + ξ) − u(x) and the constant profile, the energy density at x is

    W = ¼ Σ c (ξ·η)² / |ξ|² ΔV + ½ (λ − μ) θ²,    θ = d Σ ξ·η ΔV / m,    m = Σ |ξ|² ΔV,    c = 2 d (d + 2) μ / m,

with the moduli of the phase at x. The displacement is u = Hx + ũ with ũ periodic, and one sparse solve minimises the
mean of W over ũ. The error is of first order in the voxel's size.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

PAIRS = {1: [(0, 0)], 2: [(0, 0), (1, 1), (0, 1)]}


def stiffness(lame, shear, horizon):
    """Return the Voigt stiffness, from λ and μ at each point, as arrays (n,) or (n, n)."""
    dim = shear.ndim
    count = shear.shape[0]
    numbers = np.arange(shear.size).reshape(shear.shape)
    reach = int(horizon * count) + 1
    steps = np.array(list(np.ndindex(*[2 * reach + 1] * dim))) - reach
    steps = steps[steps.any(axis=1)]
    bonds = steps / count
    lengths = np.linalg.norm(bonds, axis=1)
    volumes = np.clip((horizon - lengths) * count + 0.5, 0, 1)  # about the part of each voxel inside the horizon
    moment = volumes @ lengths**2

    # The unknowns are ũ at each point, and then the Voigt entries of H.
    size = dim * shear.size + len(PAIRS[dim])
    energy = sparse.csr_array((size, size))
    dilatation = sparse.csr_array((shear.size, size))
    identity = sparse.eye_array(shear.size, format="csr")
    for step, bond, length, volume in zip(steps, bonds, lengths, volumes, strict=True):
        difference = identity[np.roll(numbers, -step, range(dim)).ravel()] - identity
        affine = np.tile([bond[i] * bond[j] for i, j in PAIRS[dim]], (shear.size, 1))
        elongation = sparse.hstack([sparse.kron(difference, bond[None]), affine], format="csr")  # ξ·η at each point
        constant = 2 * dim * (dim + 2) * shear.ravel() / moment
        energy += elongation.T @ sparse.diags_array(constant * volume / (2 * length**2)) @ elongation
        dilatation += dim * volume / moment * elongation
    energy += dilatation.T @ sparse.diags_array((lame - shear).ravel()) @ dilatation

    free = slice(dim, dim * shear.size)  # the first point is held
    strains = slice(dim * shear.size, size)
    coupling = energy[free, strains].toarray()
    relaxed = coupling.T @ splu(energy[free, free].tocsc()).solve(coupling)
    return (energy[strains, strains].toarray() - relaxed) / shear.size
