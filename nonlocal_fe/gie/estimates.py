"""Effective properties without sampling."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from os import PathLike

from .. import progress
from .._arrays import Array
from .._limits import require_order
from ..discretization import Cell, Run
from ..discretization.conduction import with_conduction
from ..errors import InputError
from ..homogenization import Load, LoadPathError
from ..homogenization.result import Curve
from ..linalg import Comm
from ..microstructure import RandomMedium
from .closures import ClosureInput, ClosureRequest, closure_of
from .conditional import ConditionalMeans
from .graded import Profile
from .inclusions import SolverPool
from .population import population_of
from .radial import CorrelationInput

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, kw_only=True)
class ClosureEstimate(Run):
    """The estimate of one closure, the same on every rank.

    Attributes
    ----------
    source
        The medium.
    closure
        The closure's name.
    stiffness : (v, v)
        L* at small strains: the Voigt stiffness, or the conductivity.
    expansion : (v,)
        The mean strain per degree at zero mean stress, if any phase expands.
    eigenstrain : (v,)
        The mean strain at zero mean stress, if any phase has an eigenstrain.
    cases
        Those of `inclusions`: the end of the path; or else each unit strain, and then one degree and the eigenstrains
        at zero mean stress.
    inclusions
        The mean fields in each species: their `gradient` and `stress` (cases, n, d), and their `fields` by position.
    path
        The curve under the load, if there is one.
    profile
        The fraction and the strain along a graded box.
    """

    source: RandomMedium | Cell = field(repr=False)
    closure: str
    stiffness: Array
    expansion: Array | None
    eigenstrain: Array | None
    cases: Sequence[str]
    inclusions: Sequence[ConditionalMeans] = field(repr=False)
    path: Curve | None = field(default=None, repr=False)
    profile: Profile | None = field(default=None, repr=False)

    @property
    def subject(self) -> RandomMedium | Cell:
        return self.source

    @property
    def stress(self) -> Array | None:
        """The mean first Piola stress (n, d) at the end of the load path."""
        return None if self.path is None or self.path.stopped else self.path.stresses[-1]


@with_conduction
@progress.tracing()
def estimate(
    medium: RandomMedium | Cell,
    closure: ClosureInput = "qca",
    load: Load | Sequence[Load] = (),
    *,
    correlation: CorrelationInput = "percus-yevick",
    order: int | None = None,
    particles: int | None = None,
    seed: int = 0,
    fields: bool = True,
    perturbators: str | PathLike[str] | None = None,
    method: str | None = None,
    spacing: float | None = None,
    comm: Comm | None = None,
) -> ClosureEstimate:
    """Estimate the effective properties from the response of one or two inclusions. This is collective.

    Parameters
    ----------
    medium
        A random medium; or a cell, whose inclusions then repeat as a periodic array.
    closure
        "mixture", "dilute", "mori-tanaka", "effective-medium", "efm", "qca" or "pairs"; or a subclass of `Closure`, or
        an instance of one.
    load
        A `Load`, or the legs of a path, for a stress-strain curve. The matrix must be linear.
    correlation
        "percus-yevick", "well-stirred" or "sampled"; measured `Statistics`; distances and values; or a function of the
        distance between centres.
    order
        Of the polynomials that make up the effective field in "qca" and "pairs".
    particles
        How many the periodic box of a graded medium holds, as in `monte_carlo`.
    seed
        Of the packings behind a sampled correlation.
    fields
        Whether to compute the mean fields inside the inclusions.
    perturbators
        A folder that keeps the perturbators for later calls.
    method
        "galerkin", or "lattice", which is the default unless the inclusion is a mesh.
    spacing
        The size of voxels, or of elements at the interface.
    comm
        The communicator, by default that of all ranks.

    Returns
    -------
    ClosureEstimate
        The stiffness (v, v), and the mean fields inside each species of inclusion.
    """
    if not isinstance(medium, RandomMedium | Cell):
        raise InputError(f"estimate takes a RandomMedium or a cell, not a {type(medium).__name__}")
    chosen = closure_of(closure)
    require_order(order)
    legs = [leg.control(medium.medium.field) for leg in ([load] if isinstance(load, Load) else load)]
    if not medium.medium.linear and not legs:
        log.warning("nonlinear laws are taken at small strains; add a load for their curve")
    pool = SolverPool(perturbators, method, spacing, comm)
    request = ClosureRequest(legs=legs, order=order, particles=particles, fields=fields)
    solution = chosen.solve(population_of(medium, pool, correlation, seed), request)
    result = ClosureEstimate(
        source=medium,
        closure=chosen.name,
        stiffness=solution.moduli.stiffness,
        expansion=solution.moduli.free_strains.get("thermal"),
        eigenstrain=solution.moduli.free_strains.get("eigenstrain"),
        cases=["load"] if legs else solution.moduli.cases.names,
        inclusions=list(solution.means),
        path=solution.path,
        profile=solution.profile,
        **pool.statistics(),
    )
    pool.close()
    if result.path and result.path.stopped:
        raise LoadPathError(result.path.stopped, result)
    return result
