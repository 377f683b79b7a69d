"""The mixture theory: every bond has the mean micromodulus Σ c_p c_q C_pq."""

import numpy as np

from .._arrays import Array
from ..fem.ball import ball_rule
from ..fem.tables import Tables
from ..materials import Medium, voigt


def mixture_stresses(medium: Medium, fractions: Array, strains: Array) -> Array:
    """Return each phase's Voigt stress (p, components, cases), for its strain less its free one (cases, p, d, d)."""
    stresses = np.einsum("pvw,cpw->pvc", medium.moduli, voigt.from_strain(strains))
    present = fractions[medium.solid].sum()
    for phase, law in medium.peridynamic.items():
        tables = Tables(medium, phase, ball_rule(law.kernel, medium.dim, 400))
        forces = tables.bond_forces(tables.stretches(strains))[:-1]
        pairs = voigt.from_stress(np.einsum("qbci,bj->qcij", forces, tables.bonds)).swapaxes(1, 2)
        # What is left beside the pair forces comes from moments, each of which has only the bonds that exist.
        stresses[phase] = np.tensordot(fractions, pairs, 1) + present**2 * (stresses[phase] - pairs[phase])
    return stresses
