"""A learned force kernel as a material."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays import Array
from ..errors import InputError
from ..materials import Kernel, Peridynamic, Setting, voigt
from .bases import Rays, angular, bernstein

ANGULAR = {1: 0, 2: 8, 3: 4}
"""The degree of the force kernel's dependence on the direction."""
STATE_DEGREE = 4


def moment_shapes(x: Array, directions: Array) -> tuple[Array, Array]:
    """Return the radial (x, m) and angular (directions, m) factors of the moments' weights on the bonds' elongations.

    They are dilatations of several ranges, and in 3D also the six strains of one range.
    """
    dim, radial = directions.shape[1], bernstein(x, STATE_DEGREE)
    if dim < 3:
        return radial[:, : (dim - 1) * (STATE_DEGREE + 1)], np.ones((len(directions), (dim - 1) * (STATE_DEGREE + 1)))
    return radial[:, [*range(STATE_DEGREE + 1), *[1] * 6]], np.hstack(
        [np.ones((len(directions), STATE_DEGREE + 1)), angular(directions, 2)]
    )


def moment_scales(dim: int, horizon: float) -> Array:
    """Return the factors that make each of the dilatations equal to the trace of a uniform strain."""
    rays = Rays(dim, horizon, STATE_DEGREE, 0.0)
    return dim / (rays.weights * rays.x * horizon @ moment_shapes(rays.x, rays.directions)[0])


def moment_strains(rays: Rays) -> Array:
    """Return the moments under each unit strain (m, components)."""
    radial, turning = moment_shapes(rays.x, rays.directions)
    stretches = np.einsum("vij,qi,qj->qv", voigt.unit_strains(rays.dim), rays.directions, rays.directions)
    sizes = moment_scales(rays.dim, rays.horizon) * (rays.weights * rays.x * rays.horizon @ radial)
    return sizes[:, None] * ((turning * rays.shares[:, None]).T @ stretches)


def moment_symbols(rays: Rays, waves: Array) -> Array:
    """Return the moments (waves, m, d) of unit waves of displacement, over i."""
    radial, turning = moment_shapes(rays.x, rays.directions)
    along = rays.radial(waves, radial * moment_scales(rays.dim, rays.horizon))[1]
    return (along * (turning * rays.shares[:, None])).swapaxes(1, 2) @ rays.directions


@dataclass(frozen=True, kw_only=True, eq=False)
class LearnedKernel(Peridynamic):
    """Central bonds with c(ξ) = Σ `bonds`[m, l] B_m(|ξ|/δ) Y_l(ξ/|ξ|), and the energy ½ m·`states`·m of some moments.

    The moments weigh the bonds' elongations alone, so a rotation costs nothing, even where a surface cuts bonds off.
    """

    dimension: int
    bonds: Array
    states: Array

    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)

    @cached_property
    def kernel(self) -> Kernel:
        return Kernel(self.horizon, self.profile, degree=len(self.bonds) - 1)

    def _polar(self, bonds: Array, setting: Any) -> tuple[Array, Array]:
        if setting.dim != self.dimension:
            raise InputError(
                f"this kernel was learned in {self.dimension}D, and the mesh is {setting.dim}D; learn another"
            )
        lengths = np.linalg.norm(bonds, axis=1)
        return np.minimum(lengths / self.horizon, 1), bonds / lengths[:, None]

    def micromodulus(self, x: Array, directions: Array) -> Array:
        return ((bernstein(x, len(self.bonds) - 1) @ self.bonds) * angular(directions, ANGULAR[self.dimension])).sum(
            axis=1
        )

    def bond_stiffness(self, bonds: Array, setting: Setting) -> Array:
        x, directions = self._polar(bonds, setting)
        return self.micromodulus(x, directions)[:, None, None] * directions[:, :, None] * directions[:, None]

    def moments(self, bonds: Array, setting: Setting) -> Array:
        x, directions = self._polar(bonds, setting)
        radial, turning = moment_shapes(x, directions)
        return (radial * turning * moment_scales(self.dimension, self.horizon))[:, :, None] * directions[:, None]

    def coupling(self, affine: Array, setting: Setting) -> Array:
        return self.states

    def moduli(self, setting: Setting) -> Array:
        self._polar(np.eye(setting.dim), setting)
        rays = Rays(self.dimension, self.horizon, len(self.bonds), 0.0)
        central = np.tensordot(self.bonds, central_moduli(rays, bernstein(rays.x, len(self.bonds) - 1)))
        return central + moment_strains(rays).T @ self.states @ moment_strains(rays)

    def symbol(self, waves: Array) -> Array:
        """Return K̂ (waves, d, d)."""
        rays = Rays(self.dimension, self.horizon, len(self.bonds), float(np.linalg.norm(waves, axis=1).max()))
        along, directions = rays.radial(waves, bernstein(rays.x, len(self.bonds) - 1) @ self.bonds)[0], rays.directions
        along = (along * angular(directions, ANGULAR[self.dimension])).sum(axis=2, keepdims=True)
        moments = moment_symbols(rays, waves)
        return (
            rays.summed(along, directions[:, :, None] * directions[:, None])[:, 0]
            + moments.swapaxes(1, 2) @ self.states @ moments
        )


def central_moduli(rays: Rays, profiles: Array) -> Array:
    """Return the Voigt stiffness (m, l, v, v) of each radial profile times each angular function."""
    stretches = np.einsum("vij,qi,qj->qv", voigt.unit_strains(rays.dim), rays.directions, rays.directions)
    turning = np.einsum(
        "q,ql,qv,qw->lvw", rays.shares, angular(rays.directions, ANGULAR[rays.dim]), stretches, stretches
    )
    return np.multiply.outer(rays.weights * (rays.x * rays.horizon) ** 2 / 2 @ profiles, turning)
