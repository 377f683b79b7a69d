"""Mesh files. meshio reads many; those whose groups or elements it would lose have readers here."""

from collections.abc import Callable
from pathlib import Path

from ...errors import InputError, listing
from . import abaqus, exodus, med, msh, nastran, others, vtk, xdmf
from .contents import Block, Contents

__all__ = ["Block", "Contents", "load"]


def _load_msh(path: Path) -> Contents:
    return msh.load(path) if msh.recognises(path) else others.load(path)


def _load_dat(path: Path) -> Contents:
    return nastran.load(path) if nastran.recognises(path) else others.load(path)


READERS: dict[str, Callable[[Path], Contents]] = {
    **dict.fromkeys([".msh", ".msh2", ".msh4"], _load_msh),
    ".inp": abaqus.load,
    **dict.fromkeys([".bdf", ".nas", ".fem", ".blk"], nastran.load),
    ".dat": _load_dat,
    **dict.fromkeys([".vtk", ".vtu", ".pvtu", ".vtp", ".vts", ".vtr", ".vti", ".vtkhdf"], vtk.load),
    **dict.fromkeys([".xdmf", ".xmf"], xdmf.load),
    ".med": med.load,
    **dict.fromkeys([".e", ".exo", ".ex2", ".exii", ".g", ".gen"], exodus.load),
}
"""By suffix. A new format is one function and its row here."""


def load(path: Path) -> Contents:
    """Read a file by the reader that its suffix calls for, or else by meshio."""
    if reader := READERS.get(path.suffix.lower()):
        return reader(path)
    if not others.recognises(path):
        raise InputError(
            f"the format {path.suffix or path.name!r} is unknown for a mesh; give voxels as cell.image, or save the "
            f"mesh as one of {listing(READERS, len(READERS))}"
        )
    return others.load(path)
