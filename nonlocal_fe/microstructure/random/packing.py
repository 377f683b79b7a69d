"""One arrangement of particles."""

from collections.abc import Sequence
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
    kinds: Array | None = None
    """The number of each particle's kind, where there are several."""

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
        arrays = {name: getattr(self, name) for name in ("centers", "semi_axes", "axes", "kinds")}
        return replace(self, **{name: array[chosen] for name, array in arrays.items() if array is not None})

    def inclusions(self, material: Material | Sequence[Material]) -> list[Shape]:
        """Return the particles as the inclusions of a `UnitCell`, with one material or one for each kind."""
        kinds = np.zeros(len(self), int) if self.kinds is None else self.kinds
        materials = [material if isinstance(material, Material) else material[kind] for kind in kinds]
        return [
            Ellipsoid(center, lengths, own, axes) if np.ptp(lengths) else Ball(center, lengths[0], own)
            for center, lengths, axes, own in zip(
                self.centers.tolist(), self.semi_axes.tolist(), self.axes.tolist(), materials, strict=True
            )
        ]
