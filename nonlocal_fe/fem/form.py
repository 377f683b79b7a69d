"""What local and peridynamic forms share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._arrays import Array
from ..errors import InputError
from ..linalg import Matrix
from ..materials import Material, Medium, Setting
from .heating import Heating
from .projected import ProjectedEnergy
from .space import FunctionSpace

_SOFT_ENOUGH = 4.0  # a reference 3 times too stiff still lessened the error of a fibre, and one 12 times added 5% to it


@dataclass(frozen=True)
class Assembled:
    """The matrix K + Dᵀ Q D of a form, and its load cases.

    D takes displacements to the moments of a state-based law, or to the dilatation of a nearly incompressible local
    one. The product is kept apart, because forming it would double the stencil's radius. The energy of a case is ½
    `energy` + `loads` · ũ + ½ ũ · matrix · ũ.
    """

    stiffness: Matrix
    energy: Array
    loads: Array
    moments: tuple[Matrix, Matrix] | None = None
    """D and Q."""

    def times(self, vector: Array, factor: float = 1.0) -> Array:
        """Return (K + factor · Dᵀ Q D) times a vector."""
        product = self.stiffness.times(vector)
        if self.moments is not None:
            operator, coupling = self.moments
            product += operator.times(factor * coupling.times(operator.times(vector)), transposed=True)
        return product

    def matrix(self) -> Matrix:
        """Return K + Dᵀ Q D as one matrix."""
        return self.stiffness if self.moments is None else self.stiffness.plus_projected(*self.moments[::-1])

    def copy(self) -> "Assembled":
        """Return the same with a K of its own."""
        return replace(self, stiffness=Matrix(self.stiffness.handle.copy()))


class Form(ABC):
    """A quadratic energy on a space. Each material takes the mesh group of its name, and a lone one takes all."""

    def __init__(self, space: FunctionSpace, materials: Mapping[str, Material], plane: str, interface: str) -> None:
        self.space = space
        self.medium = Medium(materials, Setting(space.dim, plane), interface)
        field = self.medium.field
        if space.components != field.components:
            raise InputError(f"a {field.name} needs a space of {field.components} components, not {space.components}")
        if space.prismatic != field.prismatic:
            raise InputError("with plane = 'generalized', give the space the medium's field as its components")
        self.phases = space.mesh.phases(materials)

    @property
    def reference(self) -> int | None:
        """The phase whose affine load is taken off the whole cell, or None.

        A cell full of one phase is in equilibrium under a uniform strain, so that load is pure discretisation error,
        and without it the patch test is exact. Only a phase that is about the softest, both in shear and in bulk, is
        safe to take off the others. Rubber and glass have none: the error of rubber's bulk modulus would swamp the
        glass, and that of the glass's shear modulus would swamp the rubber. Nor has a cell with an interface
        resistance, because a uniform flux does work on its jumps.
        """
        medium = self.medium
        solid = len(medium.solid) == len(medium.phases) and not self.space.mesh.porosity
        if not (solid and self.space.wraps and medium.one_kernel) or self.space.has_cuts:
            return None
        traces = np.einsum("pii->p", medium.moduli)
        excesses = np.maximum(medium.rigidities / medium.rigidities.min(), traces / traces.min())
        return int(excesses.argmin()) if excesses.min() <= _SOFT_ENOUGH else None

    def phase_means(self, field: Array, among: Array | bool = True) -> Array:
        """Return the mean of a field (cells, ...) over each phase's cells, or zero for one that has none."""
        means = np.zeros((len(self.medium.phases), *field.shape[1:]))
        for phase in range(len(means)):
            if (cells := (self.phases == phase) & among).any():
                means[phase] = np.average(field[cells], axis=0, weights=self.space.mesh.volumes[cells])
        return means

    def no_cases(self) -> Array:
        """Return the strains of no load case, with which `assemble` gives the matrix alone."""
        return np.zeros((0, *self.medium.expansions.shape))

    @property
    @abstractmethod
    def projected(self) -> ProjectedEnergy | None:
        """The term Dᵀ Q D, if the laws have one. This is collective."""

    @abstractmethod
    def memory(self) -> float:
        """Estimate the bytes that assembling and solving take, over all ranks."""

    @abstractmethod
    def assemble(self, strains: Array) -> Assembled:
        """Assemble the matrix, and the loads of each phase's uniform strain in some cases (cases, p, n, d)."""

    @abstractmethod
    def heat_load(self, heating: Heating) -> Array:
        """Return the load vector (entries,) of a temperature field in a finite body. This is collective."""

    @abstractmethod
    def stress(self, strains: Array, values: Array, heating: Heating | None = None) -> tuple[Array, Any]:
        """Return the stress in each cell (cells, cases, n, d), and its integral over the unmeshed pores.

        `values` (nodes, cases, n) are the displacements on top of the uniform strains, and of any `heating`.
        """
