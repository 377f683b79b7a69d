"""Peridynamics on the spaces of other finite element packages. Import `coupling.firedrake` or `coupling.dolfinx`."""

from .host import HostFields, HostSpace, HostTemperature
from .tensors import conductivity, expansion, stiffness

__all__ = ["HostFields", "HostSpace", "HostTemperature", "conductivity", "expansion", "stiffness"]
