"""Abaqus and CalculiX input files: flat ones, and assemblies of placed instances of parts."""

from pathlib import Path

import numpy as np

from ..._arrays import Array
from .abaqus_cards import cards
from .abaqus_model import Deck
from .abaqus_orientations import orientations_of
from .contents import Block, Contents


def load(path: Path) -> Contents:
    """Read the elements of all instances, with their groups and the orientations of their sections."""
    model = Deck(cards(path))
    points = []
    blocks = []
    first_node = 0
    for part in model.instances.values():
        blocks += [Block(kind, first_node + part.node_numbering[rows[:, 1:]]) for kind, rows in part.element_tables]
        points.append(part.placed(part.node_table[:, 1:]))
        first_node += len(points[-1])
    contents = Contents(np.concatenate(points), blocks)
    return Contents(contents.points, blocks, _groups(model), orientations_of(model, contents))


def _groups(model: Deck) -> dict[str, Array]:
    """Return element sets, the materials of sections, instances and parts. Where names clash, the first counts."""
    model_sets: dict[str, list[Array]] = {}
    part_sets: dict[str, list[Array]] = {}
    materials: dict[str, list[Array]] = {}
    wholes: dict[str, list[Array]] = {}
    qualified_sets: dict[str, list[Array]] = {}
    for key, part in model.instances.items():
        for name, pieces in part.sets.items():
            places = model.places(key, pieces)
            (part_sets if key else model_sets).setdefault(name, []).append(places)
            if key and len(model.instances) > 2:
                qualified_sets[model.key(f"{part.name}.{model.spelling[name]}")] = [places]
        for section in part.sections:
            if "material" in section.parameters:
                places = model.places(key, model.named(section["elset"], part))
                materials.setdefault(model.key(section["material"]), []).append(places)
        for name in dict.fromkeys([part.name, part.source]) if key else ():
            wholes.setdefault(model.key(name), []).append(model.starts[key] + np.arange(len(part.labels)))
    groups: dict[str, Array] = {}
    for tier in (model_sets, part_sets, materials, wholes, qualified_sets):
        for name, parts in tier.items():
            groups.setdefault(model.spelling[name], np.concatenate(parts))
    return groups
