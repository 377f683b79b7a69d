"""The effective operator K̂* of a linear medium, and its expansion in long waves."""

import itertools
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._arrays import Array
from ..discretization.interpolation import along_axes
from ..materials.kernel import sphere_rule
from .transfer import LocalModel, Transfer, superposed

# A polynomial of degree five is fitted through these multiples of a long wave: two degrees more than is read from it.
_NODES = np.array([-1.0, -0.6, -0.2, 0.2, 0.6, 1.0])
_DIRECTIONS = 23  # the degree of the rule on the sphere whose points are searched for the worst direction


@dataclass(frozen=True, eq=False)
class EffectiveOperator:
    """The nonlocal operator that takes a medium's mean displacement to its mean stress and body force.

    Parameters
    ----------
    transfer
        Θ̂ of the medium. `effective_operator` computes it.
    """

    transfer: Transfer

    def symbol(self, waves: Array) -> Array:
        """Return K̂* (count, n, n) at wave vectors (count, d): the force density per unit of mean displacement."""
        components = self.transfer.field.components
        states = [self.transfer.at(list(wave[:, None])).reshape(-1, components) for wave in np.asarray(waves, float)]
        return np.linalg.inv([rows[:components] for rows in states])

    @cached_property
    def _taylor(self) -> Array:
        """The coefficient of each product of powers of ik in the stress of a unit displacement."""
        components, dim = self.transfer.field.shape
        long_wave = min(1.5 / self.transfer.decay, self.transfer.limit / 4)
        states = self.transfer.at([long_wave * _NODES] * dim).astype(complex)
        stress = superposed(states[..., components:, :], np.linalg.inv(states[..., 0, :components, :]))
        fitted = along_axes([np.linalg.inv(np.vander(_NODES, increasing=True))] * dim, stress)
        degrees = np.indices(fitted.shape[:dim]).sum(axis=0)
        return (fitted / (1j * long_wave) ** degrees[..., None, None, None]).real

    def _moduli(self, order: int) -> Array:
        """Return the moduli (parts, n, d, n, d…) of the derivatives of u of some order."""
        components, dim = self.transfer.field.shape
        powers = [tuple(np.bincount(axes, minlength=dim)) for axes in itertools.product(range(dim), repeat=order)]
        counts = Counter(powers)
        moduli = np.stack([self._taylor[power] / counts[power] for power in powers], axis=-1)
        return moduli.reshape(-1, components, dim, components, *[dim] * order)

    @cached_property
    def local(self) -> LocalModel:
        """The leading term, with the symmetries of L* made exact."""
        field = self.transfer.field
        moduli = np.tensordot(np.tensordot(self._moduli(1), field.unit_strains, ((3, 4), (1, 2))), field.pattern, 1)
        stiffness = field.moduli_matrix(moduli[0])
        moduli[0] = field.moduli_tensor((stiffness + stiffness.T) / 2)
        return LocalModel(moduli, field)

    @property
    def stiffness(self) -> Array:
        """L* (v, v)."""
        return self.local.stiffness

    @property
    def gradient_moduli(self) -> Array:
        """M in σ_ij = L_ijmn ∂_n u_m + M_ijmabc ∂_a ∂_b ∂_c u_m, symmetric in a, b and c."""
        return self._moduli(3)[0]

    def wavelengths(self, tolerance: float = 0.05) -> dict[str, float]:
        """Return the wavelengths at which the gradient term is a given part of the local one, in the worst direction.

        Parameters
        ----------
        tolerance
            That part.

        Returns
        -------
        dict
            The wavelength of a sinusoidal mean strain that is "longitudinal", and of one that is "transverse" if the
            field has any. Each is judged by its traction.
        """
        dim = self.transfer.field.dim
        normals = np.vstack([np.eye(dim), sphere_rule(dim, _DIRECTIONS)[0]])
        local, modes = np.linalg.eigh(np.einsum("ijmn,wj,wn->wim", self.local.moduli[0], normals, normals))
        gradient = np.einsum("ijmabc,wj,wa,wb,wc->wim", self.gradient_moduli, *[normals] * 4, optimize=True)
        ratios = np.abs(np.einsum("wip,wim,wmp->wp", modes, gradient, modes)) / local
        lengths = 2 * np.pi * np.sqrt(ratios / tolerance)
        found = {"longitudinal": float(lengths[:, -1].max())}
        if lengths.shape[1] > 1:
            found["transverse"] = float(lengths[:, :-1].max())
        return found
