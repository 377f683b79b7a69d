"""The homogeneous material that is equivalent to a composite."""

from functools import singledispatch
from typing import Any

import numpy as np

from .._arrays import Array
from . import voigt
from .base import Material, Peridynamic
from .bond_based import BondBased
from .conduction import BondConductor, Conductor
from .correspondence import Correspondence
from .displacement import Displacement
from .field import Field
from .local import Local
from .medium import Medium
from .setting import Setting
from .state_based import StateBased
from .temperature import Temperature


def with_moduli(medium: Medium, matrix: int, moduli: Array, slack: float) -> Material:
    """Return the simplest law that has some moduli and the horizon of a medium's matrix.

    Parameters
    ----------
    medium
        The composite.
    matrix
        The number of its matrix phase.
    moduli : (v, v)
        What the law shall have.
    slack
        The relative misfit that is accepted for the sake of a simpler law. The harmonic rule allows only laws without
        moments, so there it has no limit.
    """
    slack = np.inf if medium.interface == "harmonic" or medium.dim == 1 else slack
    return _simplest_law(medium.field, medium.materials[matrix], medium.setting, moduli, slack * np.abs(moduli).max())


@singledispatch
def _simplest_law(field: Field, matrix: Material, setting: Setting, moduli: Array, allowed: float) -> Material:
    raise NotImplementedError(f"no homogeneous law is registered for the field {field.name}")


@_simplest_law.register
def _elastic(field: Displacement, matrix: Material, setting: Setting, moduli: Array, allowed: float) -> Material:
    if not isinstance(matrix, Peridynamic):
        return Local(stiffness=moduli)
    kernel: dict[str, Any] = {"horizon": matrix.horizon, "profile": matrix.profile}
    unit = BondBased(young=1.0, **kernel).moduli(setting)
    young = float(np.trace(moduli) / np.trace(unit))
    if np.abs(young * unit - moduli).max() <= allowed:
        return BondBased(young=young, **kernel)
    if np.abs(field.isotropic_part(moduli) - moduli).max() > allowed:
        return Correspondence(stiffness=moduli, **kernel)
    lame, shear = voigt.isotropic_constants(moduli)
    if setting.plane == "stress":
        lame = 2 * shear * lame / (2 * shear - lame)
    return StateBased(lame=lame, shear=shear, **kernel)


@_simplest_law.register
def _conducting(field: Temperature, matrix: Material, setting: Setting, moduli: Array, allowed: float) -> Material:
    if not isinstance(matrix, Peridynamic):
        return Conductor(conductivity=moduli.tolist())
    isotropic = field.isotropic_part(moduli)
    conductivity = float(isotropic[0, 0]) if np.abs(isotropic - moduli).max() <= allowed else moduli.tolist()
    return BondConductor(conductivity=conductivity, horizon=matrix.horizon, profile=matrix.profile)
