"""The energy of a few projected measures of strain: the moments of a state-based law, or a rubber's dilatation."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ..linalg import Matrix, allreduce
from .heating import Heating
from .space import FunctionSpace


@dataclass(frozen=True)
class ProjectedEnergy:
    """The energy ½ y·Q y, where y = D u + a holds the integrals of m measures against some test functions.

    Attributes
    ----------
    space
        That of u.
    operator, coupling
        D and Q. Their product is never formed, as it would double the stencil's radius.
    slopes : (tests, m, n, d)
        For each test function that this rank owns, the derivative of a by its phase's uniform strain.
    phases : (tests,)
        That phase.
    means
        Takes a number in each cell to its mean under each of those test functions.
    """

    space: FunctionSpace
    operator: Matrix
    coupling: Matrix
    slopes: Array
    phases: Array
    means: Callable[[Array], Array]

    def affine(self, strains: Array) -> Array:
        """Return this rank's a (cases, entries) under each phase's uniform strain (cases, p, n, d)."""
        measures = np.einsum("tmij,ctij->ctm", self.slopes, strains[:, self.phases])
        return measures.reshape(len(strains), self.slopes.shape[0] * self.slopes.shape[1])

    def load_cases(self, strains: Array) -> tuple[Array, Array]:
        """Return a·Q a between all load cases (cases, cases), and their load vectors Dᵀ Q a (cases, entries)."""
        uniform = self.affine(strains)
        energy = np.zeros((len(strains), len(strains)))
        loads = np.zeros((len(strains), self.space.entries))
        for case, measures in enumerate(uniform):
            conjugate = self.coupling.times(measures)
            energy[case] = uniform @ conjugate
            loads[case] = self.operator.times(conjugate, transposed=True)
        return allreduce(self.space.comm, energy), loads

    def _heated(self, heating: Heating) -> Array:
        """Return what a temperature field adds to this rank's a (entries,)."""
        return self.affine(heating.strain[None])[0] * np.repeat(self.means(heating.temperatures), self.slopes.shape[1])

    def heat_load(self, heating: Heating) -> Array:
        """Return the load vector of a temperature field (entries,)."""
        return self.operator.times(self.coupling.times(self._heated(heating)), transposed=True)

    def conjugate(self, strains: Array, values: Array, heating: Heating | None = None) -> Array:
        """Return this rank's Q y (cases, entries), for nodal `values` (nodes, cases, n) on top of uniform strains."""
        vectors = values[self.space.free[self.space.owned]].swapaxes(0, 1)
        pairs = zip(vectors, self.affine(strains) + (self._heated(heating) if heating else 0.0), strict=True)
        return np.array([self.coupling.times(self.operator.times(u.ravel()) + affine) for u, affine in pairs])
