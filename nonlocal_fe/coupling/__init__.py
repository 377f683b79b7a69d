"""Peridynamics on the spaces of other finite element packages. Import `coupling.firedrake` or `coupling.dolfinx`."""

from .host import HostFields, HostSpace
from .tensors import expansion, stiffness

__all__ = ["HostFields", "HostSpace", "expansion", "stiffness"]
