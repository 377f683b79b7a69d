"""Classical linear elasticity."""

from dataclasses import dataclass

from .anisotropic import Anisotropic


@dataclass(frozen=True, kw_only=True)
class Local(Anisotropic):
    """A phase without a horizon: W = ½ ε:L:ε, with isotropic constants or any `stiffness`."""
