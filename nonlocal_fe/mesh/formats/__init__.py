"""Mesh files. meshio reads many; those whose groups or elements it would lose have readers here."""

from collections.abc import Callable
from pathlib import Path

from . import abaqus, exodus, med, msh, others, vtk, xdmf
from .contents import Block, Contents

__all__ = ["Block", "Contents", "load"]


def _load_msh(path: Path) -> Contents:
    return msh.load(path) if msh.recognises(path) else others.load(path)


READERS: dict[str, Callable[[Path], Contents]] = {
    **dict.fromkeys([".msh", ".msh2", ".msh4"], _load_msh),
    ".inp": abaqus.load,
    **dict.fromkeys([".e", ".exo", ".ex2", ".exii", ".g", ".gen"], exodus.load),
    ".med": med.load,
    **dict.fromkeys([".xdmf", ".xmf"], xdmf.load),
    ".vtk": vtk.load_legacy,
    ".vtu": vtk.load_vtu,
}
"""By suffix. A new format is one function and its row here."""


def load(path: Path) -> Contents:
    """Read a file by the reader that its suffix calls for, or else by meshio."""
    return READERS.get(path.suffix.lower(), others.load)(path)
