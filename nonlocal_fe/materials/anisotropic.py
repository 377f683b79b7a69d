"""Elastic constants of any symmetry, in any orientation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ..errors import InputError, require_positive
from . import voigt
from .base import Setting, Strain, symmetric
from .isotropic import Isotropic
from .orientation import Orientation, rotation

_IN_SETTING = {1: [0], 2: [0, 1, 5], 3: [0, 1, 2, 3, 4, 5]}


@dataclass(frozen=True, kw_only=True)
class Anisotropic(Isotropic):
    """A material given by isotropic constants, or by a Voigt `stiffness`: 6 × 6, or already reduced to the setting.

    The stiffness, expansion and eigenstrain are in the material's own axes. `orientation` turns them by an angle about
    z in degrees, or gives those axes as rows.
    """

    stiffness: Sequence[Sequence[float]] | Array | None = None
    orientation: Orientation = 0.0

    def check_constants(self) -> None:
        size = len(self.orientation) if isinstance(self.orientation, Sequence | np.ndarray) else 3
        axes = np.eye(3)
        axes[:size, :size] = rotation(self.orientation, 2 if size == 2 else 3)
        object.__setattr__(self, "orientation", tuple(map(tuple, axes.tolist())))
        if self.stiffness is None:
            return super().check_constants()
        if self.given():
            raise InputError(f"stiffness and {self.given()[0]} are both given; keep one description of the moduli")
        object.__setattr__(self, "stiffness", symmetric("stiffness", self.stiffness, (1, 3, 6)))
        principal = np.linalg.eigvalsh(np.array(self.stiffness))
        if principal[0] <= 1e-12 * principal[-1]:
            raise InputError(
                f"stiffness is not positive definite (its least eigenvalue is {principal[0]:.4g}); "
                "check its entries and their Voigt order"
            )
        return None

    def _axes(self, dim: int) -> Array:
        axes = np.array(self.orientation)[:dim, :dim]
        if not np.allclose(axes @ axes.T, np.eye(dim)):
            raise InputError("orientation turns the material out of the cell's plane; give its constants in 3D")
        return axes

    def _turned(self) -> Array:
        own = np.array(self.stiffness)
        axes = self._axes(voigt.dimension(own))
        return voigt.from_tensor(np.einsum("abcd,ai,bj,ck,dl->ijkl", voigt.to_tensor(own), *[axes] * 4, optimize=True))

    def moduli(self, setting: Setting) -> Array:
        if self.stiffness is None:
            return super().moduli(setting)
        turned = self._turned()
        kept = _IN_SETTING[setting.dim]
        if len(turned) == len(kept):
            return turned
        if len(turned) != 6:
            raise InputError(f"stiffness must be 6 × 6 or {len(kept)} × {len(kept)} in a {setting.dim}D cell")
        if setting.dim == 2 and setting.plane == "strain":
            return turned[np.ix_(kept, kept)]
        return np.linalg.inv(np.linalg.inv(turned)[np.ix_(kept, kept)])

    def free_strain(self, strain: Strain, setting: Setting) -> Array:
        if np.ndim(strain):
            axes = self._axes(len(np.array(strain)))
            strain = (axes.T @ np.array(strain) @ axes).tolist()
        return super().free_strain(strain, setting)

    def in_setting(self, strain: Array, setting: Setting) -> Array:
        if self.stiffness is None or setting != Setting(2, "strain") or not strain.any():
            return super().in_setting(strain, setting)
        if len(self.stiffness) != 6:
            raise InputError("in plane strain a 3 × 3 stiffness needs expansion and eigenstrain as 2 × 2 matrices")
        stress = (self._turned() @ voigt.from_strain(strain))[_IN_SETTING[2]]
        return np.tensordot(np.linalg.solve(self.moduli(setting), stress), voigt.unit_strains(2), 1)


def orthotropic(young: Sequence[float], poisson: Sequence[float], shear: Sequence[float]) -> Array:
    """Return the 6 × 6 stiffness of (E₁, E₂, E₃), (ν₂₃, ν₁₃, ν₁₂) and (G₂₃, G₁₃, G₁₂), with ν_ij = −ε_j / ε_i.

    Parameters
    ----------
    young : (3,)
        E₁, E₂ and E₃.
    poisson : (3,)
        ν₂₃, ν₁₃ and ν₁₂.
    shear : (3,)
        G₂₃, G₁₃ and G₁₂.

    Returns
    -------
    (6, 6)
        The Voigt stiffness in the material's own axes, for the `stiffness` of `Local` or `Correspondence`.
    """
    if not len(young) == len(poisson) == len(shear) == 3:
        raise InputError("an orthotropic material needs 3 entries in each of young, poisson and shear")
    for modulus in (*young, *shear):
        require_positive("each entry of young and shear", modulus)
    compliance = np.diag(1 / np.array([*young, *shear], dtype=float))
    for ratio, (i, j) in zip(poisson, voigt.PAIRS[3][3:], strict=True):
        compliance[i, j] = compliance[j, i] = -ratio / young[i]
    if not np.linalg.eigvalsh(compliance)[0] > 0:
        raise InputError("young and poisson give a stiffness that is not positive definite; poisson is (ν₂₃, ν₁₃, ν₁₂)")
    return np.linalg.inv(compliance)
