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

    A `strain` is each phase's uniform gradient less its stress-free strain (p, n, d). `strains` are those of several
    load cases (cases, p, n, d).
    """

    def __init__(self, medium: Medium, voxels: Voxels, slabs: Slabs) -> None:
        self.medium = medium
        self.voxels = voxels
        self.slabs = slabs
        self.components = medium.field.components
        self.fractions = allreduce(slabs.comm, voxels.counts() @ voxels.mixtures) / voxels.grid.count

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
        index = self.voxels.index.ravel().astype(np.intp)
        rows = len(self.voxels.mixtures)
        sums = np.array([np.bincount(index, part, rows) for part in field.reshape(-1, index.size)])
        return (sums @ self.voxels.mixtures).T.reshape(-1, *field.shape[: -self.medium.dim])

    def phase_means(self, sums: Array) -> Array:
        """Divide sums over the whole grid (..., p, n, d) by each phase's voxels. A phase without any gets zero."""
        return sums / np.maximum(self.fractions * self.slabs.grid.count, 1e-300)[:, None, None]


def strain_terms(strain: Array) -> list[tuple[Array, Array]]:
    """Write each phase's strain as a short sum of a number for each phase times one tensor."""
    weights, strengths, tensors = np.linalg.svd(strain.reshape(len(strain), -1), full_matrices=False)
    kept = np.flatnonzero(strengths > 1e-13 * strengths[0])
    return [(weights[:, k] * strengths[k], tensors[k].reshape(strain.shape[1:])) for k in kept]
