"""One arrangement of particles."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..._arrays import Array
from ...materials import Material
from ..shapes import UNIT_BALL, Ball, Ellipsoid, Shape


@dataclass(frozen=True, eq=False)
class Packing:
    """Particles in a periodic box from the origin to `size`: centres (n, d), semi-axes (n, d), and axes as rows."""

    size: Array
    centers: Array
    semi_axes: Array
    axes: Array

    def __len__(self) -> int:
        return len(self.centers)

    @property
    def dim(self) -> int:
        return len(self.size)

    @property
    def radii(self) -> Array:
        """The radius of a ball of each particle's volume."""
        return self.semi_axes.prod(axis=1) ** (1 / self.dim)

    @property
    def fraction(self) -> float:
        """The part of the box that the particles fill."""
        return float(UNIT_BALL[self.dim] * self.semi_axes.prod(axis=1).sum() / self.size.prod())

    def select(self, chosen: Array) -> Self:
        return replace(self, centers=self.centers[chosen], semi_axes=self.semi_axes[chosen], axes=self.axes[chosen])

    def inclusions(self, material: Material) -> list[Shape]:
        """Return the particles as the inclusions of a `UnitCell`."""
        return [
            Ellipsoid(center, lengths, material, axes) if np.ptp(lengths) else Ball(center, lengths[0], material)
            for center, lengths, axes in zip(
                self.centers.tolist(), self.semi_axes.tolist(), self.axes.tolist(), strict=True
            )
        ]
