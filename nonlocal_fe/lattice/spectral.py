"""A lattice operator as a linear system on real vectors.

The unknowns are the real and imaginary parts of the displacement's spectrum. The preconditioner is then a small
matrix at each wave and needs no transform of its own, which saves a third of each iteration.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from .._arrays import Array
from ..discretization import LinearSystem, Loading
from ..linalg import Operator
from .operator import LatticeOperator
from .pointwise import inverted, symmetric_product


class Spectral:
    """Converts between spectra and vectors, and holds the Fourier preconditioner."""

    def __init__(self, operator: LatticeOperator) -> None:
        self.operator, self.slabs = operator, operator.slabs
        self.scale = 2 / self.slabs.grid.count**2

    @cached_property
    def _green(self) -> Array:
        """The inverse symbol of the mean medium, which leaves out the mean displacement."""
        symbol = self.operator.mean_symbol()
        unit = max(self.slabs.comm.allgather(np.abs(symbol).max(initial=0.0))) or 1.0
        green = inverted(symbol / unit, self.slabs.dim).reshape(len(symbol), *self.slabs.spectral) / unit
        green[:, sum(np.abs(k) for k in self.slabs.wave_numbers()) == 0] = 0.0
        green[..., self.slabs.lone_waves] *= 2
        return green

    def release(self) -> None:
        """Free what only solving needs."""
        self.operator.release()
        vars(self).pop("_green", None)

    def spectrum(self, vector: Array) -> Array:
        return vector.view(complex).reshape(self.slabs.dim, *self.slabs.spectral)

    def vector(self, forces: Array) -> Array:
        """Weigh a spectrum of forces, in place, so that `scale` times a dot product is the mean work."""
        for wave in self.slabs.lone_waves:
            forces[..., wave] /= 2
        return np.ascontiguousarray(forces).view(float).ravel()

    def precondition(self, vector: Array) -> Array:
        return symmetric_product(self._green, self.spectrum(vector)).view(float).ravel()

    def system(self, apply: Callable[[Array], Array], energy: Array, load: Callable[[int], Array]) -> LinearSystem:
        """Wrap functions of spectra."""
        operator = Operator(
            self.slabs.comm,
            2 * self.slabs.dim * self._green[0].size,
            apply=lambda vector: self.vector(apply(self.spectrum(vector))),
            precondition=self.precondition,
            scale=self.scale,
        )
        return LinearSystem(operator, energy, lambda case: self.scale * self.vector(load(case)))

    def linear(self, loading: Loading) -> LinearSystem:
        operator, strains = self.operator, loading.strains
        operator.prepare()
        return self.system(operator.apply, operator.affine_energy(strains), lambda case: operator.load(strains[case]))
