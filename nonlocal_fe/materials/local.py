"""Classical linear elasticity."""

from dataclasses import dataclass

from .isotropic import Isotropic


@dataclass(frozen=True, kw_only=True)
class Local(Isotropic):
    """A phase without a horizon: W = ½ ε:L:ε."""

    def __post_init__(self) -> None:
        self.check_constants()
