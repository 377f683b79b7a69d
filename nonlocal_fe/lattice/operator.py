"""What the local and the peridynamic lattice operator share."""

import copy
from abc import ABC, abstractmethod
from typing import NamedTuple, Self

import numpy as np

from .._arrays import Array
from ..linalg import allreduce
from ..materials import Medium
from ..microstructure.voxels import Voxels
from .slabs import Slabs


class VoxelFields(NamedTuple):
    """One load case on this rank's voxels. The sums run over those voxels, weighted by each phase's fraction."""

    fluctuation: Array
    """At the voxels' centres (n, ...)."""
    stress: Array
    """At the voxels' centres (n, d, ...)."""
    gradient_sums: Array
    """(p, n, d)."""
    stress_sums: Array
    """(p, n, d)."""


class LatticeOperator(ABC):
    """The energy density ½ a + f·u + ½ u·K u of a linear medium on voxels, with u and f as spectra (n, ...).

    A `strain` is each constituent's uniform gradient less its stress-free strain (c, n, d). `strains` are those of
    several load cases (cases, c, n, d).
    """

    def __init__(self, medium: Medium, voxels: Voxels, slabs: Slabs) -> None:
        self.medium = medium
        self.voxels = voxels
        self.slabs = slabs
        self.components = medium.field.components
        self.fractions = allreduce(slabs.comm, voxels.counts() @ voxels.mixtures) / voxels.grid.count
        self.shares = allreduce(slabs.comm, voxels.constituent_sums(voxels.counts())) / voxels.grid.count
        """The volume fraction of each constituent."""

    @abstractmethod
    def apply(self, spectrum: Array) -> Array:
        """Return K u, and leave u as it is."""

    @abstractmethod
    def mean_symbol(self) -> Array:
        """Return the packed symbol (entries, waves) of a homogeneous medium with the mean moduli."""

    @property
    @abstractmethod
    def diagonal(self) -> Array:
        """The n × n block of K between each point and itself, packed (entries, ...)."""

    @abstractmethod
    def load(self, strain: Array) -> Array:
        """Return f."""

    @abstractmethod
    def affine_energy(self, strains: Array) -> Array:
        """Return the cell mean of a between all pairs of load cases."""

    @abstractmethod
    def fields(self, gradient: Array, strain: Array, spectrum: Array, cases: int) -> VoxelFields:
        """Return the fields of a fluctuation under the mean `gradient`. `cases` tells how many calls will come."""

    @abstractmethod
    def gradient_sums(self, gradient: Array, spectrum: Array) -> Array:
        """Return Σ_x fraction_p(x) (H + ∇u) inside each phase, where there are no eigenstrains."""

    @abstractmethod
    def states(self, spectrum: Array, members: Array) -> Array:
        """Return u and the rows of σ at the voxels' centres, and the same times the share of some phases there."""

    def weighted(self, u: Array, stress: Array, members: Array) -> Array:
        """Return the `states` of fields that are continuous within a voxel."""
        whole = np.concatenate([u, stress.reshape(-1, *u.shape[1:])])
        return np.array([whole, whole * self.voxels.field(members)])

    def on(self, slabs: Slabs) -> Self:
        """Return the operator of a medium without pores on another layout of the same grid."""
        twin = copy.copy(self)
        twin.slabs = slabs
        return twin

    def prepare(self) -> None:  # noqa: B027
        """Build now what `apply` would build on its first call, so that it counts as assembly."""

    def release(self) -> None:
        """Free what only `apply` needs. It is built again on demand."""
        self.slabs.buffers.release()

    def phase_sums(self, field: Array) -> Array:
        """Return Σ_x fraction_p(x) field(x) of a field (..., voxels), with the phases first."""
        sums = self.row_sums(field)
        return (sums @ self.voxels.mixtures).T.reshape(-1, *field.shape[: -self.medium.dim])

    def constituent_sums(self, field: Array) -> Array:
        """Return the same for each constituent."""
        sums = np.array([self.voxels.constituent_sums(part) for part in self.row_sums(field)])
        return sums.T.reshape(-1, *field.shape[: -self.medium.dim])

    def row_sums(self, field: Array) -> Array:
        """Return the sums (entries, rows) of a field over the voxels of each row of the mixtures."""
        index = self.voxels.index.ravel().astype(np.intp)
        return np.array([np.bincount(index, part, len(self.voxels.mixtures)) for part in field.reshape(-1, index.size)])

    def phase_means(self, sums: Array) -> Array:
        """Divide sums over the whole grid (..., p, n, d) by each phase's voxels. A phase without any gets zero."""
        return sums / np.maximum(self.fractions * self.slabs.grid.count, 1e-300)[:, None, None]


def strain_terms(strain: Array) -> list[tuple[Array, Array]]:
    """Write each constituent's strain as a short sum of a number for each constituent times one tensor."""
    weights, strengths, tensors = np.linalg.svd(strain.reshape(len(strain), -1), full_matrices=False)
    kept = np.flatnonzero(strengths > 1e-13 * strengths[0])
    return [(weights[:, k] * strengths[k], tensors[k].reshape(strain.shape[1:])) for k in kept]
