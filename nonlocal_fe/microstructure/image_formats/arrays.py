"""Plain arrays: raw files, NumPy's and MATLAB's."""

import math
from typing import Any

import numpy as np

from ..._arrays import Array
from ...errors import InputError
from ...storage import hdf5
from ..scan import Scan
from .placement import by_names, cubic_only_in_reverse
from .request import Request, require_image_room

_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint")  # how the names of its numeric classes start


def loaded(stored: Any) -> Array:
    """Return an array that is still on the disk, if there is room for it."""
    require_image_room(stored.size, stored.dtype.itemsize)
    return np.array(stored)


def load_raw(request: Request) -> Scan:
    """Read a file of nothing but voxels. Unless `axes` says otherwise, x runs fastest, and so is last in `shape`."""
    shape = request.shape
    if shape is None or request.dtype is None:
        raise InputError("a raw image needs shape and dtype; add both")
    try:
        dtype = np.dtype(request.dtype)
    except (TypeError, ValueError, SyntaxError):
        dtype = np.dtype(object)
    if dtype.kind not in "biuf":
        raise InputError(f"dtype {request.dtype!r} is no number type; use one such as 'uint8', '>u2' or 'float32'")
    needed = math.prod(shape) * dtype.itemsize
    found = request.path.stat().st_size
    if needed != found or min(shape) < 1:
        raise InputError(
            f"shape {list(shape)} of {dtype.name} takes {needed} bytes, but the file has {found}; "
            "correct shape or dtype"
        )
    if request.axes is None and cubic_only_in_reverse(tuple(shape)[::-1], request):
        names = "xyz"[: len(request.size or ())]
        raise InputError(
            f"shape {list(shape)} seems to be in the order {', '.join(names)}, as size is, but it must list the file's "
            f"axes from the slowest to the fastest. If x runs fastest, as is usual, write shape = {list(shape)[::-1]}; "
            f'if it runs slowest, add axes = "{names}"; if the voxels are truly not cubes, add axes = "{names[::-1]}"'
        )
    require_image_room(math.prod(shape), dtype.itemsize)
    return by_names(np.fromfile(request.path, dtype).reshape(shape), request, x_last=True)


def load_npy(request: Request) -> Scan:
    """Read NumPy's file of one array."""
    return by_names(loaded(np.load(request.path, mmap_mode="r", allow_pickle=False)), request, x_last=False)


def load_npz(request: Request) -> Scan:
    """Read one array of NumPy's archive."""
    with np.load(request.path, allow_pickle=False) as archive:
        name = request.choose(archive.files)
        require_image_room(archive.zip.getinfo(f"{name}.npy").file_size, 1)
        return by_names(archive[name], request, x_last=False)


def load_matlab(request: Request) -> Scan:
    """Read one variable, so that A(i, j, k) is the voxel i along x, j along y and k along z in every version."""
    from scipy.io import loadmat, whosmat

    h5py = hdf5.library()
    if h5py.is_hdf5(request.path):  # version 7.3, which stores the axes in reverse
        with h5py.File(request.path, "r") as file:
            shapes = {
                name: item.shape
                for name, item in file.items()
                if isinstance(item, h5py.Dataset)
                and hdf5_text(item.attrs.get("MATLAB_class", "double")).startswith(_MATLAB_NUMBERS)
            }
            values = loaded(file[_variable(request, shapes)]).T
    else:
        shapes = {name: shape for name, shape, kind in whosmat(request.path) if kind.startswith(_MATLAB_NUMBERS)}
        name = _variable(request, shapes)
        require_image_room(math.prod(shapes[name]), 8)
        values = loadmat(request.path, variable_names=[name])[name]
    return by_names(values, request, x_last=False)


def _variable(request: Request, shapes: dict[str, tuple[int, ...]]) -> str:
    """Choose among MATLAB's variables. Scalars and vectors beside one image are taken to describe it."""
    return request.choose(shapes, [name for name, shape in shapes.items() if math.prod(shape) > max(shape, default=1)])


def hdf5_text(attribute: Any) -> str:
    """Return the text of an HDF5 attribute, which h5py may give as bytes or in an array."""
    text = np.ravel(attribute)[0]
    return text.decode(errors="replace") if isinstance(text, bytes) else str(text)
