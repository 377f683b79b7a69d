"""Turn the [cell], [random] or [body] table of a case into the object that it describes."""

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ... import mesh
from ...discretization import Cell
from ...errors import InputError, blaming, require_choice
from ...fem import BodyForce, Fixed
from ...materials import Material
from ...microstructure import (
    Ball,
    Coated,
    Cylinder,
    Ellipsoid,
    ImageCell,
    Layer,
    Particles,
    RandomMedium,
    Shape,
    UnitCell,
    read_image,
)
from ...storage import locate
from . import schema
from .centres import read_packing
from .phases import arguments_of, build, material_of, named

log = logging.getLogger(__name__)

_SHAPES: dict[str, type[Shape]] = {
    **dict.fromkeys(["ball", "rod", "disc", "sphere"], Ball),
    **dict.fromkeys(["ellipse", "ellipsoid"], Ellipsoid),
    "cylinder": Cylinder,
    "layer": Layer,
}
CELL_KEYS = {
    "mesh": {"mesh"},
    "image": {"image", "size", "shape", "dtype", "dataset", "axes", "mirror"},
    "size": {"size", "inclusions"},
}


def source_of(table: schema.CellTable) -> str:
    source = next((key for key in CELL_KEYS if getattr(table, key) is not None), None)
    if source is None or (source == "image" and table.size is None):
        raise InputError("cell needs size (with inclusions), or mesh, or image with size; add one")
    if extra := [key for key in table.given() if key not in CELL_KEYS[source]]:
        raise InputError(
            f"cell.{extra[0]} does not go with cell.{source}; give size with inclusions, or mesh, or image with size"
        )
    return source


def subject_of(tables: schema.CaseFile, folder: Path) -> Cell | RandomMedium:
    if sum(table is not None for table in (tables.cell, tables.random, tables.body)) != 1:
        raise InputError("a case needs exactly one of the tables [cell], [random] and [body]")
    if not tables.phases:
        raise InputError("phases is missing; add it (nonlocal-fe example prints a whole case)")
    phases, table = {}, tables.cell
    for name, phase in tables.phases.items():
        with blaming(f"phases.{name}"):
            phases[name] = material_of(name, phase)
    model: dict[str, Any] = tables.model.model_dump()
    tags: dict[str, Any] = {name: phase.tags for name, phase in tables.phases.items() if phase.tags}
    source = "mesh" if tables.body else table and source_of(table)
    if source == "mesh":
        holder: Any = tables.body or table
        with blaming("body.mesh" if tables.body else "cell.mesh"):
            elements = mesh.read(locate(folder, holder.mesh))
        cell = mesh.MeshCell(elements, phases, tags=tags, **model)
        if table and len(cell.medium.phases) > len(phases):
            log.warning(f"{elements.porosity:.3%} of the mesh's box has no elements, and is taken as pore")
        return cell
    if table and source == "image":
        options: dict[str, Any] = {"shape": table.shape, "dtype": table.dtype, "dataset": table.dataset}
        with blaming("cell.image"):
            image = read_image(locate(folder, str(table.image)), **options, axes="".join(table.axes or "") or None)
        return ImageCell(image, table.size or [], phases, tags=tags, mirror=table.mirror, **model)

    if tags:
        raise InputError(f"phases.{next(iter(tags))}.tags is for meshes and images; remove it")
    fillers = [material for name, material in phases.items() if name.lower() == "matrix" or len(phases) == 1]
    if len(fillers) != 1:
        raise InputError(
            "phases.matrix is missing; give that name to the phase that fills the space around the inclusions"
        )
    subject: UnitCell | RandomMedium
    if tables.random:
        with blaming("random"):
            particles = Particles(**tables.random.model_dump(include=set(arguments_of(Particles))))
            names = tables.random.phase
            inclusion = named(names, phases) if isinstance(names, str) else [named(name, phases) for name in names]
        subject = RandomMedium(fillers[0], inclusion, particles, **model)
    else:
        assert table and table.size is not None
        inclusions = []
        for number, entry in enumerate(table.inclusions):
            with blaming(f"cell.inclusions[{number}]"):
                inclusions += _inclusions(entry, phases, table.size, folder)
        subject = UnitCell(table.size, fillers[0], inclusions, **model)
    for name in set(phases) - set(subject.medium.phases):
        log.warning(f"phases.{name} is not used by any inclusion")
    return subject


def _inclusions(
    table: schema.InclusionTable, phases: Mapping[str, Material], size: list[float], folder: Path
) -> list[Shape | Coated]:
    require_choice("shape", table.shape, _SHAPES)
    arguments = {
        key: value for key, value in table.given().items() if key not in ("phase", "shape", "coatings", "file")
    }
    material = named(table.phase, phases)
    inclusions: list[Shape | Coated]
    if table.file is None:
        inclusions = [build(_SHAPES[table.shape], f'shape = "{table.shape}"', {**arguments, "material": material})]
    elif set(arguments) - {"radius"} or _SHAPES[table.shape] is not Ball:
        raise InputError("file gives the centres and shapes; beside it, keep only phase, radius and coatings")
    else:
        inclusions = [*read_packing(locate(folder, table.file), size, table.radius).inclusions(material)]
    for coating in table.coatings:
        inclusions = [Coated(core, coating.thickness, named(coating.phase, phases)) for core in inclusions]
    return inclusions


def conditions_of(body: schema.BodyTable) -> list[Fixed | BodyForce]:
    def region(place: schema.Place) -> Any:
        if place.group is not None and place.box is not None:
            raise InputError("body: a constraint or a force takes a group or a box; keep one")
        return place.box if place.group is None else str(place.group)

    fixed = [
        Fixed(region(one), one.displacement, gradient=one.gradient, components=one.components) for one in body.fixed
    ]
    return [*fixed, *(BodyForce(region(one), one.density, total=one.total) for one in body.forces)]
