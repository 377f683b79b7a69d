"""The element types of Abaqus and CalculiX."""

import logging
import re

import numpy as np

from ..._arrays import Array
from ...errors import InputError
from .abaqus_cards import Card

log = logging.getLogger(__name__)

# By the pattern of a type's name, which ends in its number of nodes: the shape for each such number.
_TYPES = {
    r"(?:[A-Z]{0,3}C3D|COH3D|F3D|SC|CSS)(\d+)": {
        **dict.fromkeys([4, 10], "tetra"),
        **dict.fromkeys([5, 13], "pyramid"),
        **dict.fromkeys([6, 15], "wedge"),
        **dict.fromkeys([8, 20, 27], "hexahedron"),
    },
    r"(?:CPEG?|CPS|[AD]?CAX|[A-Z]{1,3}C2D|COH2D|S?F?M3D|R3D|D?S|STRI)(\d)": {
        **dict.fromkeys([3, 6], "triangle"),
        **dict.fromkeys([4, 8, 9], "quad"),
    },
    r"(?:T[23]D|[AD]C1D|R2D|RB[23]D)(\d)": dict.fromkeys([2, 3], "line"),
}
_WITHOUT_VOLUME = re.compile(r"MASS|ROTARYI|SPRING|DASHPOT|CONN|DCOUP|GAP|JOINT|HEATCAP|PIPE|ELBOW|FRAME")


def elements_of(card: Card) -> tuple[str, Array]:
    """Return meshio's name for a card's elements, and rows of a label and the nodes."""
    name = card["type"].upper()
    if _WITHOUT_VOLUME.match(name):
        return "vertex", np.empty((0, 2), int)
    if "CAX" in name or name.startswith("COH"):
        fate = "plane ones" if "CAX" in name else "solid ones, and bond their two sides if they are flat"
        log.warning(f"{name} elements are taken as {fate}")
    if beam := re.match(r"B[23]([123])", name):  # a further node may orient it
        rows = card.table(4).astype(int)
        return ("line3", rows[:, [0, 1, 3, 2]]) if beam[1] == "2" else ("line", rows[:, :3])
    for pattern, shapes in _TYPES.items():
        if (found := re.match(pattern, name)) and (count := int(found[1])) in shapes:
            if len(values := card.whole_numbers()) % (count + 1):
                raise ValueError(f"it is cut off, or a {name} element does not have {count} nodes")
            kind = f"{shapes[count]}{count}"
            rows = values.reshape(-1, count + 1)
            return kind, rows[:, [0, 1, 3, 2]] if kind == "line3" else rows
    raise InputError(f"the element type {name} is not known; use continuum elements such as CPE4, CPS8R or C3D10")
