"""Interfaces with a resistance R, as jumps of the temperature inside the elements that they cross.

Each node belongs to the phase that fills most of the voxels around it. Let χ be one at the nodes of an element that lie
on one side. The element's energy is then the least over the jump s of

    ½ (T − s χ) · K (T − s χ) + ½ A s² / R,

where A is the area of the interface in it. That takes ½ c (χ · K T)² off its usual energy, with c = 1 / (χ · K χ + A /
R). A layer of poorly conducting voxels would also stop the flux along the interface, and a laminate would leak across
it.
"""

import numpy as np

from .._arrays import Array
from ..materials import Medium
from ..microstructure.voxels import Voxels
from .halo import HaloLayout
from .slabs import Slabs


class EmbeddedJumps:
    """The jumps in this rank's elements. Energies and areas count per unit of a voxel's volume.

    Parameters
    ----------
    medium, voxels, slabs
        The cell.
    corners : (2^d, d)
        The offsets of an element's nodes.
    slopes : (2^d, d)
        The mean gradient of their shape functions.
    elements : (mixtures, 2^d, 2^d)
        K of each row of the voxels' mixtures.

    Attributes
    ----------
    voxels : (jumps,)
        The flat number of each element that has a jump.
    compliances : (jumps,)
        c.
    """

    def __init__(
        self, medium: Medium, voxels: Voxels, slabs: Slabs, corners: Array, slopes: Array, elements: Array
    ) -> None:
        layout = HaloLayout(slabs.grid.held, (1,) * slabs.dim)
        steps = corners @ layout.strides
        shares = np.array([_nodal_share(voxels, slabs, phase) for phase in np.eye(len(medium.phases))])
        # A node on a flat face of an image is tied. It goes to the first phase, whatever the rounding.
        node_phases = (shares - 1e-9 * np.arange(len(shares))[:, None]).argmax(axis=0)
        places = layout.places
        crossed = np.flatnonzero(np.any([node_phases[places + step] != node_phases[places] for step in steps], axis=0))
        nodes = places[crossed, None] + steps

        # Where three phases meet, the pair with the greatest resistance counts.
        phases = node_phases[nodes]
        pairs = medium.resistances[phases[:, :, None], phases[:, None]]
        resistances = pairs.max(axis=(1, 2))
        side = phases[np.arange(len(phases)), pairs.max(axis=2).argmax(axis=1)]
        kept = resistances > 0
        self.voxels = crossed[kept]
        self._nodes = nodes[kept]
        self._rows = voxels.index.ravel()[self.voxels]
        self._sides = (phases == side[:, None])[kept] * 1.0
        self._slopes = self._sides @ slopes
        self._forces = np.einsum("eab,eb->ea", elements[self._rows], self._sides)

        # A n = ∫ ∇χ dx on average. The normal n is that of the smooth fractions, so a staircase adds no area.
        normals = shares[side[kept, None], self._nodes] @ slopes
        normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300)
        areas = np.abs((normals * self._slopes).sum(axis=1))
        stiffness = (self._forces * self._sides).sum(axis=1) + areas / resistances[kept]
        self.compliances = np.divide(1, stiffness, out=np.zeros(len(stiffness)), where=stiffness > 0)

    def of_field(self, temperatures: Array) -> Array:
        """Return the work χ · K T (jumps,) of a flat field with its halo."""
        return (self._forces * temperatures[self._nodes]).sum(axis=1)

    def of_stress(self, stresses: Array) -> Array:
        """Return that of a uniform gradient, from the stress (mixtures, 1, d) that it causes."""
        return (stresses[self._rows, 0] * self._slopes).sum(axis=1)

    def add_forces(self, work: Array, forces: Array) -> None:
        """Take the forces of the jumps s = c · `work` off a flat field with its halo."""
        np.subtract.at(forces, self._nodes, (self.compliances * work)[:, None] * self._forces)

    def gradients(self, work: Array) -> Array:
        """Return the part of each element's mean gradient (jumps, d) that is its jump."""
        return (self.compliances * work)[:, None] * self._slopes

    def remove(self, work: Array, corners: Array) -> None:
        """Take the jumps out of the values at the elements' corners (2^d, voxels), and keep their means."""
        sides = self._sides - self._sides.mean(axis=1, keepdims=True)
        corners[:, self.voxels] -= self.compliances * work * sides.T


def _nodal_share(voxels: Voxels, slabs: Slabs, members: Array) -> Array:
    """Return some phases' mean fraction around each node, flat and with a halo. The lower halo has no meaning."""
    share = slabs.extend(voxels.field(members)[None], (1,) * slabs.dim)[0]
    for axis in range(slabs.dim):
        share = (share + np.roll(share, 1, axis)) / 2
    return share.ravel()
