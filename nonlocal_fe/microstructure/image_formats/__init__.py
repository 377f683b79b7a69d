"""Image files. Each reader takes a `Request` and returns a `Scan` with x as its first axis."""

from collections.abc import Callable

from ...errors import InputError, listing
from ..scan import Scan
from . import arrays, hdf5_images, medical, metaimage, peridigm, pictures, vtk
from .request import Request

__all__ = ["Request", "load"]

_Reader = Callable[[Request], Scan]
_OF_SEVERAL_ARRAYS: dict[str, _Reader] = {
    ".npz": arrays.load_npz,
    ".mat": arrays.load_matlab,
    **dict.fromkeys([".h5", ".hdf5", ".hdf", ".he5", ".dream3d"], hdf5_images.load),
    **dict.fromkeys([".vti", ".pvti", ".vtr", ".vtk", ".vtkhdf"], vtk.load),
}
READERS: dict[str, _Reader] = {
    **dict.fromkeys(pictures.SUFFIXES, pictures.load),
    ".npy": arrays.load_npy,
    **_OF_SEVERAL_ARRAYS,
    **dict.fromkeys([".mha", ".mhd"], metaimage.load),
    **dict.fromkeys([".nrrd", ".nhdr"], medical.load_nrrd),
    **dict.fromkeys([".nii", ".nii.gz"], medical.load_nifti),
    ".txt": peridigm.load,
}
"""By suffix. A new format is one function and its row here."""

_USUALLY_RAW = (".raw", ".bin", ".vol", ".dat", ".img", "")


def load(request: Request) -> Scan:
    """Read a file by the reader that its suffix calls for. With a shape and a dtype, any other file is raw."""
    path = request.path
    suffix = next((suffix for suffix in READERS if path.name.lower().endswith(suffix)), None)
    described = request.shape is not None or request.dtype is not None
    reader: _Reader
    if path.is_dir():
        reader = pictures.load
    elif suffix is not None:
        reader = READERS[suffix]
    elif described or path.suffix.lower() in _USUALLY_RAW:
        reader = arrays.load_raw
    else:
        raise InputError(
            f"the format {path.suffix!r} is unknown for an image; save it as one of {listing(READERS, len(READERS))}, "
            "or give shape and dtype if it holds nothing but the voxels"
        )
    if described and reader is not arrays.load_raw:
        raise InputError("shape and dtype are for raw files, and this one has its own; leave them out")
    if request.dataset is not None and suffix not in _OF_SEVERAL_ARRAYS:
        raise InputError("dataset is for files of several arrays, such as HDF5, VTK, MATLAB and .npz; leave it out")
    scan = reader(request)
    if scan.values.dtype.kind not in "biuf" or not scan.values.size or not scan.values.ndim:
        raise InputError(f"it holds {scan.values.dtype} of shape {scan.values.shape}; save one number for each voxel")
    return scan
