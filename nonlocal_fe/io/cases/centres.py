"""Tables of particles, as spreadsheets save them."""

import csv
from pathlib import Path

import numpy as np

from ...errors import InputError, blaming
from ...microstructure import Packing
from ...storage.spreadsheets import read_columns

_ALIASES = {"r|rad": "radius", "d|diam": "diameter"}
_ALIASES |= {rf"(cent\w*?|pos\w*?|c)?[ _]?{axis}[ _]?(c|cent\w*|pos\w*|coord\w*|0)?": axis for axis in "xyz"}


def _ellipsoid_columns(dim: int) -> list[str]:
    return [f"semi_axis_{k + 1}" for k in range(dim)] + [f"axis_{k + 1}{a}" for k in range(dim) for a in "xyz"[:dim]]


def write_packing(packing: Packing, path: Path) -> None:
    """Write a row for each particle: its centre, and its radius or else its semi-axes and their directions."""
    round_ = not np.ptp(packing.semi_axes, axis=1).any()
    shapes = (
        packing.semi_axes[:, :1] if round_ else np.hstack([packing.semi_axes, packing.axes.reshape(len(packing), -1)])
    )
    with path.open("w", newline="") as stream:
        table = csv.writer(stream)
        table.writerow([*"xyz"[: packing.dim], *(["radius"] if round_ else _ellipsoid_columns(packing.dim))])
        table.writerows(np.hstack([packing.centers, shapes]).tolist())


def read_packing(path: str | Path, size: list[float], radius: float | None = None) -> Packing:
    """Read the particles of a box from a CSV file.

    Its columns are x, y and z as far as the box has them, and `radius` or `diameter` unless all particles have the
    given radius. Without a header they come in that order.

    Parameters
    ----------
    path
        The table.
    size : (d,)
        The sides of the periodic box.
    radius
        That of all particles, if the table has no column for it.

    Returns
    -------
    Packing
        Its `inclusions` method gives the shapes of a `UnitCell`.
    """
    dim = len(size)
    known = {*"xyz", "radius", "diameter", *_ellipsoid_columns(dim)}
    with blaming(path):
        columns = read_columns(
            Path(path), list("xyz"[:dim]), [*"xyz"[:dim], *["radius"] * (radius is None)], known, _ALIASES
        )
        centers, count = np.column_stack([columns[axis] for axis in "xyz"[:dim]]), len(columns["x"])
        if any(np.ptp(columns[axis]) for axis in "xyz"[dim:] if axis in columns):
            raise InputError(f"its centres have more coordinates than the {dim} of cell.size; add the missing side")
        ellipsoids = all(name in columns for name in _ellipsoid_columns(dim))
        if sum([ellipsoids, "radius" in columns, "diameter" in columns, radius is not None]) != 1:
            raise InputError("the particles need one size: a column named radius or diameter, or else the key radius")
        if ellipsoids:
            shapes = np.column_stack([columns[name] for name in _ellipsoid_columns(dim)])
            return Packing(np.array(size), centers, shapes[:, :dim], shapes[:, dim:].reshape(count, dim, dim))
        radii = columns.get("radius", columns.get("diameter", np.full(count, 2 * (radius or 0.0))) / 2)
        return Packing(
            np.array(size), centers, np.repeat(radii[:, None], dim, axis=1), np.tile(np.eye(dim), (count, 1, 1))
        )
