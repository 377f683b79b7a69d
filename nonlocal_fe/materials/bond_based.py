"""Bond-based peridynamics: central forces between pairs of points."""

from dataclasses import dataclass

from .._arrays import Array
from ..errors import InputError
from .base import Peridynamic, Setting
from .isotropic import Isotropic

_ROUNDING = 0.004  # lets 0.33 stand for 1/3


@dataclass(frozen=True, kw_only=True)
class BondBased(Isotropic, Peridynamic):
    """The micromodulus c w ξ⊗ξ / |ξ|². It has λ = μ, so only Young's modulus is free."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_constants()

    def lame_moduli(self, setting: Setting) -> tuple[float, float]:
        """Return λ = μ, from E = 3μ in 1D, 8μ/3 in plane stress and 2.5μ otherwise."""
        fixed, given = (1 / 3 if setting.plane == "stress" else 1 / 4), self.poisson_ratio()
        if given is not None and abs(given - fixed) > _ROUNDING:
            raise InputError(
                f"poisson is {given:.4g}, but a bond-based phase has {fixed:.4g} here; "
                'give young alone, or use model = "state" for any other ratio'
            )
        if self.young is None:
            shear = super().lame_moduli(setting)[1]
        else:
            shear = self.young / (3 if setting.dim == 1 else 2 * (1 + fixed))
        return shear, shear

    def bond_stiffness(self, bonds: Array, setting: Setting) -> Array:
        return self.central_stiffness(bonds, self.lame_moduli(setting)[1])
