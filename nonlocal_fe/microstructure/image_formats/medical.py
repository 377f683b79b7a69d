"""NRRD by pynrrd, and NIfTI by NiBabel."""

import math
from typing import Any

import numpy as np

from ...errors import InputError
from ..scan import Scan
from .placement import by_steps
from .request import Request, require_image_room


def load_nrrd(request: Request) -> Scan:
    """Read a .nrrd file, or a .nhdr with its data. An axis of length one that is not in space is dropped."""
    import nrrd

    request.require_recorded_axes()
    require_image_room(math.prod(nrrd.read_header(str(request.path))["sizes"].tolist()), 2)
    values, header = nrrd.read(str(request.path), index_order="F")
    kinds = header.get("kinds", ["domain"] * values.ndim)
    spatial = np.array([str(kind).lower() in ("domain", "space", "???", "none") for kind in kinds])
    if "space directions" in header:
        rows = list(header["space directions"])
        spatial = np.array([row is not None and np.isfinite(row).all() for row in rows])
    if (np.array(values.shape)[~spatial] > 1).any():
        raise InputError(f"its array of shape {values.shape} has several channels or layers; save one alone")
    values = values.reshape(np.array(values.shape)[spatial])
    if "space directions" in header:
        steps = np.array([row for row, kept in zip(rows, spatial, strict=True) if kept], float)
        return by_steps(values, steps, header.get("space origin", np.zeros(steps.shape[1])))
    spacing = header.get("spacings", np.full(len(spatial), np.nan))[spatial]
    return by_steps(values, np.diag(spacing), spacing / 2) if np.isfinite(spacing).all() else Scan(values)


def load_nifti(request: Request) -> Scan:
    """Read a NIfTI-1 or NIfTI-2 file. Its values are scaled as its header says."""
    import nibabel

    request.require_recorded_axes()
    image: Any = nibabel.load(request.path, mmap=False)
    header = image.header
    require_image_room(math.prod(image.shape), header.get_data_dtype().itemsize)
    values = np.asanyarray(image.dataobj)
    if math.prod(values.shape[3:]) > 1:
        raise InputError(f"its array of shape {values.shape} has several channels or times; save one alone")
    values = values.reshape(values.shape[:3])
    if header["sform_code"] or header["qform_code"]:
        return by_steps(values, image.affine[:3, : values.ndim].T, image.affine[:3, 3])
    # The standard then has the axes as they are stored. NiBabel would reverse x, as for Analyze's files.
    return by_steps(values, np.diag(header.get_zooms()[: values.ndim]).astype(float), np.zeros(values.ndim))
