"""Images in HDF5 files: plain arrays, those of FANS, and the cell data of DREAM.3D."""

import logging
from dataclasses import replace
from typing import Any

import numpy as np

from ...storage import hdf5
from ..scan import Scan
from . import dream3d
from .arrays import hdf5_text, loaded
from .placement import by_names
from .request import Request

log = logging.getLogger(__name__)


def load(request: Request) -> Scan:
    """Read one array. FANS records the order of its axes in the attribute permute_order."""
    with hdf5.library().File(request.path, "r") as file:
        arrays = arrays_in(file)
        images = [name for name, array in arrays.items() if dream3d.holds_labels(array)]
        array = arrays[request.choose(arrays if request.dataset or not images else images)]
        if dream3d.is_cell_data(array):
            return dream3d.scan_of(array, request)
        if "permute_order" in array.attrs:
            recorded = hdf5_text(array.attrs["permute_order"]).strip().lower()
            if request.axes is None:
                request = replace(request, axes=recorded)
            elif request.axes.lower() != recorded:
                log.warning(f"axes is {request.axes!r}, but {request.path} records {recorded!r}. axes is taken")
        return by_names(loaded(array), request, x_last=False)


def arrays_in(file: Any) -> dict[str, Any]:
    """Return the numeric arrays of an open file, by their paths."""
    arrays = {}

    def note(name: str, item: Any) -> None:
        if getattr(item, "ndim", 0) and (np.issubdtype(item.dtype, np.number) or item.dtype == bool):
            arrays[name] = item

    file.visititems(note)
    return arrays
