"""Nonlinear inclusions in a linear matrix, along a load path.

What their laws add to the linear forces is a load on the linear problem. It is iterated together with the effective
field, which sees an inclusion's forces through their work on the polynomials. Strains count from the matrix's free
strain.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._arrays import Array
from ..discretization.stepping import load_steps
from ..discretization.waves import grid_points
from ..errors import ComputationError, InputError
from ..homogenization.load import Control
from ..homogenization.result import Curve
from ..linalg import fixed_point
from .conditional import ConditionalMeans, InclusionSolution, conditional_means
from .equation import IntegralEquation
from .inclusions import InclusionSolver
from .moduli import LoadCases
from .perturbators import FREE, FREE_CASES, Perturbator, free_strains
from .population import Population

_TOLERANCE = 2e-6  # of the iteration; it has to stay above the residual of the linear solves inside it


@dataclass(frozen=True, eq=False)
class _Forces:
    """The forces τ of one species: their `amplitudes` b, their `moment` ∫ τ ⊗ x, and their nonlinear `excess`."""

    amplitudes: Array
    moment: Array
    excess: Array | float = 0.0


@dataclass(frozen=True, eq=False)
class _SpeciesOnPath(ABC):
    """One species' part of the iteration. `factors` (2,) are the temperature and the share of the eigenstrains."""

    inclusion: InclusionSolver
    perturbator: Perturbator

    @property
    @abstractmethod
    def size(self) -> int:
        """The number of its unknowns."""

    @abstractmethod
    def forces(self, unknowns: Array, factors: Array) -> _Forces:
        """Return the forces that belong to its unknowns."""

    @abstractmethod
    def updated(self, gradient: Array, feedback: Array, forces: _Forces, factors: Array) -> Array:
        """Return its unknowns in the effective field of a mean gradient and of the amplitudes F b."""

    @abstractmethod
    def solution(self, unknowns: Array, gradient: Array, factors: Array) -> InclusionSolution:
        """Return its fields."""

    def _free_amplitudes(self, factors: Array) -> Array:
        return np.eye(self.perturbator.cases)[:, FREE] @ factors

    def _free_strains(self, factors: Array) -> Array:
        return np.tensordot(factors, free_strains(self.inclusion.embedded), 1)


class _LinearSpecies(_SpeciesOnPath):
    """Its unknowns are the amplitudes of the polynomials."""

    @property
    def size(self) -> int:
        return self.perturbator.cases

    def forces(self, unknowns: Array, factors: Array) -> _Forces:
        field = self.inclusion.field
        amplitudes = unknowns + self._free_amplitudes(factors)
        return _Forces(amplitudes, field.stress_tensor(self.perturbator.work[: field.size] @ amplitudes))

    def updated(self, gradient: Array, feedback: Array, forces: _Forces, factors: Array) -> Array:
        field = self.inclusion.field
        return feedback + np.eye(self.size, field.size) @ field.strain_vector(gradient)

    def solution(self, unknowns: Array, gradient: Array, factors: Array) -> InclusionSolution:
        field = self.inclusion.field
        u, free = self.inclusion.solutions(self.perturbator, (unknowns + self._free_amplitudes(factors))[:, None])
        rotation = gradient - field.strain_tensor(field.strain_vector(gradient))
        u = u + self.inclusion.affine(rotation[None])
        return InclusionSolution(u, self.inclusion.problem.fields(u, free))


class _NonlinearSpecies(_SpeciesOnPath):
    """Its unknowns are u, scaled so that their norm is a strain."""

    @property
    def size(self) -> int:
        return self.inclusion.problem.unknowns

    @property
    def _unit(self) -> float:
        return self.size**0.5 * self.inclusion.embedded.radius

    def forces(self, unknowns: Array, factors: Array) -> _Forces:
        problem = self.inclusion.problem
        perturbator = self.perturbator
        u = self._unit * unknowns
        free = self._free_strains(factors)
        excess = problem.excess(u, free)
        forces = problem.lower(problem.force(u, free) + excess).reshape(self.inclusion.field.components, -1)
        work = perturbator.effective.reshape(perturbator.cases, -1) @ forces.ravel()
        given = self._free_amplitudes(factors)
        amplitudes = given + perturbator.inverse @ (work - perturbator.work @ given)
        return _Forces(amplitudes, forces @ grid_points(perturbator.axes).reshape(-1, perturbator.dim), excess)

    def updated(self, gradient: Array, feedback: Array, forces: _Forces, factors: Array) -> Array:
        problem = self.inclusion.problem
        neighbours = problem.lift(np.tensordot(feedback, self.perturbator.effective, 1))
        effective = self.inclusion.affine(gradient[None])[0] + neighbours
        return problem.solve(effective, self._free_strains(factors), forces.excess) / self._unit

    def solution(self, unknowns: Array, gradient: Array, factors: Array) -> InclusionSolution:
        u = self._unit * unknowns
        return InclusionSolution(u[None], self.inclusion.problem.deformed(u, self._free_strains(factors)))


@dataclass(frozen=True, eq=False)
class _Equilibrium:
    """A converged point of the path.

    Attributes
    ----------
    unknowns
        H less the matrix's free strain, and then the unknowns of each species.
    factors : (2,)
        The temperature, and the share of the eigenstrains that is switched on.
    gradient, stress : (n, d)
        H and the mean first Piola stress.
    fraction
        How far along its leg it lies.
    rate
        The change of the unknowns with that fraction over the last step, which predicts the next.
    """

    unknowns: Array
    factors: Array
    gradient: Array
    stress: Array
    fraction: float = 0.0
    rate: Array | float = 0.0


class _PathProblem:
    """The equations of one load step. The small-strain `stiffness` corrects the free entries of H."""

    def __init__(self, equation: IntegralEquation, stiffness: Array) -> None:
        population = equation.population
        field = equation.field
        self.equation = equation
        self.species = [
            (_LinearSpecies if inclusion.embedded.medium.linear else _NonlinearSpecies)(inclusion, perturbator)
            for inclusion, perturbator in zip(population.inclusions, equation.perturbators, strict=True)
        ]
        entries = field.components * field.dim
        self._tangent = field.moduli_tensor(stiffness).reshape(entries, entries)
        self._ends = np.cumsum([entries, *(species.size for species in self.species)])
        medium = population.medium
        self._matrix_strains = np.array([medium.expansions, medium.eigenstrains])[:, population.matrix_phase]
        zero = np.zeros(field.shape)
        self.rest = _Equilibrium(np.zeros(self._ends[-1]), np.zeros(len(FREE_CASES)), zero, zero)

    def _split(self, unknowns: Array) -> tuple[Array, list[Array]]:
        gradient, *parts = np.split(unknowns, self._ends[:-1])
        return gradient.reshape(self.equation.field.shape), parts

    def _forces(self, unknowns: Array, factors: Array) -> tuple[list[_Forces], Array]:
        """Return each species' forces, and the mean stress L₀ H + Σ ρ ∫ τ ⊗ x."""
        equation = self.equation
        gradient, parts = self._split(unknowns)
        forces = [species.forces(part, factors) for species, part in zip(self.species, parts, strict=True)]
        stress = np.tensordot(equation.field.moduli_tensor(equation.host.moduli), gradient)
        return forces, stress + np.tensordot(equation.population.densities, [one.moment for one in forces], 1)

    def _iterate(self, target: Control, factors: Array, unknowns: Array) -> Array:
        forces, stress = self._forces(unknowns, factors)
        gradient = self._split(unknowns)[0] + target.correction(self._tangent, stress)
        feedback = self.equation.feedback @ np.concatenate([one.amplitudes for one in forces])
        parts = [
            species.updated(gradient, feedback[own], own_forces, factors)
            for species, own, own_forces in zip(self.species, self.equation.slices, forces, strict=True)
        ]
        return np.concatenate([gradient.ravel(), *parts])

    def advance(self, start: _Equilibrium, leg: Control, last: _Equilibrium, fraction: float) -> _Equilibrium:
        """Go from the `last` point to a fraction of the way from the `start` of a leg to its end."""

        def between(first: Array, end: Array) -> Array:
            return first + fraction * (end - first)

        factors = between(start.factors, np.array([leg.temperature, 1.0]))
        matrix_strain = np.tensordot(factors, self._matrix_strains, 1)
        step = fraction - last.fraction
        guess = last.unknowns + step * last.rate
        prescribed = np.flatnonzero(~leg.free.any(axis=0))
        guess[prescribed] = (between(start.gradient, leg.gradient) - matrix_strain).ravel()[prescribed]
        target = replace(leg, stress=between(start.stress, leg.stress))
        name = self.equation.closure.name
        failure = f"the {name} closure diverges beyond the gradient {last.gradient.round(6).tolist()}"
        unknowns = fixed_point(partial(self._iterate, target, factors), guess, _TOLERANCE, failure)
        return _Equilibrium(
            unknowns=unknowns,
            factors=factors,
            gradient=self._split(unknowns)[0] + matrix_strain,
            stress=self._forces(unknowns, factors)[1],
            fraction=fraction,
            rate=(unknowns - last.unknowns) / step,
        )

    def means(self, point: _Equilibrium) -> list[ConditionalMeans]:
        """Return the fields in each species."""
        gradient, parts = self._split(point.unknowns)
        solutions = [one.solution(part, gradient, point.factors) for one, part in zip(self.species, parts, strict=True)]
        cases = LoadCases(["load"], gradient[None], (point.gradient - gradient)[None])
        return conditional_means(self.equation.population, solutions, cases, self.equation.closure.correlated)


def require_path(population: Population) -> None:
    """Refuse a medium that `follow_path` cannot load."""
    if not population.medium.materials[population.matrix_phase].linear:
        raise InputError("the integral equation needs a linear matrix; give it law = 'linear', or use homogenize")
    if population.graded or population.randomly_oriented:
        raise InputError("a load path needs a uniform medium of aligned particles; remove the load, or use respond")


def follow_path(
    equation: IntegralEquation, stiffness: Array, legs: Sequence[Control], fields: bool
) -> tuple[Curve, list[ConditionalMeans]]:
    """Load a population step by step. This is collective.

    Parameters
    ----------
    equation
        The closed integral equation.
    stiffness : (v, v)
        Its L* at small strains.
    legs
        The path.
    fields
        Whether to compute the fields in the inclusions.

    Returns
    -------
    curve
        The path as far as it converges.
    means
        The fields in each species at its last point.
    """
    problem = _PathProblem(equation, stiffness)
    point = problem.rest
    rows = [(point.gradient, point.stress, 0.0)]
    stopped = None
    try:
        for leg in legs:
            start = replace(point, fraction=0.0, rate=0.0)
            for point in load_steps(partial(problem.advance, start, leg), start, leg.steps):
                rows.append((point.gradient, point.stress, float(point.factors[0])))
    except ComputationError as error:
        stopped = str(error)
    gradients, stresses, temperatures = map(np.array, zip(*rows, strict=True))
    return Curve(gradients, stresses, temperatures, stopped=stopped), problem.means(point) if fields else []
