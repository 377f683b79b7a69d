"""Turn the keys of [cell] that describe an image into a cell."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, blaming, require_choice, require_positive
from ...materials import Material, Void
from ...microstructure import ImageCell, Scan, read_scan
from ...microstructure.image_formats import peridigm
from ...microstructure.orientations import Orientations, labels_in, tags_with
from ...microstructure.scan import lengths
from ...microstructure.segmentation import Ranges, otsu_thresholds, phase_numbers
from ...microstructure.shapes import coordinates
from ...microstructure.tags import Tags
from ...storage import locate
from .cell_table import CellTable

log = logging.getLogger(__name__)


def scan_of(
    table: CellTable,
    phases: Mapping[str, Material],
    tags: Tags,
    ranges: Ranges,
    folder: Path,
    orientations: bool = False,
    by_label: Orientations | None = None,
) -> Scan:
    """Return the image of a case after its crop, its automatic thresholds and its coarsening, in that order.

    Parameters
    ----------
    table
        [cell], with `image`.
    phases
        The material of each phase, by its name.
    tags, ranges
        The labels or the grey levels of each phase.
    folder
        Paths are relative to it.
    orientations
        Whether to read each voxel's orientation too.
    by_label
        The tables of orientations, whose labels go to their phases.
    """
    if table.size is not None:
        require_positive("each entry of size", min(coordinates("size", table.size)))
    with blaming("cell.image"):
        scan = read_scan(
            locate(folder, str(table.image)),
            shape=table.shape,
            dtype=table.dtype,
            dataset=table.dataset,
            axes="".join(table.axes or "") or None,
            size=table.size,
            orientations=orientations,
        )
    if scan.spacing is None:
        raise InputError(
            f"cell.size is missing, and {table.image} does not record the size of its voxels; add the sides of the box "
            f"that its {lengths(scan.values.shape)} voxels fill"
        )
    if table.crop is not None:
        scan = scan.cropped(table.crop)
    if table.threshold is not None:
        require_choice("cell.threshold", table.threshold, ["otsu"])
        if ranges:
            raise InputError(f"cell.threshold does not go with phases.{next(iter(ranges))}.range; keep one")
        scan = _thresholded(scan, len(phases))
    if table.coarsen is not None:
        if by_label:
            tags = tags_with(by_label, phases, tags, labels_in(scan.values), ranges)
        scan = _coarsened(scan, table.coarsen, phases, tags, ranges)
    return scan


def _thresholded(scan: Scan, classes: int) -> Scan:
    thresholds = otsu_thresholds(scan.values, classes)
    starts = ", ".join(f"{label} from {level:.7g}" for label, level in enumerate([scan.values.min(), *thresholds]))
    log.info(f"Otsu's thresholds turn the grey levels into the labels {starts}")
    labels = np.zeros(scan.values.shape, np.min_scalar_type(classes))
    for level in thresholds:
        labels += scan.values >= level
    return replace(scan, values=labels)


def _coarsened(
    scan: Scan, factors: int | list[int], phases: Mapping[str, Material], tags: Tags, ranges: Ranges
) -> Scan:
    """Coarsen, and say what that does to the phases' fractions."""
    numbers = phase_numbers(scan.values, phases, tags, ranges)
    coarse = scan.coarsened(factors, numbers)
    with blaming("after cell.coarsen"):
        remaining = phase_numbers(coarse.values, phases, tags, ranges)
    changes = [f"{name} {np.mean(numbers == k):.2%} to {np.mean(remaining == k):.2%}" for k, name in enumerate(phases)]
    log.info(f"coarsening takes the fractions of {', '.join(changes)}")
    return coarse


def image_cell(scan: Scan, phases: Mapping[str, Material], **options: Any) -> ImageCell:
    """Return the cell of a scan whose spacing is known, and note the size of its voxels."""
    assert scan.size is not None and scan.spacing is not None
    log.info(f"the image has {lengths(scan.values.shape)} voxels of size {lengths(scan.spacing)}")
    origin = None if scan.origin is None or not scan.origin.any() else scan.origin.tolist()
    return ImageCell(scan.values, scan.size.tolist(), phases, origin=origin, **options)


def points_cell(
    path: Path, phases: Mapping[str, Material], tags: Tags, model: Mapping[str, Any], orientations: Orientations
) -> ImageCell:
    """Return the cell of Peridigm's points. As in a mesh, the places without any are pore."""
    with blaming("cell.mesh"):
        scan = read_scan(path)
    empty = np.mean(scan.values == peridigm.EMPTY)
    claimed = {str(tag) for name in phases for tag in tags.get(name) or [name]}
    if 0 < empty < 1 and str(peridigm.EMPTY) not in claimed:
        if len(phases) == 1 and not tags:
            tags = dict.fromkeys(phases, np.setdiff1d(scan.values, peridigm.EMPTY).tolist())
        pore = next((name for name, material in phases.items() if isinstance(material, Void)), None)
        if pore is None:
            log.warning(f"{empty:.3%} of the points' box has none, and is taken as pore")
            pore = "pore" if "pore" not in phases else "unmeshed pore"
            phases = {**phases, pore: Void()}
        tags = {**tags, pore: [*tags.get(pore, []), peridigm.EMPTY]}
    return image_cell(scan, phases, tags=tags, orientations=orientations or None, **model)
