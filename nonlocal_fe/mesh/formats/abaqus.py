"""Abaqus and CalculiX input files: flat ones, and assemblies of placed instances of parts."""

import logging
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ..._arrays import Array
from ...errors import InputError
from .abaqus_cards import Card, cards
from .contents import Block, Contents, Numbering

log = logging.getLogger(__name__)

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
_GENERATORS = ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy", "import")
_FLATTEN = "have Abaqus/CAE write the file again, with every node and element listed"


@dataclass
class _Part:
    """The nodes, elements and sets of a part, an instance or the model itself. Sets hold element labels."""

    name: str = ""
    source: str = ""
    nodes: list[Array] = field(default_factory=list)
    elements: list[tuple[str, Array]] = field(default_factory=list)
    sets: dict[str, list[tuple[str, Array]]] = field(default_factory=dict)
    """By the name in upper case; each piece says which instance its labels belong to, or "" for this part."""
    materials: list[tuple[str, str]] = field(default_factory=list)
    placement: list[list[float]] = field(default_factory=list)

    def instance(self, name: str, placement: list[list[float]]) -> "_Part":
        sets = {key: list(pieces) for key, pieces in self.sets.items()}
        return _Part(name, self.name, [*self.nodes], [*self.elements], sets, [*self.materials], placement)

    @cached_property
    def numbering(self) -> Numbering:
        return Numbering(np.concatenate([np.empty(0, int), *(rows[:, 0] for _, rows in self.elements)]), "element")

    def placed(self, points: Array) -> Array:
        """Translate, and then turn by an angle in degrees about the line through two points."""
        shift, turn = [*self.placement, [], []][:2]
        points = points + [*shift, 0, 0, 0][:3]
        if not turn:
            return points
        start, axis = np.array(turn[:3]), np.subtract(turn[3:6], turn[:3])
        return start + Rotation.from_rotvec(turn[6] * axis / np.linalg.norm(axis), degrees=True).apply(points - start)


class _Model:
    """Takes the cards in their order. `instances` are the parts that count, with the model's own under ""."""

    def __init__(self) -> None:
        self.parts: dict[str, _Part] = {}
        self.instances = {"": _Part()}
        self.scope = self.instances[""]
        self.spelling: dict[str, str] = {}

    def key(self, name: str) -> str:
        self.spelling.setdefault(name.upper(), name)
        return name.upper()

    def take(self, card: Card) -> None:
        keyword, scope = card.keyword, self.scope
        if keyword in _GENERATORS or (keyword == "system" and card.words()):
            raise InputError(f"*{keyword.upper()} is not supported; {_FLATTEN}")
        if keyword == "part":
            self.scope = self.parts[self.key(card["name"])] = _Part(card["name"])
        elif keyword == "instance":
            part = _find(self.parts, card["part"], "part")
            self.scope = self.instances[self.key(card["name"])] = part.instance(card["name"], card.lines())
        elif keyword in ("endpart", "endinstance"):
            self.scope = self.instances[""]
        elif keyword == "node":
            if card.parameters.get("system", "R").upper() != "R":
                raise InputError(f"nodes in cylindrical or spherical coordinates are not supported; {_FLATTEN}")
            scope.nodes.append(card.table(4))
        elif keyword == "element":
            scope.elements.append(_elements(card))
            if "elset" in card.parameters:
                scope.sets.setdefault(self.key(card["elset"]), []).append(("", scope.elements[-1][1][:, 0]))
        elif keyword == "elset" and card["elset"] != "gmsh:bounding_entities":  # from meshio, and not of elements
            pieces = list(self._members(card))
            scope.sets.setdefault(self.key(card["elset"]), []).extend(pieces)
        elif keyword.endswith("section") and {"elset", "material"} <= set(card.parameters):
            scope.materials.append((self.key(card["material"]), card["elset"]))

    def _members(self, card: Card) -> Iterator[tuple[str, Array]]:
        owner = card.parameters.get("instance", "").upper()
        if "generate" in card.parameters:
            known = _find(self.instances, owner, "instance") if owner else self.scope
            most = max((int(rows[:, 0].max(initial=0)) for _, rows in known.elements), default=0)
            for first, last, step in card.table(3).astype(int):
                yield owner, np.arange(first, min(last, most) + 1 if most else last + 1, step or 1)
        elif not re.search(r"[^\d\s,]", card.body):
            yield owner, card.whole_numbers()
        else:
            for word in card.words():
                yield from self.named(word, self.scope, owner)

    def named(self, word: str, scope: _Part, owner: str = "") -> list[tuple[str, Array]]:
        """Return the pieces of a label or of a set, either of which may have an instance's name in front."""
        prefix, dot, rest = word.upper().partition(".")
        if dot and prefix in self.instances:
            owner, word = prefix, rest
        if word.isdigit():
            return [(owner, np.array([int(word)]))]
        sets = (_find(self.instances, owner, "instance") if owner else scope).sets
        return [(own or owner, labels) for own, labels in _find(sets, word, "element set")]


def _find(known: dict[str, Any], name: str, what: str) -> Any:
    if name.upper() not in known:
        raise InputError(f"it names the {what} {name!r} before it defines it; export the file again")
    return known[name.upper()]


def _elements(card: Card) -> tuple[str, Array]:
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
            kind, rows = f"{shapes[count]}{count}", values.reshape(-1, count + 1)
            return kind, rows[:, [0, 1, 3, 2]] if kind == "line3" else rows
    raise InputError(f"the element type {name} is not known; use continuum elements such as CPE4, CPS8R or C3D10")


def load(path: Path) -> Contents:
    """Groups are element sets, the materials of sections, instances and parts. Where names clash, in that order."""
    model, unclosed = _Model(), 0
    for card in cards(path):
        model.take(card)
        unclosed += (card.keyword in ("part", "assembly")) - (card.keyword in ("endpart", "endassembly"))
    if unclosed > 0:
        raise ValueError("it is cut off inside a part or the assembly")
    if len(model.instances) == 1 and model.parts:
        if len(model.parts) > 1:
            raise InputError("it has several parts and no assembly that places them; add their instances")
        model.instances |= {key: replace(part, source=part.name) for key, part in model.parts.items()}

    points, blocks, starts = [np.empty((0, 3))], list[Block](), dict[str, int]()
    for key, part in model.instances.items():
        table, first = np.concatenate([np.empty((0, 4)), *part.nodes]), sum(map(len, points))
        nodes, starts[key] = Numbering(table[:, 0], "node"), sum(len(block.nodes) for block in blocks)
        blocks += [Block(kind, first + nodes[rows[:, 1:]]) for kind, rows in part.elements]
        points.append(part.placed(table[:, 1:]))
    return Contents(np.concatenate(points), blocks, _groups(model, starts))


def _groups(model: _Model, starts: dict[str, int]) -> dict[str, Array]:
    def places(key: str, pieces: Iterable[tuple[str, Array]]) -> Iterator[Array]:
        for owner, labels in pieces:
            found = _find(model.instances, owner or key, "instance").numbering.find(labels)
            yield starts[owner or key] + found[found >= 0]

    tiers: list[dict[str, list[Array]]] = [{} for _ in range(5)]
    for key, part in model.instances.items():
        for name, pieces in part.sets.items():
            tiers[bool(key)].setdefault(name, []).extend(places(key, pieces))
            if key and len(model.instances) > 2:
                tiers[4][model.key(f"{part.name}.{model.spelling[name]}")] = list(places(key, pieces))
        for material, name in part.materials:
            tiers[2].setdefault(material, []).extend(places(key, model.named(name, part)))
        for name in dict.fromkeys([part.name, part.source]) if key else ():
            whole = starts[key] + np.arange(sum(len(rows) for _, rows in part.elements))
            tiers[3].setdefault(model.key(name), []).append(whole)
    groups: dict[str, Array] = {}
    for tier in tiers:
        for name, parts in tier.items():
            groups.setdefault(model.spelling[name], np.concatenate([np.empty(0, int), *parts]))
    return groups
