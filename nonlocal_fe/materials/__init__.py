"""Constitutive laws, profiles, interface rules and Voigt tensors."""

from . import voigt
from .anisotropic import orthotropic
from .base import Material, Peridynamic, Setting, Void
from .bond_based import BondBased
from .correspondence import Correspondence
from .field import Displacement, Field, Temperature
from .force_law import ForceLaw
from .kernel import Kernel
from .local import Local
from .medium import Medium
from .micromodulus import Micromodulus
from .state_based import StateBased

__all__ = [
    "BondBased",
    "Correspondence",
    "Displacement",
    "Field",
    "ForceLaw",
    "Kernel",
    "Local",
    "Material",
    "Medium",
    "Micromodulus",
    "Peridynamic",
    "Setting",
    "StateBased",
    "Temperature",
    "Void",
    "orthotropic",
    "voigt",
]
