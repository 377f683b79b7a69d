"""Constitutive laws, profiles, interface rules and Voigt tensors."""

from . import voigt
from .base import Material, Peridynamic, Setting, Void
from .bond_based import BondBased
from .kernel import Kernel
from .local import Local
from .medium import Medium

__all__ = ["BondBased", "Kernel", "Local", "Material", "Medium", "Peridynamic", "Setting", "Void", "voigt"]
