"""The phases of a composite, and the rule for bonds that join two of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Array
from ..errors import InputError, require_choice
from .base import Material, Peridynamic, Setting, Void


@dataclass(frozen=True)
class Medium:
    """Named phases in a setting. A phase's number is its place in `phases`."""

    phases: Mapping[str, Material]
    setting: Setting
    interface: str = "arithmetic"

    def __post_init__(self) -> None:
        require_choice("interface", self.interface, ("arithmetic", "harmonic"))
        for name, material in self.phases.items():
            if not isinstance(material, Material):
                raise InputError(f"phases.{name} must be a material such as BondBased(...), not {material!r}")
            try:
                material.moduli(self.setting)
            except InputError as error:
                raise InputError(f"phases.{name}: {error}") from None
        if not self.solid:
            raise InputError("phases: every phase is void; give at least one a material")
        if self.peridynamic and (local := set(self.solid) - set(self.peridynamic)):
            raise InputError(
                f"phases.{self.names[min(local)]} is local and phases.{self.names[min(self.peridynamic)]} is "
                "peridynamic; make all phases of a cell local, or give all a horizon"
            )
        if self.interface == "harmonic" and self.moment_count:
            raise InputError("interface = 'harmonic' is for linear bond-based phases only; use 'arithmetic'")

    @property
    def dim(self) -> int:
        return self.setting.dim

    @property
    def names(self) -> list[str]:
        return list(self.phases)

    @property
    def materials(self) -> list[Material]:
        return list(self.phases.values())

    @cached_property
    def solid(self) -> list[int]:
        """The numbers of the phases that are not pores."""
        return [p for p, material in enumerate(self.materials) if not isinstance(material, Void)]

    @cached_property
    def peridynamic(self) -> dict[int, Peridynamic]:
        """The phases that have a horizon, by number."""
        return {p: material for p, material in enumerate(self.materials) if isinstance(material, Peridynamic)}

    @property
    def horizons(self) -> list[float]:
        return [material.horizon for material in self.peridynamic.values()]

    @cached_property
    def moduli(self) -> Array:
        """The Voigt stiffness of each phase."""
        return np.array([material.moduli(self.setting) for material in self.materials])

    @property
    def softest(self) -> int:
        """The number of the solid phase with the least stiffness."""
        return min(self.solid, key=lambda p: np.trace(self.moduli[p]))

    @property
    def one_kernel(self) -> bool:
        """Whether all phases share a horizon and a profile, or are all local."""
        return len({material.kernel for material in self.peridynamic.values()}) <= 1

    @cached_property
    def moment_count(self) -> int:
        """The most moments that the law of any phase has."""
        probe = np.eye(self.dim)
        return max((law.moments(probe, self.setting).shape[1] for law in self.peridynamic.values()), default=0)

    def bond_strains(self, strains: Array, near: int, far: int) -> Array:
        """Return the strain that loads a bond, from each phase's mean strain less its eigenstrain (..., p, d, d)."""
        own, other = strains[..., near, :, :], strains[..., far, :, :]
        return own if self.interface == "arithmetic" else (own + other) / 2

    def share(self, near: int, far: int, bonds: Array) -> Array:
        """Return the factor on the near phase's energy of each bond that ends in the far phase.

        A bond is met once from each end, so its micromodulus is (share_pq C_p + share_qp C_q) / 2. The
        arithmetic rule has shares of one. The harmonic rule gives 2 C_p C_q / (C_p + C_q), all of it counted from
        the end with the shorter horizon, whose ball is exactly the support.
        """
        if far not in self.peridynamic:
            return np.zeros(len(bonds))
        if self.interface == "arithmetic" or near == far:
            return np.ones(len(bonds))
        ends = self.peridynamic[near], self.peridynamic[far]
        if ends[0].kernel == ends[1].kernel:
            profiles = [np.ones(len(bonds))] * 2
        else:  # a lattice bond stands for a voxel, whose centre may lie just outside the ball
            lengths = np.minimum(np.linalg.norm(bonds, axis=1), (1 - 1e-6) * ends[0].horizon)
            profiles = [end.kernel(lengths) for end in ends]
        own, other = (
            profile * np.einsum("bii->b", end.bond_stiffness(bonds, self.setting))
            for end, profile in zip(ends, profiles, strict=True)
        )
        counted = 1 + np.sign(ends[1].horizon - ends[0].horizon)
        return counted * np.divide(2 * other, own + other, out=np.zeros(len(bonds)), where=other > 0)
