"""What every closure takes and gives."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from ...errors import InputError
from ...homogenization.load import Control
from ...homogenization.result import Curve
from ..conditional import ConditionalMeans
from ..graded import Profile
from ..moduli import EffectiveModuli
from ..population import Population


@dataclass(frozen=True, kw_only=True)
class ClosureRequest:
    """What a user asks of a closure. The entries are the arguments of `estimate`, with the load path as `legs`."""

    legs: Sequence[Control] = ()
    order: int | None = None
    particles: int | None = None
    fields: bool = False


@dataclass(frozen=True, eq=False)
class ClosureSolution:
    """What a closure finds.

    Attributes
    ----------
    moduli
        The stiffness and the free strains.
    means
        The fields in each species, if they were asked for: at the end of the path, or else in the cases of `moduli`.
    path
        The curve, if there is a load path.
    profile
        The strain along a graded box.
    """

    moduli: EffectiveModuli
    means: Sequence[ConditionalMeans] = ()
    path: Curve | None = None
    profile: Profile | None = None


class Closure(ABC):
    """A way to estimate a medium's averages without sampling it. Most derive from `EffectiveFieldClosure`."""

    name: ClassVar[str]
    """What results and messages call it; by default the name of its class."""
    correlated: ClassVar[bool] = False
    """Whether it uses the pair correlation."""
    polynomial: ClassVar[bool] = False
    """Whether its effective field is a polynomial whose order a user may choose."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        cls.name = vars(cls).get("name", cls.__name__)

    def order(self, population: Population) -> int:
        """Return the degree of the polynomials that it needs by default.

        Parameters
        ----------
        population
            The inclusions.
        """
        return 1

    @abstractmethod
    def solve(self, population: Population, request: ClosureRequest) -> ClosureSolution:
        """Return the estimate. This is collective.

        Parameters
        ----------
        population
            The species of inclusion, their number densities and their correlations.
        request
            The load path and the options.
        """

    def _require_uniform_and_linear(self, population: Population, request: ClosureRequest) -> None:
        if request.legs or population.graded:
            raise InputError(f"{self.name} takes neither a load path nor a grading; use qca")
