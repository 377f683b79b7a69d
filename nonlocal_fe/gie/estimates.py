"""Effective properties without sampling."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from os import PathLike

from .. import progress
from .._arrays import Array
from .._limits import require_order
from ..discretization import Cell, Run
from ..errors import InputError, require_choice
from ..homogenization import Load, LoadPathError
from ..homogenization.result import Curve
from ..linalg import Comm
from ..microstructure import RandomMedium
from .closures import Closure
from .correlation import Given
from .graded import Profile
from .inside import Inside
from .library import Library
from .nonlinear import Loaded
from .outcome import Outcome
from .population import Population

log = logging.getLogger(__name__)

CLOSURES = ("mixture", "dilute", "mori-tanaka", "effective-medium", "efm", "qca", "pairs")


@dataclass(frozen=True, eq=False, kw_only=True)
class ClosureEstimate(Run):
    """The estimate of one closure, the same on every rank. Matrices and strains are in Voigt form."""

    source: RandomMedium | Cell = field(repr=False)
    closure: str
    stiffness: Array
    expansion: Array | None
    """The mean strain per degree at zero mean stress, if any phase expands."""
    eigenstrain: Array | None
    cases: Sequence[str]
    """Of `inclusions`: the end of the path; or else each unit strain, then one degree and the eigenstrains, free."""
    inclusions: Sequence[Inside] = field(repr=False)
    """The mean fields in each kind."""
    path: Curve | None = field(default=None, repr=False)
    profile: Profile | None = field(default=None, repr=False)

    @property
    def subject(self) -> RandomMedium | Cell:
        return self.source

    @property
    def stress(self) -> Array | None:
        """The mean first Piola stress at the end of the load path."""
        return None if self.path is None or self.path.stopped else self.path.stresses[-1]


@progress.tracing()
def estimate(
    medium: RandomMedium | Cell,
    closure: str = "qca",
    load: Load | Sequence[Load] = (),
    *,
    correlation: Given = "percus-yevick",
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
        "mixture", "dilute", "mori-tanaka", "effective-medium", "efm", "qca" or "pairs".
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
        The Voigt stiffness (v, v), and the mean fields inside each kind of inclusion.
    """
    if not isinstance(medium, RandomMedium | Cell):
        raise InputError(f"estimate takes a RandomMedium or a cell, not a {type(medium).__name__}")
    library = Library(perturbators, method, spacing, comm)
    result = estimate_population(
        Population(medium, library, correlation, seed), closure, load, order, particles, fields
    )
    library.close()
    if result.path and result.path.stopped:
        raise LoadPathError(result.path.stopped, result)
    return result


def estimate_population(
    population: Population,
    name: str,
    load: Load | Sequence[Load] = (),
    order: int | None = None,
    particles: int | None = None,
    fields: bool = True,
) -> ClosureEstimate:
    require_choice("closure", name, CLOSURES)
    subject, medium = population.subject, population.subject.medium
    legs = [leg.control(medium.dim) for leg in ([load] if isinstance(load, Load) else load)]
    require_order(order)
    if name in ("mixture", "effective-medium") and (legs or population.graded):
        raise InputError(f"{name} takes neither a load path nor a grading; use qca")
    if not medium.linear and not legs:
        log.warning("nonlinear laws are taken at small strains; add a load for their curve")
    solved = Outcome(population, name, fields and not legs)
    if name == "mixture":
        solved.mixture()
    elif name == "effective-medium":
        solved.effective_medium()
    else:
        closure = Closure(population, name, order)
        solved.closed(closure, particles)
        if legs:
            solved.follow(Loaded(closure, solved.stiffness), legs, fields)
    free = dict(zip(solved.names[len(solved.stiffness) :], solved.strains[len(solved.stiffness) :], strict=False))
    return ClosureEstimate(
        source=subject,
        closure=name,
        stiffness=solved.stiffness,
        expansion=free.get("thermal"),
        eigenstrain=free.get("eigenstrain"),
        cases=["load"] if legs else solved.names,
        inclusions=solved.inclusions,
        path=solved.path,
        profile=solved.profile,
        **population.library.work(),
    )
