"""Tables of particles, as spreadsheets save them."""

import csv
import logging
import re
from pathlib import Path

import numpy as np

from ..._arrays import Array
from ...errors import InputError, blaming, listing
from ...microstructure import Packing
from ...storage import read_text
from .spreadsheets import number_in, rows_of

log = logging.getLogger(__name__)

_ALIASES = {"r": "radius", "d": "diameter"}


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
    """
    dim = len(size)
    with blaming(path):
        columns = _columns(read_text(Path(path)), dim, radius is None)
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


def _columns(text: str, dim: int, with_radius: bool) -> dict[str, Array]:
    rows = rows_of(text)
    wanted = {*"xyz", "radius", "diameter", *_ellipsoid_columns(dim)}

    def titles(words: list[str]) -> list[str]:
        bare = (re.sub(r"\s*[\[(].*|^#\s*", "", word.lower()) for word in words)  # "X [mm]" is x
        return [_ALIASES.get(word, word) for word in bare]

    start = next((k for k, (_, words) in enumerate(rows) if "x" in titles(words)), None)
    if start is None:
        names = [*"xyz"[:dim], *["radius"] * with_radius]
    else:
        names, rows = titles(rows[start][1]), rows[start + 1 :]
        if ignored := [name for name in names if name and name not in wanted]:
            log.warning(f"the columns {listing(ignored)} of a table of particles are not used")
    if (
        not rows
        or not set("xyz"[:dim]) <= set(names)
        or len(wanted.intersection(names)) < sum(name in wanted for name in names)
    ):
        raise InputError(f"it needs one column for each of {listing('xyz'[:dim])}, and a row for each particle")
    columns: dict[str, list[float]] = {name: [] for name in names if name in wanted}
    for number, words in rows:
        if any(words[len(names) :]) or len(words) <= max(map(names.index, columns)):
            raise InputError(
                f"line {number} has {len(words)} values for the columns {listing(names)}; add a header, or mend it"
            )
        for name, values in columns.items():
            word = words[names.index(name)]
            if (value := number_in(word)) is None:
                raise InputError(
                    f"line {number}: {name} is {word!r}; write a plain finite number, under a header such as x,y,radius"
                )
            values.append(value)
    return {name: np.array(values) for name, values in columns.items()}
