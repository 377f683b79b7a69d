"""The mean fields of a random medium, from the general integral equation at each wave.

The closure acts on the polynomials of low order. Higher ones, which a narrow load excites, answer to the matrix's own
wave, as if the inclusion were alone. Past the highest, each phase answers as a homogeneous medium.
"""

import logging
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from .._arrays import Array
from ..discretization.interpolation import graded_nodes, interpolated
from ..discretization.waves import Axes, grid_norms, grid_points
from ..errors import InputError
from ..gie.closures import Closure
from ..gie.interaction import extent, forces_of
from ..gie.population import Population
from ..lattice.symbol import Symbol
from .columns import Columns
from .places import Zones
from .transfer import driven, green, homogeneous, without_slope

log = logging.getLogger(__name__)

# By dimension: the least order, the highest of the closure and the highest of all; the step between waves and the range
# of the nonlocal effects, both in the extents of an inclusion's bonds.
_LEAST = {1: 15, 2: 5, 3: 3}
_LOW = {1: 60, 2: 5, 3: 3}
_HIGH = {1: 60, 2: 16, 3: 6}
_STEP = {1: 0.25, 2: 0.75, 3: 1.0}
_DECAY = {1: 12.0, 2: 5.0, 3: 3.5}


def _fade(norms: Array, limit: float) -> Array:
    return np.exp(-3 * (norms / limit) ** 6)


def adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


class Feedback(NamedTuple):
    """The closure at some waves, with F = hole + excited · moved."""

    hole: Array
    excited: Array
    """The amplitudes of a unit wave."""
    moved: Array
    """The mean displacement of unit amplitudes."""
    drift: Array
    """The translation that the correlation adds to each kind's effective field."""


class IntegralTransfer:
    """A `Transfer` of a uniform population, for waves up to a `limit`. This is collective."""

    period: Array | None = None

    def __init__(self, population: Population, name: str, zones: Zones, limit: float, order: int | None = None) -> None:
        self.dim = dim = zones.dim
        if population.tumbling:
            raise InputError("randomly oriented particles have no radial pair correlation; use method = 'monte-carlo'")
        embedded = [one.embedded for one in population.inclusions]
        self.size = max(one.half.max() + one.horizon for one in embedded)
        self.limit, self.population = limit, population
        high = order or max(min(math.ceil(limit * self.size) + 1, _HIGH[dim]), _LEAST[dim])
        low = order or min(_LOW[dim], high)
        self.parts = [one.perturbator(high) for one in population.inclusions]
        self.closure = Closure(population, name, low, odd=False)
        self.host, self.decay = self.closure.host, _DECAY[dim] * max(map(extent, self.parts))
        self.low = np.concatenate([part.orders <= low for part in self.parts])
        self._closed, self._known = (low + 3) / self.size, (high + 1) / self.size
        if limit > 2.5 * self._known:
            log.info(f"waves shorter than {2 * np.pi / self._known:.2g} see each phase as a homogeneous medium")
        self.nodes = [graded_nodes(_STEP[dim] / self.size, min(limit, 1.25 * self._known))] * dim
        self.columns = Columns(population, self.parts, zones)
        self.closure.require_stable(self.closure.feedback)
        self._stiffness, self._states = self._tabulated()

    @cached_property
    def _hole(self) -> Array:
        """What the correlation and the pairs add at the nodes: to F, and in more rows to each kind's translation."""
        closure, waves = self.closure, grid_points(self.nodes).reshape(-1, self.dim)
        count, norms = len(closure.inverse), np.linalg.norm(waves, axis=1)
        work = np.zeros((len(waves), count + self.dim * len(self.parts), count), complex)
        half = np.flatnonzero(_fade(norms[: len(waves) // 2 + 1], self._closed) > 1e-3)
        probes = [self.columns.probes(i) for i in range(len(self.parts))]
        work[half] = closure.neighbours_work(waves[half], probes)
        work[len(waves) - 1 - half] = work[half].conj()
        hole = -work * closure.densities
        hole[:, :count] = closure.inverse @ hole[:, :count]
        axes = range(1, self.dim + 2), range(1, self.dim + 2)
        means = [np.tensordot(one, part.effective, axes) for one, part in zip(probes, closure.parts, strict=True)]
        hole[:, count:] -= block_diag(*means) @ hole[:, :count]
        hole[:, :count] += closure.pair_feedback
        return hole.reshape(*map(len, self.nodes), *hole.shape[1:])

    def feedback(self, axes: Axes) -> Feedback:
        closure, fade = self.closure, _fade(grid_norms(axes), self._closed)[..., None, None]
        forces, count = forces_of(closure.parts, axes), len(closure.inverse)
        hole = fade * (self._hole if axes is self.nodes else interpolated(self.nodes, self._hole, axes))
        moved = -green(self.host, axes) @ forces * closure.densities
        drift = hole[..., count:, :].reshape(*hole.shape[:-2], -1, self.dim, count)
        return Feedback(hole[..., :count, :], fade * (closure.inverse @ adjoint(forces)), moved, drift)

    def _tabulated(self) -> tuple[Array, Array]:
        """Return K̂, and the states of a unit mean displacement, at the nodes."""
        dim, nodes, unit = self.dim, self.nodes, np.eye(self.dim)
        plain, forces, middle = green(self.host, nodes), forces_of(self.parts, nodes), (len(nodes[0]) // 2,) * dim
        hole, excited, moved, drift = self.feedback(nodes)
        alone = block_diag(*(part.inverse for part in self.parts)) @ adjoint(forces) @ plain
        low = self.closure.inverse @ adjoint(forces[..., self.low]) @ plain
        closed = np.linalg.solve(np.eye(hole.shape[-1]) - hole - excited @ moved, low)
        amplitudes, fields = alone.copy(), np.zeros_like(alone)
        amplitudes[..., self.low, :] += closed - low
        fields[..., self.low, :] = hole @ closed
        densities = np.repeat(self.population.densities, [len(part.orders) for part in self.parts])
        mean = plain - plain @ (forces * densities) @ amplitudes
        felt = plain + _fade(grid_norms(nodes), self._closed)[..., None, None] * (moved @ closed)
        states, wave = self.columns.added(nodes, amplitudes, amplitudes, fields), homogeneous(self.host, nodes)
        states[..., 0, :, :] += wave @ mean
        states[..., 1:, :, :] += (wave @ felt)[..., None, :, :]
        states[..., 1:, :dim, :] += self.columns.translated(nodes, drift @ closed[..., None, :, :])
        mean[middle] = unit
        stiffness = np.linalg.inv(mean)
        states = driven(states, stiffness)
        stiffness[middle], states[middle] = 0.0, np.eye(dim + dim**2, dim)
        return without_slope(nodes, (stiffness + adjoint(stiffness)) / 2), states

    @cached_property
    def _phases(self) -> list[tuple[float, Symbol]]:
        """The fraction and the symbol of each phase."""
        subject = self.population.subject
        symbols = [Symbol(material, subject.medium.setting) for material in subject.medium.materials]
        return list(zip(subject.fractions().tolist(), symbols, strict=True))

    def _separate(self, axes: Axes) -> Array:
        """Return the states of the medium and of its inclusions, if each phase were alone."""
        parts = [fraction * homogeneous(symbol, axes) @ green(symbol, axes) for fraction, symbol in self._phases]
        return np.stack([np.sum(parts, axis=0), np.sum(parts[1:], axis=0) / (1 - self._phases[0][0])], axis=-3)

    def _resolved(self, axes: Axes) -> Array:
        compliance = np.linalg.inv(interpolated(self.nodes, self._stiffness, axes))
        return driven(interpolated(self.nodes, self._states, axes), compliance)

    @cached_property
    def _matching(self) -> Array:
        """The factor on each part's displacement that joins `_separate` to the resolved waves."""
        dim, axes = self.dim, [np.array([0.85 * self._known / math.sqrt(self.dim)])] * self.dim
        resolved, separate = (
            np.trace(found[..., :dim, :], axis1=-2, axis2=-1).real.ravel()
            for found in (self._resolved(axes), self._separate(axes))
        )
        return resolved / separate[[0] + [1] * len(self.columns.shares)]

    def at(self, axes: Axes) -> Array:
        states, beyond = self._resolved(axes), np.clip((grid_norms(axes) / self._known - 0.8) / 0.4, 0, 1)
        if not beyond.any():
            return states
        separate = self._separate(axes)[..., [0] + [1] * len(self.columns.shares), :, :]
        separate[..., : self.dim, :] *= self._matching[:, None, None]
        return states + (np.sin(np.pi / 2 * beyond) ** 2)[..., None, None, None] * (separate - states)
