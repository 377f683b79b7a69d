"""Windows of an image that do not overlap, as independent samples of its medium."""

from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ..microstructure import ImageCell


@dataclass(frozen=True, eq=False)
class ImageWindows:
    """As many windows of one shape as fit side by side, in a random order and with random gaps between them.

    Windows that overlap share voxels, so they would scatter too little and make a small sample look representative. For
    the same reason, the reflections of a mirrored image give no further windows.

    Parameters
    ----------
    image
        What they are cut from.
    shape : (d,)
        The voxels of a window along each axis.
    seed
        Of the gaps and of the order.
    """

    image: ImageCell
    shape: Array
    seed: int

    @property
    def _region(self) -> Array:
        """The voxels along each axis that the windows are cut from."""
        return np.maximum(np.array(self.image.labels.shape) // (2 if self.image.mirror else 1), self.shape)

    def __len__(self) -> int:
        return int(np.prod(self._region // self.shape))

    def __getitem__(self, number: int) -> ImageCell:
        generator = np.random.default_rng((self.seed, int(self.shape[0])))
        counts, spare = np.divmod(self._region, self.shape)
        starts = [
            width * np.arange(count) + np.sort(generator.integers(room + 1, size=count))
            for width, count, room in zip(self.shape, counts, spare, strict=True)
        ]
        place = np.unravel_index(generator.permutation(len(self))[number], counts)
        corner = np.array([along[k] for along, k in zip(starts, place, strict=True)])
        return self.image.window(corner, self.shape)
