"""The integral equation in real space, for nonlinear inclusions and for a density that varies.

The amplitudes are fields over the inclusions' centres. Only their change from those of the uniform, linear medium is
taken from here, so most of the grid's error cancels.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from .. import progress
from .._arrays import Array
from ..discretization.waves import grid_points
from ..errors import InputError
from ..gie.inside import displacements
from ..gie.library import Inclusion
from ..gie.transition import Perturbator
from ..linalg import Comm, allreduce, fixed_point
from .antiperiodic import Antiperiodic
from .integral import IntegralTransfer
from .loads import Density
from .places import Places
from .routes import Solved, Symbolic
from .transfer import green, homogeneous

_MOST = {1: 600, 2: 64, 3: 22}  # centres along an axis
_NEGLIGIBLE = 0.1  # of the largest strain: the nonlinear forces go as its square


@dataclass(frozen=True, eq=False)
class _Nonlinear:
    """One kind of nonlinear inclusion. Its displacement is φ·a + (u − φ)·b, plus a rotation."""

    inclusion: Inclusion
    part: Perturbator

    @cached_property
    def _vectors(self) -> tuple[Array, Array, Array]:
        problem, part, unit = self.inclusion.problem, self.part, np.eye(self.part.dim)
        if not np.abs(part.polarisation).max() > 1e-3 * np.abs(self.inclusion.host.moduli).max():
            raise InputError("nonlinear inclusions as stiff as the matrix have no perturbator; use monte-carlo")
        fields = np.array(
            [problem.lift(field, affine=order == 1) for field, order in zip(part.effective, part.orders, strict=True)]
        )
        points = grid_points(part.axes)
        turns = [
            problem.lift(np.multiply.outer(unit[i], points[..., j]), affine=True) for i, j in np.ndindex(unit.shape)
        ]
        return fields, displacements(self.inclusion, part, np.diag(part.orders > 0) * 1.0)[0], np.array(turns)

    def excess(self, fields: Array, forces: Array, rotation: Array) -> Array:
        """Return the amplitudes that the laws add, given a and b."""
        (given, solved, turns), problem = self._vectors, self.inclusion.problem
        u = (fields - forces) @ given + forces @ solved + rotation.ravel() @ turns
        return self.part.inverse @ (solved @ problem.excess(u, 0 * problem.embedded.medium.expansions))


def _grid(transfer: IntegralTransfer, density: Density, width: float) -> Antiperiodic:
    """Return the centres around one load, and around a graded box of some width."""
    dim = transfer.dim
    half = max(2 * density.reach + 2.5 * transfer.size, 0.75 * width) + (dim == 1) * transfer.decay
    step = max(min(transfer.size / (8 if dim == 1 else 1.8), 2.2 / density.bandwidth), 2 * half / _MOST[dim])
    return Antiperiodic(dim, math.ceil(half / step), step)


class RealSpace(Symbolic):
    """The `Route` of a population that is nonlinear, or graded in a box of some `side` around the load."""

    transfer: IntegralTransfer
    cheap = False

    def __init__(self, transfer: IntegralTransfer, reach: float, limit: float, densities: Array, side: float) -> None:
        super().__init__(transfer, reach, limit)
        self.closure, self.dim, self.side = transfer.closure, transfer.dim, side
        self.densities = densities.reshape(densities.shape[: self.dim])
        self.kinds = [
            (run, _Nonlinear(one, part))
            for one, part, run in zip(
                transfer.population.inclusions, self.closure.parts, self.closure.slices, strict=True
            )
            if not one.embedded.medium.linear
        ]

    def _relative(self, grid: Antiperiodic) -> Array:
        """Return the density at the centres over that outside the box."""
        if not self.side:
            return np.ones((*map(len, grid.centres), 1))
        points = grid_points(grid.centres)
        places = np.moveaxis((points / self.side + 0.5) * self.densities.shape - 0.5, -1, 0)
        inside = np.clip(0.5 + (self.side / 2 - np.abs(points)) / grid.step, 0, 1).prod(axis=-1)
        return (1 + inside * (ndimage.map_coordinates(self.densities, places, order=1, mode="nearest") - 1))[..., None]

    def _excess(self, active: Array, fields: Array, forces: Array, rotations: Array) -> Array:
        out = np.zeros(fields.shape)
        for run, kind in self.kinds:
            comm: Comm = self.closure.comm
            shared = kind.inclusion.problem.comm.size > 1
            for centre in map(tuple, active if shared else active[comm.rank :: comm.size]):
                out[centre][run] = kind.excess(fields[centre][run], forces[centre][run], rotations[centre])
            out[..., run] = out[..., run] if shared else allreduce(comm, out[..., run])
        return out

    def _change(self, grid: Antiperiodic, load: Array) -> Array:
        """Return the spectrum (waves…, parts, rows) of the states' change."""
        transfer, size = self.transfer, self.closure.size
        hole, excited, moved, drift = transfer.feedback(grid.waves)
        incident, feedback, relative = (
            green(transfer.host, grid.waves) @ load,
            hole + excited @ moved,
            self._relative(grid),
        )
        resolvent = np.linalg.inv(np.eye(hole.shape[-1]) - feedback)
        uniform = resolvent @ (excited @ incident)
        start, spread, waves = grid.backward(uniform[..., 0]), resolvent @ feedback, grid_points(grid.waves)
        strains = np.linalg.norm(start[..., :size], axis=-1)
        active = np.argwhere(strains > _NEGLIGIBLE * strains.max())

        def sources_of(state: Array) -> Array:
            """Return the spectrum of the relative density times b, less a. The state is a and b − a."""
            return grid.forward(relative * state.sum(axis=0) - state[0])[..., None]

        def step(flat: Array) -> Array:
            progress.report("integral equation")
            state = flat.reshape(2, *start.shape)
            sources = sources_of(state)
            fields = start + grid.backward((spread @ sources)[..., 0])
            if not self.kinds:
                return np.array([fields, state[1]]).ravel()
            slopes = 1j * (incident + moved @ (uniform + resolvent @ sources)) * waves[..., None, :]
            turns = grid.backward((slopes - slopes.swapaxes(-1, -2)).reshape(*waves.shape[:-1], -1) / 2)
            return np.array([fields, self._excess(active, fields, fields + state[1], turns)]).ravel()

        failure = f"the {self.closure.name} closure diverges under this load; lower its amplitude, or use monte-carlo"
        state = fixed_point(step, np.array([start, 0 * start]).ravel(), 3e-4, failure).reshape(2, *start.shape)
        changes = [resolvent @ sources_of(state), grid.forward(state.sum(axis=0) - start)[..., None]]
        mean, padded = moved @ changes[0], np.zeros((3, *waves.shape[:-1], len(transfer.low), 1), complex)
        padded[..., transfer.low, :] = *changes, hole @ changes[0]
        added = transfer.columns.added(grid.waves, padded[0], padded[1], padded[2], keep=True)
        added[..., 1:, : self.dim, :] += transfer.columns.translated(grid.waves, drift @ changes[0][..., None, :, :])
        return (added + (homogeneous(transfer.host, grid.waves) @ mean)[..., None, :, :])[..., 0]

    def solve(self, density: Density, places: Places) -> Solved:
        dim, grid = self.dim, _grid(self.transfer, density, self.side)
        change, waves = self._change(grid, grid.spectrum(density)), grid_points(grid.waves)[grid.longest]
        u, stress = change[grid.longest, 0, :dim], change[grid.longest, 0, dim:].reshape(-1, dim, dim)
        stress = stress - np.einsum("ijmn,km,kn->kij", self.local.moduli[0], 1j * u, waves)
        return Solved(
            self.inversion(density, places) + grid.continued(change, self.local, places, stress.real.mean(axis=0))
        )
