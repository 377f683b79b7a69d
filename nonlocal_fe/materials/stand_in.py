"""A homogeneous material that stands in for a composite."""

from typing import Any

import numpy as np

from .._arrays import Array
from . import voigt
from .base import Material, Peridynamic
from .bond_based import BondBased
from .correspondence import Correspondence
from .local import Local
from .medium import Medium
from .state_based import StateBased


def with_moduli(medium: Medium, matrix: int, moduli: Array, slack: float) -> Material:
    """Return the simplest law with the matrix's horizon that has these moduli, within a relative `slack`.

    The harmonic rule allows bond-based ones only.
    """
    law, (lame, shear) = medium.materials[matrix], voigt.isotropic_constants(moduli)
    if not isinstance(law, Peridynamic):
        return Local(stiffness=moduli)
    kernel: dict[str, Any] = {"horizon": law.horizon, "profile": law.profile}
    unit = BondBased(young=1.0, **kernel).moduli(medium.setting)
    young, allowed = float(np.trace(moduli) / np.trace(unit)), slack * np.abs(moduli).max()
    if medium.dim == 1 or medium.interface == "harmonic" or np.abs(young * unit - moduli).max() <= allowed:
        return BondBased(young=young, **kernel)
    if np.abs(voigt.isotropic_part(moduli) - moduli).max() > allowed:
        return Correspondence(stiffness=moduli, **kernel)
    lame = 2 * shear * lame / (2 * shear - lame) if medium.setting.plane == "stress" else lame
    return StateBased(lame=lame, shear=shear, **kernel)
