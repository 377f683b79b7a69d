"""An orientation for each label: from a table, from DAMASK's material file, or from DREAM.3D's arrays."""

import logging
import re
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array
from ..errors import InputError, blaming, listing, unreadable_as
from ..storage import hdf5, read_text
from ..storage.spreadsheets import read_spreadsheet
from .image_formats import dream3d
from .image_formats.hdf5_images import arrays_in
from .rotations import from_bunge, from_quaternions

log = logging.getLogger(__name__)

_ANGLES = ("phi1", "phi", "phi2")
_QUATERNION = ("w", "x", "y", "z")
_ALIASES = {
    r"(grain|feature|material|crystal|label)s?[ _]?(ids?|no\.?|number)?|id|tag|index|number": "label",
    r"(phi|φ|ϕ)[ _]?[1₁]": "phi1",
    r"φ|ϕ": "phi",
    r"(phi|φ|ϕ)[ _]?[2₂]": "phi2",
    r"q[ _]?[0w]": "w",
    r"q[ _]?[1x]": "x",
    r"q[ _]?[2y]": "y",
    r"q[ _]?[3z]": "z",
}
_ROUNDED_TURN = 6.3  # 2π, rounded up


def read_orientations(path: str | PathLike[str], phase: str | None = None) -> dict[int, Array]:
    """Return the crystal's axes for each label of an image or a mesh.

    Parameters
    ----------
    path
        One of these files:

        - A table whose rows hold a label, and three Bunge angles in degrees or a quaternion with its scalar first.
        - DAMASK's material.yaml. The labels count its materials from 0, as its grids do.
        - A DREAM.3D file. The labels are its FeatureIds.
    phase
        If DAMASK's file has a phase of this name, only its materials are returned.

    Returns
    -------
    dict of (3, 3)
        The crystal's axes as the rows of a rotation, by label.
    """
    path = Path(path)
    suffix = path.suffix.lower()
    reader = _dream3d if suffix in (".dream3d", ".h5", ".hdf5") else _table
    with blaming(path), unreadable_as("orientations", path):
        labels, axes = _damask(path, phase) if suffix in (".yaml", ".yml") else reader(path)
        values, counts = np.unique(labels, return_counts=True)
        if (counts > 1).any():
            raise InputError(f"it has the label {values[counts.argmax()]:g} in several rows; keep one")
        if (labels % 1).any():
            raise InputError(f"its label {labels[labels % 1 != 0][0]:g} is no whole number; start each row with one")
        return dict(zip(labels.astype(int).tolist(), axes, strict=True))


def _table(path: Path) -> tuple[Array, Array]:
    """Without a header, four columns are a label with angles, and five are a label with a quaternion."""
    table = read_spreadsheet(path, ("phi1", "w"), _ALIASES)
    if table.titles is None:
        wanted = _QUATERNION if table.width == 5 else _ANGLES
        if re.search(r"quat|rodrigues|kocks|roe\b", " ".join(table.heading), re.IGNORECASE):
            raise InputError(
                f"its header {listing(table.heading)} leaves the convention open; name the columns label, phi1, Phi, "
                "phi2, or label, w, x, y, z"
            )
    else:
        wanted = _ANGLES if "phi1" in table.titles else _QUATERNION
    names = ("label", *wanted)
    columns = table.columns(names, names, names)
    values = np.column_stack([columns[name] for name in wanted])
    if wanted == _QUATERNION:
        return columns["label"], from_quaternions(values)
    unit = table.unit(wanted) or next(iter(re.findall(r"\b(rad|deg)", " ".join(table.heading).lower())), "")
    if unit.startswith("rad"):
        values = np.degrees(values)
    elif not unit and len(values) > 1 and 0 < np.abs(values).max() <= _ROUNDED_TURN:
        log.warning(
            f"no angle in {path} exceeds 2π, but they are read as degrees; head the columns 'phi1 [rad]' and so on if "
            "they are radians"
        )
    return columns["label"], from_bunge(values)


def _damask(path: Path, phase: str | None) -> tuple[Array, Array]:
    import yaml

    content = yaml.load(read_text(path), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    materials = content.get("material") if isinstance(content, dict) else None
    if not isinstance(materials, list) or not materials:
        raise InputError("it has no list named material; give the material.yaml of DAMASK 3")
    quaternions = []
    phases = []
    for number, material in enumerate(materials):
        constituents = material.get("constituents", [])
        if len(constituents) != 1 or np.shape(constituents[0].get("O")) != (4,):
            raise InputError(f"material {number} must have one constituent, with a quaternion O of four numbers")
        quaternions.append(constituents[0]["O"])
        phases.append(str(constituents[0].get("phase")))
    labels = np.flatnonzero([name.lower() == str(phase).lower() for name in phases])
    if not len(labels):
        labels = np.arange(len(materials))
        if len(set(phases)) > 1:
            log.warning(
                f"all materials of {path} are read, though it has the phases {listing(sorted(set(phases)))}; name "
                "the phases so, or share its materials among them by tags"
            )
    return labels, from_quaternions(np.array(quaternions, float)[labels])


def _dream3d(path: Path) -> tuple[Array, Array]:
    """Take the features' own orientations, or else those of their voxels. Feature 0, which is no grain, is left out."""
    with hdf5.library().File(path, "r") as file:
        arrays = arrays_in(file)
        for wanted in ("AvgEulerAngles", "AvgQuats", "EulerAngles", "Quats"):
            found = [name for name, array in arrays.items() if name.endswith(f"/{wanted}") and array.ndim == 2]
            if len(found) > 1:
                raise InputError(f"it has the orientations of several sets of features, {listing(found)}; keep one")
            if found:
                rows = arrays[found[0]][1:]
                return 1 + np.arange(len(rows)), dream3d.axes_of(np.nan_to_num(rows))
        features = [array for name, array in arrays.items() if name.endswith("/FeatureIds")]
        source = dream3d.orientation_array(features[0].parent, ("EulerAngles", "Quats")) if len(features) == 1 else None
        if source is None:
            raise InputError(
                "it has neither AvgEulerAngles nor AvgQuats; run DREAM.3D's filter for average orientations"
            )
        return _of_voxels(features[0], source)


def _of_voxels(features: Any, source: Any) -> tuple[Array, Array]:
    """Return the orientation that all voxels of each feature share."""
    labels = features[()].ravel()
    rows = source[()].reshape(len(labels), -1)[labels > 0]
    labels, first, inverse = np.unique(labels[labels > 0], return_index=True, return_inverse=True)
    if not np.allclose(rows, rows[first][inverse], atol=1e-4):
        raise InputError("its orientations vary within features; run DREAM.3D's filter for average orientations")
    return labels, dream3d.axes_of(rows[first])
