"""The general integral equation, closed in several ways.

Every closure is a matrix F. It takes the amplitudes b of the inclusions' mean forces, all kinds in a row, to what they
add to the effective field: a = applied + F b. Linear inclusions have b = a.
"""

import itertools
import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag, eig

from .. import progress
from .._arrays import Array
from ..errors import ComputationError, InputError
from ..materials import voigt, volumetric
from ..materials.kernel import sphere_rule
from ..microstructure import RandomMedium
from .interaction import correlated, modulated
from .pair_equation import PairEquation
from .population import Population
from .transition import FREE, Perturbator

log = logging.getLogger(__name__)

# The polynomial order of the effective field, by dimension.
_ORDERS = {
    "qca": {1: 15, 2: 5, 3: 3},
    "pairs": {1: 20, 2: 6, 3: 4},
    "array": {1: 31, 2: 9, 3: 5},
    "graded": {1: 10, 2: 3, 3: 2},
}
_NEARLY_INCOMPRESSIBLE = 40.0  # about λ / μ at ν = 0.488
CORRELATED = ("efm", "qca", "pairs")


def rotated_mean(matrix: Array, strains: bool = False) -> Array:
    """Average over all rotations a matrix from Voigt strains, and then scalars, to Voigt stresses or `strains`."""
    size, dim = len(matrix), voigt.dimension(matrix)
    normal = voigt.from_strain(np.eye(dim))
    halves = np.where(normal + (not strains) > 0, 1.0, 0.5)[:, None]
    rest = np.outer(normal, normal @ matrix[:, size:]) / dim
    return np.hstack([voigt.isotropic_part(halves * matrix[:, :size]) / halves, rest])


class Closure:
    """The equation for a population. Its cases are the unit strains and then those of `FREE`."""

    def __init__(self, population: Population, name: str, order: int | None = None, odd: bool | None = None) -> None:
        self.population, self.name, self.comm = population, name, population.library.comm
        self.host, self.random = population.inclusions[0].host, isinstance(population.subject, RandomMedium)
        if population.tumbling and (name in ("qca", "pairs") or not population.subject.medium.isotropic):
            raise InputError(
                "randomly oriented particles have no radial pair correlation, and only isotropic phases can be turned "
                "with them; use efm or mori-tanaka with isotropic phases, or monte-carlo"
            )
        kind = "array" if not self.random else "graded" if population.graded and name == "qca" else name
        self.order = (order or _ORDERS[kind][self.host.dim]) if name in ("qca", "pairs") else 1
        if kind == "pairs" and not order and self.host.dim == 3 and (len(population.cells) > 1 or population.graded):
            self.order = 3  # the pair solutions grow as the square of all kinds' columns
        if kind == "qca" and not (order or self.host.horizon):
            self.order = 1  # local ellipsoids that are kept out of similar ones feel a uniform strain
        self.odd = kind in ("qca", "array") if odd is None else odd
        self.parts = [self._oriented(one.perturbator(self.order, self.odd)) for one in population.inclusions]
        bounds = np.cumsum([0, *(len(part.orders) for part in self.parts)])
        self.slices = list(itertools.starmap(slice, itertools.pairwise(bounds)))
        self.densities = np.repeat(population.densities, np.diff(bounds))
        self.size = len(self.parts[0].outer)
        if name in CORRELATED and self.host.horizon and not population.subject.medium.additive:
            log.info("the bonds between two inclusions are counted as if each met the matrix")

        # In a nearly incompressible matrix, the bulk modulus is a small difference of large terms, which magnifies the
        # error of the integrals over neighbours. Local ellipsoids under a uniform strain need none: for them the
        # equation is exactly Mori and Tanaka's.
        excess = volumetric.excess_bulk(self.host.moduli)
        aligned = self.random and not (population.tumbling or population.graded)
        uniform = name in ("efm", "qca") and aligned and self.order == 1 and odd is None and not self.host.horizon
        self._mori_tanaka = name == "mori-tanaka" or (uniform and excess > 0)
        if name in CORRELATED and not self._mori_tanaka and excess > _NEARLY_INCOMPRESSIBLE * self.host.moduli[-1, -1]:
            progress.once(
                log.warning,
                f"the matrix is nearly incompressible, so the bulk modulus by {name} may be far off; "
                "compare it with mori-tanaka or monte-carlo",
            )

    def _oriented(self, part: Perturbator) -> Perturbator:
        if not self.population.tumbling:
            return part
        work = np.vstack([rotated_mean(part.work[: -len(FREE)]), part.work[-len(FREE) :]])
        return replace(part, work=work, outer=rotated_mean(part.outer, strains=True))

    @cached_property
    def applied(self) -> Array:
        """The amplitudes (columns, cases) of the mean field."""
        units = [np.eye(len(part.orders))[:, part.orders <= 1] for part in self.parts]
        return np.vstack(units)

    @cached_property
    def polarisation(self) -> Array:
        """Takes b to the mean Voigt stress that the inclusions add."""
        return np.hstack([part.work[: self.size] for part in self.parts]) * self.densities

    @cached_property
    def inverse(self) -> Array:
        return block_diag(*(part.inverse for part in self.parts))

    def blocks(self) -> list[tuple[int, int, Perturbator, Perturbator]]:
        return [(i, j, left, right) for (i, left), (j, right) in itertools.product(enumerate(self.parts), repeat=2)]

    @cached_property
    def feedback(self) -> Array:
        """F."""
        return self.single_feedback + self.pair_feedback

    @cached_property
    def single_feedback(self) -> Array:
        """F, if a neighbour has the mean amplitudes wherever it lies."""
        uniform = self.applied[:, : self.size]
        if self._mori_tanaka:  # the effective strain is the matrix's mean
            relief = [part.volume * np.eye(*part.outer.shape) - part.outer for part in self.parts]
            return uniform @ np.hstack(relief) * self.densities
        if self.name not in CORRELATED:
            return np.zeros((len(uniform),) * 2)
        if self.population.tumbling:  # the neighbours are kept out of a ball
            return uniform @ _hill(self.host.moduli) @ self.polarisation
        work = np.zeros((len(uniform),) * 2)
        for i, j, left, right in self.blocks():
            if i <= j:
                block = correlated(left, right, self.host, self.population.neighbours(i, j), self.comm)
                work[self.slices[j], self.slices[i]], work[self.slices[i], self.slices[j]] = block.T, block
        return -self.inverse @ work * self.densities

    @cached_property
    def pair_feedback(self) -> Array:
        """What the neighbours' response to this inclusion adds to F. In an array, qca is exact without it.

        It is solved for uniform loads, and acts on any other amplitudes by their uniform strain.
        """
        feedback = np.zeros((len(self.applied),) * 2)
        if self.name != "pairs" or not self.random:
            return feedback
        used = [
            *range(self.size),
            *(self.size + k for k in range(len(FREE)) if any(part.forces[k - len(FREE)].any() for part in self.parts)),
        ]
        resolvent = np.linalg.inv(np.eye(len(feedback)) - self.single_feedback)
        amplitudes, work = PairEquation(self.population, self.parts).solve(
            resolvent @ self.applied[:, used], -resolvent @ self.inverse
        )
        for run, part in zip(self.slices, self.parts, strict=True):
            low = run.start + np.flatnonzero(part.orders <= 1)[used]
            feedback[run, low] = -part.inverse @ work[run] @ np.linalg.inv(amplitudes[low])
        return feedback

    def neighbours_work(self, waves: Array, probes: Sequence[Array] = ()) -> Array:
        """Return ∫ M(r) (g − 1) e^(iκr) dr at some waves. Each kind's `probes` are d more test forces, in last rows."""
        count, dim = len(self.inverse), self.host.dim
        work = np.zeros((len(waves), count + dim * len(probes), count), complex)
        for i, j, left, right in self.blocks():
            rows = np.arange(count)[self.slices[i]]
            if probes:
                rows, forces = (
                    np.append(rows, count + i * dim + np.arange(dim)),
                    np.concatenate([left.forces, probes[i]]),
                )
                left = replace(left, forces=forces, orders=np.ones(len(forces)))
            block = modulated(left, right, self.host, self.population.neighbours(i, j), waves, self.comm)
            work[:, rows, self.slices[j]] = block
        return work

    def amplitudes(self) -> Array:
        """Return b (columns, cases) of linear inclusions."""
        self.require_stable(self.feedback)
        return np.linalg.solve(np.eye(len(self.feedback)) - self.feedback, self.applied)

    def require_stable(self, feedback: Array) -> None:
        """Refuse a closure whose stiffness passes through infinity as the inclusions are added."""
        gains, left, right = eig(feedback, left=True)
        for k in np.flatnonzero((gains.real >= 1 - 1e-9) & (np.abs(gains.imag) < 1e-6)):
            residue = np.outer(self.polarisation @ right[:, k], left[:, k].conj() @ self.applied[:, : self.size])
            overlap = abs(left[:, k].conj() @ right[:, k])
            if np.abs(residue).max() > 1e-3 * overlap * np.abs(self.polarisation @ self.applied).max():
                raise ComputationError(
                    f"the {self.name} closure diverges: the inclusions feed {gains[k].real:.3g} times their field back "
                    "to themselves; lower the fraction, or use another correlation, closure or monte-carlo"
                )


def _hill(moduli: Array) -> Array:
    """Return the strain that a uniform polarisation of a ball takes away inside it."""
    dim = voigt.dimension(moduli)
    directions, shares = sphere_rule(dim, 9)
    jumps = np.einsum("vij,nj->nvi", voigt.unit_strains(dim) > 0, directions)
    return np.tensordot(shares, jumps @ np.linalg.solve(jumps.swapaxes(1, 2) @ moduli @ jumps, jumps.swapaxes(1, 2)), 1)
