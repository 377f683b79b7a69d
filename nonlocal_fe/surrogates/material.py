"""A learned force kernel as a material."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Array
from ..errors import InputError
from ..gie.field_names import field_named
from ..materials import Displacement, Field, Kernel, Peridynamic, Setting
from .bases import Rays, angular, bernstein

# Stored surrogates depend on these two.
ANGULAR = {1: 0, 2: 8, 3: 4}
"""The degree of the force kernel's dependence on the direction."""
STATE_DEGREE = 4
"""That of the moments' dependence on the length."""


def moment_ranges(field: Field) -> list[int]:
    """Return the Bernstein polynomial that weighs each moment.

    The moments are dilatations of several ranges, and in 3D also the six strains of one range. They free the moduli
    from the relations that central bonds impose, and a field of one component has no such relations.
    """
    if field.components == 1:
        return []
    return [*range(STATE_DEGREE + 1), *[1] * (6 if field.dim == 3 else 0)]


def _moment_shapes(field: Field, horizon: float, x: Array, directions: Array) -> tuple[Array, Array]:
    """Return the radial (x, m) and angular (directions, m) factors of the moments' weights on the bonds' elongations.

    They are scaled so that each dilatation equals the trace of a uniform strain.
    """
    ranges = moment_ranges(field)
    rays = Rays(field.dim, horizon, STATE_DEGREE, 0.0)
    scales = field.dim / (rays.weights * rays.x * horizon @ bernstein(rays.x, STATE_DEGREE)[:, ranges])
    turning = np.hstack([np.ones((len(directions), STATE_DEGREE + 1)), angular(directions, 2)])
    return bernstein(x, STATE_DEGREE)[:, ranges] * scales, turning[:, : len(ranges)]


def _stretches(field: Field, directions: Array) -> Array:
    """Return the stretch (directions, v) of a bond under each unit strain."""
    return np.einsum("vij,qi,qj->qv", field.unit_strains, field.bond_axes(directions), directions)


def moment_strains(field: Field, rays: Rays) -> Array:
    """Return the moments under each unit strain (m, v)."""
    radial, turning = _moment_shapes(field, rays.horizon, rays.x, rays.directions)
    sizes = rays.weights * rays.x * rays.horizon @ radial
    return sizes[:, None] * ((turning * rays.shares[:, None]).T @ _stretches(field, rays.directions))


def moment_symbols(field: Field, rays: Rays, waves: Array) -> Array:
    """Return the moments (waves, m, n) of unit waves of displacement, over i."""
    radial, turning = _moment_shapes(field, rays.horizon, rays.x, rays.directions)
    along = rays.radial(waves, radial)[1]
    return (along * (turning * rays.shares[:, None])).swapaxes(1, 2) @ field.bond_axes(rays.directions)


def central_moduli(field: Field, rays: Rays, profiles: Array) -> Array:
    """Return the moduli (m, l, v, v) of each radial profile (x, m) times each angular function."""
    stretches = _stretches(field, rays.directions)
    turning = np.einsum(
        "q,ql,qv,qw->lvw", rays.shares, angular(rays.directions, ANGULAR[rays.dim]), stretches, stretches
    )
    return np.multiply.outer(rays.weights * (rays.x * rays.horizon) ** 2 / 2 @ profiles, turning)


@dataclass(frozen=True, kw_only=True, eq=False)
class LearnedKernel(Peridynamic):
    """Central bonds with c(ξ) = Σ `bonds`[m, l] B_m(|ξ|/δ) Y_l(ξ/|ξ|), and the energy ½ m·`states`·m of some moments.

    B are Bernstein's polynomials, and Y the monomials of one degree. The moments weigh the bonds' elongations alone, so
    a rotation costs nothing, even where a surface cuts bonds off. `learn` makes one.

    Parameters
    ----------
    name, expansion, eigenstrain, conductivity, resistance, horizon, profile
        As in `Peridynamic`.
    dimension
        d.
    bonds : (lengths, directions)
        The coefficients of c.
    states : (m, m)
        The coupling of the moments.
    field_name
        That of the unknown, unless it is a displacement.
    """

    dimension: int
    bonds: Array
    states: Array
    field_name: str | None = None

    def __eq__(self, other: object) -> bool:
        return self is other

    def __hash__(self) -> int:
        return id(self)

    @cached_property
    def kernel(self) -> Kernel:
        return Kernel(self.horizon, self.profile, degree=len(self.bonds) - 1)

    @cached_property
    def _field(self) -> Field:
        return field_named(self.field_name or Displacement.name, self.dimension)

    def field(self, setting: Setting) -> Field:
        if setting.prismatic:
            raise InputError(
                "a learned kernel is for the plane that it was learned in; choose another than 'generalized'"
            )
        if setting.dim != self.dimension:
            raise InputError(
                f"this kernel was learned in {self.dimension}D, and the mesh is {setting.dim}D; learn another"
            )
        return self._field

    def _polar(self, bonds: Array) -> tuple[Array, Array]:
        lengths = np.linalg.norm(bonds, axis=1)
        return np.minimum(lengths / self.horizon, 1), bonds / lengths[:, None]

    def micromodulus(self, x: Array, directions: Array) -> Array:
        """Return c (bonds,) of bonds with the lengths `x` (bonds,), over the horizon, and `directions` (bonds, d)."""
        by_angular_function = bernstein(x, len(self.bonds) - 1) @ self.bonds
        return (by_angular_function * angular(directions, ANGULAR[self.dimension])).sum(axis=1)

    def bond_stiffness(self, bonds: Array, setting: Setting) -> Array:
        x, directions = self._polar(bonds)
        axes = self.field(setting).bond_axes(directions)
        return self.micromodulus(x, directions)[:, None, None] * axes[:, :, None] * axes[:, None]

    def moments(self, bonds: Array, setting: Setting) -> Array:
        field = self.field(setting)
        x, directions = self._polar(bonds)
        radial, turning = _moment_shapes(field, self.horizon, x, directions)
        return (radial * turning)[:, :, None] * field.bond_axes(directions)[:, None]

    def coupling(self, affine: Array, setting: Setting) -> Array:
        return self.states

    def moduli(self, setting: Setting) -> Array:
        field = self.field(setting)
        rays = Rays(self.dimension, self.horizon, len(self.bonds), 0.0)
        central = np.tensordot(self.bonds, central_moduli(field, rays, bernstein(rays.x, len(self.bonds) - 1)))
        strains = moment_strains(field, rays)
        return central + strains.T @ self.states @ strains

    def symbol(self, waves: Array) -> Array:
        """Return K̂ (waves, n, n) at some wave vectors (waves, d)."""
        rays = Rays(self.dimension, self.horizon, len(self.bonds), float(np.linalg.norm(waves, axis=1).max()))
        along = rays.radial(waves, bernstein(rays.x, len(self.bonds) - 1) @ self.bonds)[0]
        along = (along * angular(rays.directions, ANGULAR[self.dimension])).sum(axis=2, keepdims=True)
        axes = self._field.bond_axes(rays.directions)
        moments = moment_symbols(self._field, rays, waves)
        return (
            rays.summed(along, axes[:, :, None] * axes[:, None])[:, 0] + moments.swapaxes(1, 2) @ self.states @ moments
        )
