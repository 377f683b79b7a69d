"""Laws as a contributor would write them: nonlinear or with a history, local or peridynamic."""

from dataclasses import dataclass

import numpy as np

import nonlocal_fe as nfe
from nonlocal_fe.materials.conduction import Conductor


@dataclass(frozen=True, kw_only=True)
class YieldingBonds(nfe.BondBased):
    """Bonds that flow beyond a stretch of `limit`, with the slope `hardening` and a kinematic rule."""

    limit: float
    hardening: float

    def history_size(self, setting):
        return 1  # the plastic stretch

    def bond_flux(self, bonds, differences, history, setting):
        stiffness = self.bond_stiffness(bonds, setting)
        stretch = np.sum(differences * bonds, axis=-1) / np.sum(bonds**2, axis=-1)
        overshoot = stretch - history[..., 0] / (1 - self.hardening)
        flow = np.sign(overshoot) * np.maximum(np.abs(overshoot) - self.limit, 0) * (1 - self.hardening)
        plastic = history[..., 0] + flow
        force = (stretch - plastic)[..., None] * np.einsum("bij,bj->bi", stiffness, bonds)
        return force, np.where(flow, self.hardening, 1.0)[..., None, None] * stiffness, plastic[..., None]


@dataclass(frozen=True, kw_only=True)
class YieldingShear(nfe.Local):
    """A solid whose strain 2 ε₁₂ alone flows, by the same rule."""

    limit: float
    hardening: float

    def history_size(self, setting):
        return 1  # the plastic shear strain

    def flux(self, gradient, history, setting):
        stress, tangent, _ = super().flux(gradient, history, setting)
        shear = self.lame_moduli(setting)[1]
        pattern = self.field(setting).pattern[-1]
        overshoot = np.tensordot(gradient, pattern) - history[:, 0] / (1 - self.hardening)
        flow = np.sign(overshoot) * np.maximum(np.abs(overshoot) - self.limit, 0) * (1 - self.hardening)
        plastic = history[:, 0] + flow
        softening = shear * (1 - self.hardening) * (flow != 0)
        stress = stress - shear * np.multiply.outer(plastic, pattern)
        return stress, tangent - np.multiply.outer(softening, np.multiply.outer(pattern, pattern)), plastic[:, None]


@dataclass(frozen=True, kw_only=True)
class Varistor(Conductor):
    """The flux k (1 + |G|²) G of a gradient G."""

    def flux(self, gradient, history, setting):
        factor = 1 + np.sum(gradient**2, axis=(1, 2))
        unit = np.eye(setting.dim).reshape(1, setting.dim, 1, setting.dim)
        tangent = np.multiply.outer(factor, unit) + 2 * np.einsum("qij,qkl->qijkl", gradient, gradient)
        return self.conductivity * factor[:, None, None] * gradient, self.conductivity * tangent, history


def cycle(strains, limit, hardening):
    """Return the stress over the modulus along a path of strains, by clipping it to its two bounding lines."""
    stresses = [0.0]
    for before, strain in zip([0.0, *strains], strains, strict=False):
        band = limit * (1 - hardening)
        stresses.append(np.clip(stresses[-1] + strain - before, hardening * strain - band, hardening * strain + band))
    return np.array(stresses[1:])
