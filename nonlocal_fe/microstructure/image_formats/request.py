"""What the user says about an image file, and the choices that follow from it in every format."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

from ..._limits import require_room
from ...errors import InputError, listing


@dataclass(frozen=True)
class Request:
    """A file, with the arguments of `read_scan`."""

    path: Path
    shape: Sequence[int] | None = None
    dtype: str | None = None
    dataset: str | None = None
    axes: str | None = None
    size: Sequence[float] | None = None
    orientations: bool = False

    def choose(self, names: Collection[str], likely: Collection[str] = ()) -> str:
        """Return the array that `dataset` names, in full or by the end of its path.

        Without `dataset` it is the only array, or else the only `likely` one.
        """
        if self.dataset is None:
            found = list(names if len(names) == 1 else likely)
        elif (wanted := self.dataset.strip("/")) in names:
            found = [wanted]
        else:
            found = [name for name in names if f"/{name}".lower().endswith(f"/{wanted}".lower())]
        if len(found) != 1:
            raise InputError(f"set dataset to one of its arrays: {listing(names) or 'it has none'}")
        return found[0]

    def require_recorded_axes(self) -> None:
        """Refuse `axes` for a format that places its voxels itself, unless they say that x runs fastest, as it does."""
        if self.axes is not None and self.axes.lower() not in ("zyx", "yx", "x"):
            raise InputError("axes is for files that do not record theirs, and this one does; leave it out")


def require_image_room(voxels: float, bytes_each: int) -> None:
    """Refuse an image if the memory cannot hold it three times over, and two arrays of a byte for each voxel."""
    require_room(voxels * (3 * bytes_each + 2), f"reading {voxels:.3g} voxels", "save a part of it, or bin its voxels")
