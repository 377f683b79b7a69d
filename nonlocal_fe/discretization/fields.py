"""Fields in a cell."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ..mesh import Mesh


@dataclass(frozen=True, eq=False)
class Fields:
    """The response to each load case. The first axis of every array but `phases` runs over the cases."""

    domain: Mesh
    phases: Array
    """The phase of each element."""
    cases: Sequence[str]
    gradients: Array
    """The mean displacement gradient H."""
    fluctuation: Array
    """u − Hx at the points, with zero mean."""
    stress: Array
    """The peridynamic stress, or Cauchy's in local phases, as a d × d tensor in each element."""
    phase_strain: Array
    """The mean displacement gradient inside each phase (cases, p, d, d). Jumps at interfaces belong to no phase."""
    phase_stress: Array
    """The mean stress in each phase (cases, p, d, d). Bonds that span a pore give it a stress."""

    def displacement(self, case: int) -> Array:
        """Return u at the points, with x counted from the cell's lower corner."""
        affine = np.einsum("ij,...j->...i", self.gradients[case], self.domain.points - self.domain.box[0])
        return affine + self.fluctuation[case]
