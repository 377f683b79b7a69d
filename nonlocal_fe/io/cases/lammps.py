"""The particles of LAMMPS's dump and data files, as tables."""

import logging
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..._arrays import Array
from ...errors import InputError

log = logging.getLogger(__name__)

_SPHERE_COLUMNS = "id type diameter density x y z ix iy iz"
_OBLIQUE = "its box is triclinic; give the particles of a rectangular one"


@dataclass(frozen=True)
class Snapshot:
    """A table of particles with its header, and the lower and upper corner (2, 3) of their box.

    The table keeps its line numbers. If it is `scaled`, its coordinates are parts of the box's sides.
    """

    table: str
    box: Array
    scaled: bool = False


def snapshot_of(text: str, source: Path) -> Snapshot | None:
    """Return the particles of a dump or a data file, or None for any other text."""
    if re.search(r"(?m)^ITEM: ATOMS", text):
        return _dump(text, source)
    if re.search(r"(?m)^\s*\S+\s+\S+\s+xlo xhi", text):
        return _data(text)
    return None


def _dump(text: str, source: Path) -> Snapshot:
    frames = list(re.finditer(r"(?m)^ITEM: ATOMS(.*)((?:\n(?!ITEM:).*)*)", text))
    if len(frames) > 1:
        log.info(f"{source} holds {len(frames)} time steps, and the last is read")
    frame = frames[-1]
    before = text[: frame.start()]
    flags, *bounds = before.rpartition("ITEM: BOX BOUNDS")[2].split("\n")[:4]
    rows = np.array([line.split() for line in bounds], float)
    if "abc" in flags or rows[:, 2:].any():
        raise InputError(_OBLIQUE)
    _require_count(int(before.rpartition("ITEM: NUMBER OF ATOMS")[2].split()[0]), frame[2])
    titles = frame[1].split()
    suffix = next((suffix for suffix in ("", "u", "s", "su") if f"x{suffix}" in titles), "")
    header = " ".join(title[0] if re.fullmatch(f"[xyz]{suffix}", title) else title for title in titles)
    return Snapshot("\n" * before.count("\n") + header + frame[2], rows[:, :2].T, suffix.startswith("s"))


def _data(text: str) -> Snapshot:
    atoms = re.search(r"(?m)^Atoms[ \t]*#[ \t]*sphere\b.*((?:\n(?![A-Z]).*)*)", text)
    if atoms is None:
        raise InputError("it has no section 'Atoms # sphere'; use that atom style, or dump x, y, z and radius")
    if any(float(tilt) for tilts in re.findall(r"(?m)^(.*)xy xz yz", text) for tilt in tilts.split()):
        raise InputError(_OBLIQUE)
    bounds = [re.findall(rf"(\S+)\s+(\S+)\s+{axis}lo {axis}hi", text) or [(-0.5, 0.5)] for axis in "xyz"]
    body = re.sub("#.*", "", atoms[1])
    _require_count(int(re.findall(r"(\d+)\s+atoms\b", text.partition("\n")[2])[0]), body)
    table = "\n" * text.count("\n", 0, atoms.start()) + _SPHERE_COLUMNS + body
    return Snapshot(table, np.array([found[0] for found in bounds], float).T)


def _require_count(count: int, body: str) -> None:
    if (rows := sum(bool(line.strip()) for line in body.split("\n"))) != count:
        raise InputError(f"it lists {rows} of its {count} atoms; write it again")
