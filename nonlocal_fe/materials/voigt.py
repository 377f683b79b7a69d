"""Voigt notation: (11, 22, 12) in 2D and (11, 22, 33, 23, 13, 12) in 3D, with engineering shear strains."""

import numpy as np

from .._arrays import Array

PAIRS = {1: [(0, 0)], 2: [(0, 0), (1, 1), (0, 1)], 3: [(0, 0), (1, 1), (2, 2), (1, 2), (0, 2), (0, 1)]}


def labels(dim: int) -> list[str]:
    """Return the components' names, such as "11" and "12"."""
    return [f"{i + 1}{j + 1}" for i, j in PAIRS[dim]]


def unit_strains(dim: int) -> Array:
    """Return the strain tensor of each Voigt unit vector, shaped (components, d, d)."""
    strains = np.zeros((len(PAIRS[dim]), dim, dim))
    for strain, (i, j) in zip(strains, PAIRS[dim], strict=True):
        strain[i, j] += 0.5
        strain[j, i] += 0.5
    return strains


def from_stress(tensor: Array) -> Array:
    """Return the Voigt vector of the symmetric part of stress tensors (..., d, d)."""
    return np.einsum("vij,...ij->...v", unit_strains(tensor.shape[-1]), tensor)


def from_strain(tensor: Array) -> Array:
    """Return the Voigt vector of the symmetric part of displacement gradients (..., d, d)."""
    return from_stress(tensor) * [1 if i == j else 2 for i, j in PAIRS[tensor.shape[-1]]]


def to_tensor(stiffness: Array) -> Array:
    """Return L_ijkl of a Voigt stiffness."""
    pattern = unit_strains(dimension(stiffness)) > 0
    return np.einsum("vij,vw,wkl->ijkl", pattern, stiffness, pattern)


def from_tensor(stiffness: Array) -> Array:
    """Return the Voigt matrix of L_ijkl."""
    strains = unit_strains(len(stiffness))
    return np.einsum("vij,ijkl,wkl->vw", strains, stiffness, strains)


def dimension(stiffness: Array) -> int:
    """Return the dimension of space that a Voigt matrix belongs to."""
    return {1: 1, 3: 2, 6: 3}[np.shape(stiffness)[-1]]


def isotropic(lame: float, shear: float, dim: int) -> Array:
    """Return λ I⊗I + 2μ 𝕀."""
    normal = np.array([i == j for i, j in PAIRS[dim]], dtype=float)
    return lame * np.outer(normal, normal) + shear * np.diag(1 + normal)


def mean_shear(stiffness: Array) -> Array:
    """Return μ (...) of the average over all rotations of stiffnesses (..., v, v). A bar has λ = μ."""
    dim = dimension(stiffness)
    whole = np.einsum("...vv,v->...", stiffness, [1 if i == j else 2 for i, j in PAIRS[dim]])  # L_ijij
    bulk = stiffness[..., :dim, :dim].sum(axis=(-2, -1))  # L_iijj
    return whole / 3 if dim == 1 else (whole - bulk / dim) / (dim * (dim + 1) - 2)


def isotropic_constants(stiffness: Array) -> tuple[float, float]:
    """Return λ and μ of a stiffness's average over all rotations."""
    dim = dimension(stiffness)
    shear = float(mean_shear(stiffness))
    return (float(stiffness[:dim, :dim].sum()) - 2 * dim * shear) / dim**2, shear


def turned(stiffness: Array, axes: Array) -> Array:
    """Return a stiffness (v, v) in the cell's axes (..., v, v), given its own axes as the rows of `axes` (..., d, d).

    It is Tᵀ L T, where T takes a strain in the cell's axes to the same strain in the material's.
    """
    one, other = np.transpose(PAIRS[axes.shape[-1]])
    rows = axes[..., one, :], axes[..., other, :]
    change = rows[0][..., one] * rows[1][..., other] + rows[0][..., other] * rows[1][..., one]
    change *= np.where(one == other, 0.5, 1.0)[:, None]
    return change.swapaxes(-1, -2) @ stiffness @ change


def isotropic_part(stiffness: Array) -> Array:
    """Return a stiffness's average over all rotations."""
    return isotropic(*isotropic_constants(stiffness), dimension(stiffness))
