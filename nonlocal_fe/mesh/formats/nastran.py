"""Nastran's bulk data, in small, large and free fields. The groups are the elements' property numbers."""

import logging
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...errors import InputError, blaming
from ...storage import locate, read_text
from .contents import DEEPEST_INCLUDE, Block, Contents, Numbering

log = logging.getLogger(__name__)

# For each card: its shape, and its number of nodes at first order and, if it may have it, at second.
_ELEMENTS = {
    **dict.fromkeys(["CROD", "CBAR", "CBEAM", "CTUBE"], ("line", 2, 2)),
    **dict.fromkeys(["CTRIA3", "CTRIAR", "CPLSTN3", "CPLSTS3"], ("triangle", 3, 3)),
    **dict.fromkeys(["CTRIA6", "CPLSTN6", "CPLSTS6"], ("triangle", 3, 6)),
    **dict.fromkeys(["CQUAD4", "CQUADR", "CSHEAR", "CPLSTN4", "CPLSTS4"], ("quad", 4, 4)),
    **dict.fromkeys(["CQUAD8", "CQUAD9", "CQUAD", "CPLSTN8", "CPLSTS8"], ("quad", 4, 8)),
    "CTETRA": ("tetra", 4, 10),
    **dict.fromkeys(["CPYRAM", "CPYRA"], ("pyramid", 5, 13)),
    "CPENTA": ("wedge", 6, 15),
    "CHEXA": ("hexahedron", 8, 20),
}
_EDGES = {"hexahedron": "01 12 23 30 04 15 26 37 45 56 67 74", "wedge": "01 12 20 03 14 25 34 45 53"}
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[+-])")  # 1.5-3 is 1.5e-3


def recognises(path: Path) -> bool:
    """Say whether a .dat file is Nastran's, and not Tecplot's."""
    return bool(re.search(rb"(?im)^(BEGIN BULK|GRID\*?[ ,\t]+\d)", path.read_bytes()))


def load(path: Path) -> Contents:
    """Read the grid points and the elements of a file, which need not have more than its bulk data."""
    labels = []
    points = []
    rows: dict[tuple[str, int], list[list[int]]] = defaultdict(list)
    oriented = False
    for name, fields in _cards(path):
        fields += [""] * (22 - len(fields))  # as many as the longest card that is read
        if name in ("GRID", "GRDSET") and int(fields[1] or 0):
            raise InputError(f"its grid points are in the coordinate system {fields[1]}; export them in the basic one")
        if name == "GRID":
            labels.append(int(fields[0]))
            points.append([_real(field) for field in fields[2:5]])
        elif name in _ELEMENTS:
            shape, corners, most = _ELEMENTS[name]
            nodes = [int(field or 0) for field in fields[2 : 2 + most]]
            if not all(nodes[:corners]):
                raise ValueError(f"{name} {fields[0]} has fewer than {corners} nodes")
            nodes = nodes if all(nodes) else nodes[:corners]  # any of the mid-edge nodes may be left out
            rows[shape, len(nodes)].append([int(fields[1] or fields[0]), *nodes])
        elif name == "PSOLID":
            oriented |= fields[2] not in ("", "0")
        elif name.startswith("="):
            raise InputError("cards that are replicated by = are not supported; export the mesh with every card listed")
    if oriented:
        log.warning(f"{path}: the material axes of its PSOLID cards are not read; give each phase its orientation")

    numbering = Numbering(np.array(labels, np.int64), "grid point")
    blocks = []
    for (shape, count), listed in rows.items():
        table = np.array(listed)
        blocks.append(
            Block(f"{shape}{count}", numbering[table[:, 1:]], {"property": table[:, 0]}, _EDGES.get(shape, ""))
        )
    return Contents(np.reshape(points, (-1, 3)), blocks)


def _real(field: str) -> float:
    try:
        return float(field or 0)
    except ValueError:
        return float(_BARE_EXPONENT.sub("E", field.replace("D", "E")))


def _cards(path: Path) -> Iterator[tuple[str, list[str]]]:
    """Yield the name and the data fields of each card, with its continuation lines."""
    text = _expanded(path, path.parent, 0).upper()
    *control, bulk = re.split(r"(?m)^[ \t]*BEGIN[ \t]+BULK.*", text, maxsplit=1)
    bulk, *rest = re.split(r"(?m)^[ \t]*ENDDATA", bulk, maxsplit=1)
    if control and not rest:
        log.warning(f"{path} has no ENDDATA; is it cut off?")
    name = ""
    fields: list[str] = []
    for line in bulk.split("\n"):
        if not (line := line.partition("$")[0].rstrip()):
            continue
        first, data = _fields(line)
        if not first or first[0] in "+*":
            fields += data
            continue
        if first.startswith("BEGIN"):
            raise InputError("it has several sections of bulk data; export the mesh as one part")
        yield name, fields
        name = first.rstrip("* ")
        fields = data
    yield name, fields


def _fields(line: str) -> tuple[str, list[str]]:
    """Return a line's first field and its data fields, without the continuation mark at its end."""
    if "," in line:
        first, *data = (field.strip() for field in line.split(","))
        count = 4 if "*" in first else 8
        if len(data) == count + 1 and not data[-1].isdigit():
            data.pop()
        elif data and re.fullmatch(r"[+*]([A-Z]\w*)?", data[-1]):  # a mark on a line that is not full
            return first, data[:-1]
        return first, data + [""] * (count - len(data))
    line = line.expandtabs(8)
    first = line[:8].strip()
    if " " in first and first.split()[0] in ("GRID", *_ELEMENTS):
        raise InputError(f"{line[:30]!r} is neither in columns of eight characters nor separated by commas; mend it")
    width = 16 if "*" in first else 8
    return first, [line[start : start + width].strip() for start in range(8, 72, width)]


def _expanded(path: Path, main_folder: Path, depth: int) -> str:
    """Return the text of a file, with that of the files that it includes."""

    def included(statement: re.Match[str]) -> str:
        name = re.sub(r"\s*\n\s*", "", statement[1]).strip("'\"")
        file = locate(main_folder, name)
        with blaming(name):
            return _expanded(file if file.exists() else locate(path.parent, name), main_folder, depth + 1)

    if depth > DEEPEST_INCLUDE:
        raise InputError("the files include each other without end; remove an INCLUDE")
    return re.sub(r"""(?im)^INCLUDE[ \t]*('[^']*'|"[^"]*"|\S+).*""", included, read_text(path))
