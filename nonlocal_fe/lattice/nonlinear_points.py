"""Nonlinear local laws on voxels, evaluated at the Gauss points of the elements."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from ..discretization import History
from ..discretization.protocol import history_of
from ..linalg import allreduce
from .local import LocalOperator
from .operator import VoxelFields

_VOXELS_PER_CHUNK = 2048  # their tangents then take 10 MB in 3D


class _PointChunk(NamedTuple):
    """What a law adds to its own linear moduli in some voxels. Arrays are shaped (voxels, Gauss points, ...)."""

    phase: int
    voxels: Array
    """Their flat numbers."""
    stresses: Array
    tangents: Array
    history: Array


class NonlinearPoints:
    """A `NonlinearTerm` of each law's excess over its linear moduli L: the stress P(H) − L H, and the tangent less L.

    The linear operator stays whole, so a nearly incompressible phase still does not lock. No voxel may be cut.
    """

    has_linear_part = True

    def __init__(self, linear: LocalOperator) -> None:
        self.linear = linear
        self.medium = linear.medium
        self.slabs = linear.slabs
        self._places = linear.layout.places
        self._corners = linear.corners @ linear.layout.strides
        self._runs = []
        for phase, law in enumerate(self.medium.materials):
            voxels = np.flatnonzero(linear.voxels.index == phase)
            starts = [] if law.linear else range(0, len(voxels), _VOXELS_PER_CHUNK)
            self._runs += [(phase, voxels[start : start + _VOXELS_PER_CHUNK]) for start in starts]

    def _nodal(self, u: Array) -> Array:
        return self.slabs.extend(u, self.linear.reach).reshape(len(u), -1).T

    def _gradients(self, nodal: Array, voxels: Array) -> Array:
        """Return ∇u (voxels, Gauss points, n, d) from the values at the nodes of the halo layout."""
        corners = nodal[self._places[voxels, None] + self._corners]
        return corners.swapaxes(1, 2)[:, None] @ self.linear.gauss_slopes

    def _forces(self, stresses: Iterator[tuple[Array, Array]]) -> Array:
        """Return the spectrum of the nodal forces of some voxels, each with its stresses at the Gauss points."""
        layout = self.linear.layout
        slopes = self.linear.gauss_slopes
        forces = np.zeros((self.linear.components, np.prod(layout.shape)))
        for voxels, stress in stresses:
            at_corners = np.tensordot(slopes / len(slopes), stress, axes=((0, 2), (1, 3)))
            for corner, values in zip(self._corners, at_corners, strict=True):
                forces[:, self._places[voxels] + corner] += values.T
        return self.slabs.forward(self.slabs.fold(forces.reshape(-1, *layout.shape), self.linear.reach))

    def _chunks(self, strain: Array, u: Array, history: History) -> Iterator[_PointChunk]:
        setting = self.medium.setting
        field = self.medium.field
        nodal = self._nodal(u)
        for number, (phase, voxels) in enumerate(self._runs):
            law = self.medium.materials[phase]
            moduli = field.moduli_tensor(self.medium.moduli[phase])
            gradients = self._gradients(nodal, voxels) + strain[phase]
            flat = gradients.reshape(-1, *field.shape)
            before = history_of(history, number, (len(flat), law.history_size(setting)))
            stress, tangent, after = law.flux(flat, before, setting)
            stresses = (stress - np.tensordot(flat, moduli)).reshape(gradients.shape)
            yield _PointChunk(phase, voxels, stresses, (tangent - moduli).reshape(gradients.shape + field.shape), after)

    def residual(self, strain: Array, u: Array, history: History) -> tuple[Array, Array]:
        stresses = [(chunk.voxels, chunk.stresses) for chunk in self._chunks(strain, u, history)]
        summed = sum((stress.mean(axis=1).sum(axis=0) for _, stress in stresses), np.zeros(strain.shape[1:]))
        return self._forces(iter(stresses)), allreduce(self.slabs.comm, summed) / self.slabs.grid.count

    def tangents(self, strain: Array, u: Array, history: History) -> list[tuple[Array, Array]]:
        """Return runs of voxels, each with its tangents (voxels, Gauss points, n, d, n, d)."""
        return [(chunk.voxels, chunk.tangents) for chunk in self._chunks(strain, u, history)]

    def product(self, tangents: list[tuple[Array, Array]], u: Array, gradient: Array) -> Array:
        nodal = self._nodal(u)
        return self._forces(
            (voxels, np.einsum("eqijkl,eqkl->eqij", tangent, self._gradients(nodal, voxels) + gradient))
            for voxels, tangent in tangents
        )

    def affine_energy(self, tangents: list[tuple[Array, Array]]) -> Array:
        shape = self.medium.field.shape
        summed = sum((tangent.mean(axis=1).sum(axis=0) for _, tangent in tangents), np.zeros(shape * 2))
        return allreduce(self.slabs.comm, summed).reshape(np.prod(shape), -1) / self.slabs.grid.count

    def commit(self, strain: Array, u: Array, history: History) -> History:
        if not self.medium.has_history:
            return {}
        return {number: chunk.history for number, chunk in enumerate(self._chunks(strain, u, history))}

    def fields(self, gradient: Array, strain: Array, spectrum: Array, history: History) -> VoxelFields:
        fields = self.linear.fields(gradient, strain, spectrum, 1)
        stress = fields.stress.reshape(*gradient.shape, -1)
        for chunk in self._chunks(strain, self.slabs.backward(spectrum, overwrite=False), history):
            means = chunk.stresses.mean(axis=1)
            stress[..., chunk.voxels] += np.moveaxis(means, 0, -1)
            fields.stress_sums[chunk.phase] += means.sum(axis=0)
        return fields._replace(stress=stress.reshape(fields.stress.shape))
