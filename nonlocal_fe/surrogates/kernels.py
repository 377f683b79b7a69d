"""The linear surrogate: four kernels in a Bernstein basis."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from .._arrays import Array
from ..discretization.interpolation import graded_nodes, interpolated
from ..discretization.waves import Axes, grid_points
from ..errors import InputError
from ..fem import Solution
from ..materials import Displacement, Field
from ..mesh import Mesh
from ..mesh.locate import Locator
from ..response import MeanFields
from ..response.grids import probes_of
from ..response.mean_fields import field_names
from ..response.routes import Route, SymbolRoute
from ..response.transfer import superposed
from .bases import Rays, angular, bernstein
from .material import LearnedKernel
from .surrogate import Surrogate

EVEN = {1: 0, 2: 4, 3: 2}
"""The degree of the even part of a field's kernel in the direction. That of its odd part is one more.

Stored surrogates depend on it.
"""
_WAVES_PER_PASS = {1: 40_000, 2: 2700, 3: 500}  # this bounds the temporary arrays, and changes no result
_FIT_POINTS = {1: 41, 2: 15, 3: 9}  # along an axis, for a cubic fit: ten or more to each of its terms


def field_angular(directions: Array) -> tuple[Array, Array]:
    """Return the even and the odd functions Y_l (directions, l) of a field's kernel."""
    degree = EVEN[directions.shape[1]]
    return angular(directions, degree), angular(directions, degree + 1)


@dataclass(frozen=True, eq=False)
class FieldKernel:
    """f(x) = ∫ K(ξ) [u(x + ξ) − u(x)] dξ, with K = Σ `coefficients`[m, l, row, j] B_m(|ξ|/δ) Y_l(ξ/|ξ|)."""

    dim: int
    horizon: float
    coefficients: Array

    def __call__(self, bonds: Array) -> Array:
        lengths = np.linalg.norm(bonds, axis=1)
        radial = bernstein(lengths / self.horizon, len(self.coefficients) - 1)
        turning = np.hstack(field_angular(bonds / lengths[:, None]))
        return np.tensordot(radial[:, :, None] * turning[:, None], self.coefficients)

    def rays(self, highest: float) -> Rays:
        return Rays(self.dim, self.horizon, len(self.coefficients), highest)

    def symbol(self, waves: Array) -> Array:
        """Return the rows (waves, rows, n) of unit waves of displacement."""
        rays = self.rays(float(np.linalg.norm(waves, axis=1).max()))
        along = rays.radial(waves, bernstein(rays.x, len(self.coefficients) - 1))
        turning = field_angular(rays.directions)
        even, odd = (
            np.tensordot(rays.summed(one, factors), part)
            for one, factors, part in zip(
                along, turning, np.split(self.coefficients, [turning[0].shape[1]], axis=1), strict=True
            )
        )
        return 1j * odd - even


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class KernelSurrogate(Surrogate):
    """The force kernel is a `material`. The others give the stress, and in the inclusions u − ⟨u⟩ and the stress."""

    material: LearnedKernel
    fields: Mapping[str, FieldKernel]

    @property
    def model(self) -> str:
        return "kernel"

    def arrays(self) -> dict[str, Any]:
        force = {f"force_{key}": getattr(self.material, key) for key in ("horizon", "bonds", "states")}
        return force | {
            f"{name}_{key}": getattr(kernel, key)
            for name, kernel in self.fields.items()
            for key in ("horizon", "coefficients")
        }

    @classmethod
    def of(cls, arrays: Mapping[str, Any], **shared: Any) -> Self:
        """Return the surrogate whose `arrays` are given, with its `about` and its `case`."""
        about = shared["about"]
        material = LearnedKernel(
            dimension=about.dim,
            field_name=about.field_name,
            horizon=float(arrays["force_horizon"]),
            bonds=arrays["force_bonds"],
            states=arrays["force_states"],
        )
        names = [key.removesuffix("_coefficients") for key in arrays if key.endswith("_coefficients")]
        fields = {
            name: FieldKernel(about.dim, float(arrays[f"{name}_horizon"]), arrays[f"{name}_coefficients"])
            for name in names
        }
        return cls(material=material, fields=fields, **shared)

    def route(self, reach: float, limit: float) -> Route:
        return SymbolRoute(_KernelTransfer(self, limit), reach, limit)

    def states(self, rows: Mapping[str, Array], own: Array) -> Array:
        """Put the kernels' rows (points, rows, …) and the mean u (points, n, …) together as states."""
        parts = [np.concatenate([own, rows["stress"]], axis=1)[:, None]]
        if zones := len(self.about.shares):
            moved, stress = (
                rows[name].reshape(len(own), zones, -1, *own.shape[2:])
                for name in ("inclusion_displacement", "inclusion_stress")
            )
            parts.append(np.concatenate([moved + own[:, None], stress], axis=2))
        return np.concatenate(parts, axis=1)

    def recover(self, solution: Solution, points: Array) -> MeanFields:
        """Return the mean fields at some points of a part that was solved with the `material`.

        The kernels act on a cubic fit of u around each point, which also stands for u where bonds leave the part.

        Parameters
        ----------
        solution
            That of the part.
        points : (count, d)
            Where the fields are wanted.
        """
        mesh = solution.fields.domain
        dim = self.dim
        assert isinstance(mesh, Mesh)
        locator = Locator(mesh, periodic=False)
        points = probes_of(points, dim)

        def sampled(offsets: Array) -> tuple[Array, Array]:
            cells = locator.cells(points, offsets)
            weights = locator.barycentric(cells, points, offsets)
            return np.einsum("pbk,pbki->pbi", weights, solution.displacement[mesh.cells[cells]]), cells >= 0

        own, inside = sampled(np.zeros((1, dim)))
        if not inside.all():
            raise InputError(f"the point {points[~inside[:, 0]][0].tolist()} lies outside the part; move it")
        # The kernels were learned on smooth fields, and would amplify the kinks of a mesh: a cubic fit stands for u.
        reach = max(self.material.horizon, 2.5 * float(np.median(mesh.sizes)))
        offsets = grid_points([np.linspace(-1, 1, _FIT_POINTS[dim])] * dim).reshape(-1, dim)
        powers = np.array([row for row in np.ndindex(*[4] * dim) if sum(row) <= 3])
        values, present = sampled(reach * offsets)
        weights = present * np.maximum(1.1 - (offsets**2).sum(axis=1), 0)
        terms = (offsets[:, None] ** powers).prod(axis=2)
        gram = np.einsum("pb,bm,bn->pmn", weights, terms, terms)
        fits = np.linalg.pinv(gram, 1e-9) @ np.einsum("pb,bm,pbi->pmi", weights, terms, values)
        rows = {}
        for name, kernel in self.fields.items():
            rays = kernel.rays(0.0)
            bonds = np.multiply.outer(rays.x * kernel.horizon, np.vstack([rays.directions, -rays.directions])).reshape(
                -1, dim
            )
            volumes = np.outer(rays.weights, np.tile(rays.shares / 2, 2)).ravel()
            changes = ((bonds / reach)[:, None] ** powers).prod(axis=2) * powers.any(axis=1)
            rows[name] = np.tensordot(fits, np.einsum("b,bm,brj->mjr", volumes, changes, kernel(bonds)))
        return MeanFields(self.states(rows, own[:, 0]), self.about.shares, self.about.field)

    def profiles(self) -> dict[str, tuple[str, Array, dict[str, Array]]]:
        x = np.linspace(1e-3, 1, 200)
        found = {}
        rays = {"along x": np.eye(self.dim)[0]} | (
            {"diagonal": np.ones(self.dim) / self.dim**0.5} if self.dim > 1 else {}
        )
        curves = {label: self.material.micromodulus(x, np.tile(ray, (len(x), 1))) for label, ray in rays.items()}
        found["force kernel"] = "bond length", x * self.material.horizon, curves
        shown = dict(zip(field_names(Displacement(self.dim)), field_names(self.about.field), strict=True))
        for name, kernel in self.fields.items():
            lengths = kernel.horizon * np.concatenate([-x[::-1], x])
            found[f"{shown[name].replace('_', ' ')} kernel, first entry"] = (
                "bond",
                lengths,
                {label: kernel(np.outer(lengths, ray))[:, 0, 0] for label, ray in rays.items()},
            )
        return found


@dataclass(frozen=True, eq=False)
class _KernelTransfer:
    """The `Transfer` of a surrogate, up to a wave number."""

    surrogate: KernelSurrogate
    limit: float
    period = None

    @property
    def field(self) -> Field:
        return self.surrogate.about.field

    @property
    def dim(self) -> int:
        return self.surrogate.dim

    @property
    def decay(self) -> float:
        """A bar is solved to more digits, so its exponential tails are followed further."""
        return (10.0 if self.dim == 1 else 4.0) * max(self.surrogate.material.horizon, self.surrogate.about.length)

    def _symbols(self, waves: Array) -> tuple[Array, Array]:
        """Return K̂, and the states of unit displacements, at some waves (n, d)."""
        surrogate = self.surrogate
        stiffness = []
        states = []
        for run in np.array_split(waves, 1 + len(waves) // _WAVES_PER_PASS[self.dim]):
            rows = {name: kernel.symbol(run) for name, kernel in surrogate.fields.items()}
            states.append(surrogate.states(rows, np.tile(np.eye(self.field.components), (len(run), 1, 1))))
            stiffness.append(surrogate.material.symbol(run) + 0j)
        return np.concatenate(stiffness), np.concatenate(states)

    @cached_property
    def _table(self) -> tuple[Axes, Array, Array]:
        """Nodes, and the symbols there. In 3D each wave costs so much that the others are interpolated."""
        horizon = max(self.surrogate.material.horizon, *(one.horizon for one in self.surrogate.fields.values()))
        nodes = [graded_nodes(1.5 / horizon, self.limit)] * self.dim
        waves = grid_points(nodes)
        halves = self._symbols(waves.reshape(-1, self.dim)[: waves[..., 0].size // 2 + 1])
        stiffness, states = (
            np.concatenate([half, half[-2::-1].conj()]).reshape(*waves.shape[:-1], *half.shape[1:]) for half in halves
        )
        return nodes, stiffness, states

    def at(self, axes: Axes) -> Array:
        if self.dim == 3:
            stiffness, states = (interpolated(self._table[0], table, axes) for table in self._table[1:])
            return superposed(states, np.linalg.inv(stiffness))
        stiffness, states = self._symbols(grid_points(axes).reshape(-1, self.dim))
        return superposed(states, np.linalg.inv(stiffness)).reshape(*map(len, axes), *states.shape[1:])
