"""Nonlinear pair forces on a lattice. They are no convolution, so every bond is visited."""

from collections.abc import Iterator

import numpy as np

from .._arrays import Array, Extent, compiled, extent
from ..linalg import allreduce
from ..linalg.blocks import symmetric_layout
from .peridynamic import PeridynamicOperator
from .phasewise import phase_gradient_sums
from .pointwise import packed
from .stress import Padded, line_stress

_BONDS_PER_CHUNK = 24_000


class NonlinearBonds:
    """The bonds of the nonlinear phases, each counted once: those of the stencil's first half, from every voxel."""

    def __init__(self, operator: PeridynamicOperator) -> None:
        self.operator, self.slabs, self.stencil = operator, operator.slabs, operator.stencil
        self.layout, self.half = Padded(self.slabs.grid.held, self.stencil.reach), len(self.stencil.bonds) // 2
        self.bonds, self.places = self.stencil.bonds[: self.half], self.layout.places
        self.jumps = self.stencil.offsets[: self.half] @ self.layout.strides
        self._axes, self._solid = (
            extent(self.slabs.dim),
            self._extended(operator.voxels.field(self.stencil.solid)[None])[0],
        )

    def _extended(self, field: Array) -> Array:
        return self.slabs.extend(field, self.stencil.reach).reshape(len(field), -1)

    def _folded(self, forces: Array) -> Array:
        return self.slabs.forward(self.slabs.fold(forces.T.reshape(-1, *self.layout.shape), self.stencil.reach))

    def _groups(self, strain: Array) -> list[tuple[int, Array]]:
        """Return a phase for each distinct response, with the factor on it of every phase that shares it."""
        medium = self.operator.medium
        groups: list[tuple[int, Array]] = []
        for phase, law in medium.peridynamic.items():
            if law.linear:
                continue
            for first, factors in groups:
                factor = law.multiple_of(medium.peridynamic[first], medium.setting)
                if factor is not None and np.array_equal(strain[phase], strain[first]):
                    factors[phase] = factor
                    break
            else:
                groups.append((phase, np.eye(len(strain))[phase]))
        return groups

    def _responses(self, strain: Array, u: Array) -> Iterator[tuple[slice, Array, Array, Array]]:
        """Yield runs of voxels with their bonds' weights, forces and tangents. A run comes once for each group."""
        medium, values = self.operator.medium, np.ascontiguousarray(self._extended(u).T)
        step = max(_BONDS_PER_CHUNK // self.half, 1)
        for phase, factors in self._groups(strain):
            near, affine = self._extended(self.operator.voxels.field(factors)[None])[0], self.bonds @ strain[phase].T
            shared = self.jumps, near, self._solid, self.stencil.weights[phase] / 2, values, affine, self._axes
            for start in range(0, len(self.places), step):
                weights, stretches = _bonds(self.places[start : start + step], *shared)
                yield (
                    slice(start, start + step),
                    weights,
                    *medium.peridynamic[phase].bond_force(self.bonds, stretches, medium.setting),
                )

    def forces(self, strain: Array, u: Array) -> Array:
        """Return the force of each bond (voxels, bonds, d)."""
        forces = np.zeros((len(self.places), *self.bonds.shape))
        for run, weights, force, _ in self._responses(strain, u):
            forces[run] += weights[:, :, None] * force
        return forces

    def residual(self, strain: Array, u: Array) -> tuple[Array, Array]:
        """Return the spectrum of the energy's derivative by u, and the mean stress."""
        nodal, summed = np.zeros((np.prod(self.layout.shape), len(u))), np.zeros(self.bonds.shape)
        for run, weights, force, _ in self._responses(strain, u):
            _add_forces(self.places[run], self.jumps, weights, force, nodal, summed, self._axes)
        return self._folded(nodal), allreduce(self.slabs.comm, summed).T @ self.bonds / self.slabs.grid.count

    def stressed(self, linear: PeridynamicOperator, strain: Array, spectrum: Array) -> tuple[Array, Array]:
        """Return u and the stress, with the operator of the `linear` phases."""
        u = self.slabs.backward(spectrum, overwrite=False)
        forces = linear.pair_forces(linear.stencil, strain, spectrum, u)
        forces.listed = self.forces(strain, u)
        return u, line_stress(self.slabs, linear.stencil, forces, u)

    def fields(
        self, linear: PeridynamicOperator, gradient: Array, strain: Array, spectrum: Array
    ) -> tuple[Array, Array, Array, Array]:
        """Return what `LatticeOperator.fields` does."""
        u, stress = self.stressed(linear, strain, spectrum)
        return u, stress, phase_gradient_sums(linear, u, gradient), linear.phase_sums(stress)

    def tangents(self, strain: Array, u: Array) -> Array:
        """Return the packed tangent of each bond (voxels, bonds, entries)."""
        tangents = np.zeros((len(self.places), self.half, len(u) * (len(u) + 1) // 2))
        for run, weights, _, tangent in self._responses(strain, u):
            tangents[run] += weights[:, :, None] * packed(tangent)
        return tangents

    def product(self, tangents: Array, u: Array, gradient: Array) -> Array:
        """Return the spectrum of the forces that a small further displacement Hx + u causes."""
        values = np.ascontiguousarray(self._extended(u).T)
        nodal = np.zeros(values.shape)
        _add_product(self.places, self.jumps, tangents, values, self.bonds @ gradient.T, nodal, self._axes)
        return self._folded(nodal)

    def affine_energy(self, tangents: Array) -> Array:
        """Return the mean second derivative by the entries of H."""
        dim = self.slabs.dim
        mean = allreduce(self.slabs.comm, tangents.sum(axis=0))[:, symmetric_layout(dim)] / self.slabs.grid.count
        return np.einsum("bik,bj,bl->ijkl", mean, self.bonds, self.bonds).reshape(dim * dim, -1)


@compiled
def _bonds(
    places: Array, jumps: Array, near: Array, solid: Array, weights: Array, u: Array, affine: Array, d: Extent
) -> tuple[Array, Array]:
    """Return each bond's weight and η. A bond without weight is left unstretched, where any law is defined."""
    out, eta = np.empty((len(places), len(jumps))), np.empty((len(places), len(jumps), len(d)))
    for q, x in enumerate(places):
        for b, jump in enumerate(jumps):
            y = np.uint64(x + jump)
            out[q, b] = weights[b] * (near[x] * solid[y] + solid[x] * near[y])
            for i in range(len(d)):
                eta[q, b, i] = (u[y, i] - u[x, i] + affine[b, i]) * (out[q, b] != 0)
    return out, eta


@compiled
def _add_forces(
    places: Array, jumps: Array, weights: Array, forces: Array, out: Array, summed: Array, d: Extent
) -> None:
    for q, x in enumerate(places):
        for b, jump in enumerate(jumps):
            for i in range(len(d)):
                force = weights[q, b] * forces[q, b, i]
                out[np.uint64(x + jump), i] += force
                out[np.uint64(x), i] -= force
                summed[b, i] += force


@compiled
def _add_product(places: Array, jumps: Array, tangents: Array, u: Array, affine: Array, out: Array, d: Extent) -> None:
    for q in range(len(places)):
        x = np.uint64(places[q])
        for i in range(len(d)):
            reaction = 0.0
            for b in range(len(jumps)):
                y, force = np.uint64(places[q] + jumps[b]), 0.0
                for j in range(len(d)):
                    low, high = min(i, j), max(i, j)
                    force += tangents[q, b, low * len(d) - low * (low + 1) // 2 + high] * (
                        u[y, j] - u[x, j] + affine[b, j]
                    )
                out[y, i] += force
                reaction += force
            out[x, i] -= reaction
