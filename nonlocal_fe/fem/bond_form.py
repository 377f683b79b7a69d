"""Nonlocal bilinear forms that the user writes as a function of the bond."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from .._arrays import Array
from .._limits import require_within
from ..errors import InputError, listing, require_positive
from ..linalg import Matrix, require_memory
from ..materials import Kernel
from ..materials.kernel import Profile
from .accumulate import Stiffness, estimate_memory
from .bonds import Bonds, Chunk
from .space import FunctionSpace


class Bond:
    """Many bonds at once, as the integrand of a `BondForm` sees them.

    The arrays broadcast against each other, with an axis over the points x and one over the bonds ξ of each point.
    Vectors have their components on the last axis, so write `bond.x[..., 0]` and sum with `axis=-1`. An integrand that
    uses neither end's position is then evaluated once for each ξ, and not for each bond.
    """

    def __init__(self, chunk: Chunk, space: FunctionSpace) -> None:
        self._chunk = chunk
        self._space = space

    @property
    def x(self) -> Array:
        """The near end (points, 1, d)."""
        return self._chunk.points[:, None]

    @property
    def xi(self) -> Array:
        """The bond ξ (1, bonds, d)."""
        return self._chunk.ball.bonds[None]

    @cached_property
    def length(self) -> Array:
        """|ξ| (1, bonds)."""
        return np.linalg.norm(self.xi, axis=-1)

    @cached_property
    def y(self) -> Array:
        """The far end x + ξ (points, bonds, d). In a periodic space it is wrapped into the mesh's box."""
        ends = self.x + self.xi
        return self._space.mesh.periodicity.wrap(ends) if self._space.wraps else ends

    def starts_in(self, group: str) -> Array:
        """Return whether x lies in the mesh group of this name, such as a phase (points, 1)."""
        return np.repeat(self._members(group)[self._chunk.cells], len(self._chunk.near))[:, None]

    def ends_in(self, group: str) -> Array:
        """Return whether y lies in the mesh group of this name (points, bonds)."""
        return self._members(group).take(self._chunk.far_cells)

    def _members(self, group: str) -> Array:
        """Return which cells belong to a group, with one more entry for the ends that lie in no cell."""
        mesh = self._space.mesh
        if group not in mesh.groups:
            raise InputError(f"there is no mesh group {group!r}; use one of {listing(mesh.groups)}")
        members = np.zeros(len(mesh.cells) + 1, bool)
        members[mesh.groups[group]] = True
        return members


Integrand = Callable[[Array, Array, Bond], Array]


@dataclass(frozen=True)
class BondForm:
    """The bilinear form a(u, v) = ∫∫ w(|ξ|/δ) · integrand(du, dv, bond) dξ dx, to be used as a decorator.

    Here du = u(x + ξ) − u(x), and dv likewise. x runs over the mesh, and ξ over the ball of radius δ wherever x + ξ
    lies in the mesh, or in its periodic images if the space is `VolumetricPeriodic`. Each pair of points is met from
    both of its ends, and the form has no hidden factor of ½.

    Parameters
    ----------
    horizon
        δ.
    profile
        The weight w, by name or as a function of |ξ|/δ. The quadrature is built for it, so a kernel's singularity or
        kink belongs here, and only its smooth part in the integrand.
    quadrature
        A factor on the density of the points and the bonds along every axis.
    integrand
        A function of `du`, `dv` and a `Bond`, linear in each of the first two. On a scalar space they are numbers, and
        on any other they are vectors with their components on the last axis. The decorator sets it.

    Examples
    --------
    >>> @BondForm(horizon=0.1)
    ... def diffusion(du, dv, bond):
    ...     return (1 + bond.x[..., 0]) * du * dv
    """

    horizon: float
    _: KW_ONLY
    profile: Profile = "constant"
    quadrature: float = 1.0
    integrand: Integrand | None = None

    def __post_init__(self) -> None:
        if callable(self.horizon):
            raise InputError("a BondForm needs a horizon; decorate the integrand with @BondForm(horizon=...)")
        Kernel(self.horizon, self.profile)
        require_positive("quadrature", self.quadrature)
        require_within("quadrature", self.quadrature, "lower it")

    def __call__(self, integrand: Integrand) -> Self:
        """Return the form with this integrand."""
        return replace(self, integrand=integrand)

    def assemble(self, space: FunctionSpace) -> Matrix:
        """Return the matrix A with vᵀ A u = a(u, v) on a space. This is collective."""
        regions = _regions(space)
        kernels = dict.fromkeys(range(regions.max() + 1), Kernel(self.horizon, self.profile))
        bonds = Bonds(space, regions, kernels, self.quadrature, np.ones(len(regions), bool), corrected=False)
        needed = estimate_memory(bonds, self.horizon) / space.comm.size
        require_memory(space.comm, needed, f"a matrix of {space.unknowns:,} unknowns", "choose a shorter horizon")

        stiffness = Stiffness(bonds, symmetric=False)
        for number, ends in enumerate(bonds.ends("assembling", nowhere=len(kernels))):
            bond = Bond(ends.chunk, space)
            present = ends.chunk.far_cells >= 0
            coefficients = self._coefficients(bond, present, space.components)
            if number == 0:
                self._require_bilinear(bond, present, coefficients)
            weighted = coefficients * ends.chunk.ball.weights
            table = np.ascontiguousarray(np.moveaxis(weighted.reshape(-1, *weighted.shape[2:]), 0, -1))
            stiffness.add(ends, ends.own_rows if len(table) > 1 else np.zeros_like(ends.far_phases), table)
        return space.matrix(stiffness.parts())

    def _evaluate(self, du: Array, dv: Array, bond: Bond) -> Array:
        """Call the integrand with vectors (..., n), which it gets as numbers on a scalar space."""
        if self.integrand is None:
            raise InputError("this BondForm has no integrand; use it as the decorator of a function (du, dv, bond)")
        if du.shape[-1] == 1:
            du = du[..., 0]
            dv = dv[..., 0]
        with np.errstate(all="ignore"):  # a bond that ends outside the mesh may have no value
            return np.asarray(self.integrand(du, dv, bond), dtype=float)

    def _coefficients(self, bond: Bond, present: Array, count: int) -> Array:
        """Return T (n, n, points or 1, bonds) with integrand = dv · T du, from the unit vectors du and dv."""
        units = np.eye(count)
        values = self._evaluate(units[None, :, None, None], units[:, None, None, None], bond)
        whole = (count, count, *present.shape)
        if values.ndim != len(whole) or any(
            size not in (1, full) for size, full in zip(values.shape, whole, strict=True)
        ):
            raise InputError(
                "the integrand must return one number for each bond; contract vectors with np.sum(a * b, axis=-1), and "
                "pick a component with a[..., 0]"
            )
        if not np.isfinite(values).all():
            values = np.where(present, values, 0.0)
            if not np.isfinite(values).all():
                raise InputError("the integrand is not finite on some bonds; check it for a division by zero")
        return np.broadcast_to(values, (count, count, values.shape[2], present.shape[1]))

    def _require_bilinear(self, bond: Bond, present: Array, coefficients: Array) -> None:
        """Compare the integrand with dv · T du for vectors of both signs. An error would otherwise pass unseen."""
        count = len(coefficients)
        du = np.outer([1.7, -0.6], np.cos(np.arange(count) + 0.3))
        dv = np.outer([-2.3, 0.4], np.cos(2 * np.arange(count) + 0.7))
        found = self._evaluate(du[:, None, None, None], dv[:, None, None, None], bond)
        expected = np.einsum("ci,ijqb,cj->cqb", dv, coefficients, du)[:, None]
        if np.abs(np.where(present, found - expected, 0.0)).max() > 1e-9 * np.abs(coefficients).max():
            raise InputError("the integrand must be linear in du and in dv, with exactly one of each in every term")


def _regions(space: FunctionSpace) -> Array:
    """Number the cells by the groups that they belong to. The quadrature is refined where these numbers change."""
    regions = np.zeros(len(space.mesh.cells), np.int64)
    for members in space.mesh.groups.values():
        regions[members] += regions.max() + 1
        regions = np.unique(regions, return_inverse=True)[1]
    return regions
