"""Two inclusions in the endless matrix, from the perturbator of each and their interaction M(r).

The pair's amplitudes b solve T b₁ + M b₂ = T a₁ and Mᵀ b₁ + T b₂ = T a₂. That is exact where the inclusions' energies
add: always under the arithmetic rule without pores, and otherwise once they are a horizon apart.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.linalg import block_diag

from .._arrays import Array
from ..errors import InputError
from ..lattice.symbol import Symbol
from ..linalg import Comm, total
from ..materials.kernel import SPHERE_AREA, sphere_rule
from .correlation import Shells
from .interaction import near_range, separated
from .library import Inclusion
from .transition import Perturbator

_DISTANCES = {1: 40, 2: 12, 3: 8}
_DEGREE = {1: 1, 2: 15, 3: 7}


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
    amplitudes = total(comm, amplitudes)
    beyond = amplitudes + one.inverse @ couplings @ units
    polarisation = one.work[:size] @ (units + amplitudes) / one.volume
    return PairPerturbator(separations, amplitudes, amplitudes[:, :size], beyond[:, :size], polarisation)


@dataclass(frozen=True, eq=False)
class PairTable:
    """M (b₂ − a₂), averaged over directions, at some distances in units of contact. It needs no concentration.

    `terms` (distances, columns, both inclusions' columns) are per unit of a.
    """

    distances: Array
    terms: Array

    @classmethod
    def solve(cls, left: Perturbator, right: Perturbator, host: Symbol, contact: Array, comm: Comm) -> "PairTable":
        dim, count = left.dim, len(left.orders)
        last = near_range(left, right, host) / np.linalg.svd(contact)[1][-1] + 1.5
        distances = 1 + (last - 1) * np.linspace(0, 1, _DISTANCES[dim]) ** (2 if dim > 1 else 1.5)
        directions, shares = sphere_rule(dim, _DEGREE[dim])
        half = directions @ np.pi ** -np.arange(dim) > 0
        separations = np.multiply.outer(distances, directions[half] @ contact.T)
        couplings = separated(left, right, host, separations.reshape(-1, dim), comm)
        couplings = couplings.reshape(2, *separations.shape[:2], *couplings.shape[2:])
        terms = np.zeros((len(distances), count, count + len(right.orders)))
        for side, k, turn in list(np.ndindex(couplings.shape[:3]))[comm.rank :: comm.size]:
            coupling = couplings[side, k, turn]
            terms[k] += shares[half][turn] * coupling @ _changes(left, right, coupling)[count:]
        return cls(distances, total(comm, terms))

    def integral(self, neighbours: Shells) -> Array:
        """Return ∫ g M (b₂ − a₂) dr. The terms decay as r^−2d, and a bar's have ended by the last distance."""
        dim, last = len(neighbours.contact), self.distances[-1]
        edges = np.linspace(1, last, 4000)
        middles = (edges[1:] + edges[:-1]) / 2
        splines = CubicSpline(self.distances, np.diag(self.distances ** (2 * dim)))(middles)
        weights = (neighbours(middles) * np.diff(edges**dim) / middles ** (2 * dim)) @ splines
        weights[-1] += last**dim * (dim > 1)
        return SPHERE_AREA[dim] / dim * abs(np.linalg.det(neighbours.contact)) * np.tensordot(weights, self.terms, 1)
