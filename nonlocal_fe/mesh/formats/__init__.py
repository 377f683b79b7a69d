"""Mesh files. meshio reads most; gmsh, Abaqus and Exodus have readers here, because it loses their groups."""

from pathlib import Path

from . import abaqus, exodus, msh, others
from .contents import Block, Contents

__all__ = ["Block", "Contents", "load"]


def load(path: Path) -> Contents:
    """Read a file by the reader that its suffix calls for."""
    suffix = path.suffix.lower()
    if suffix in (".msh", ".msh2", ".msh4") and msh.recognises(path):
        return msh.load(path)
    if suffix == ".inp":
        return abaqus.load(path)
    if suffix in (".e", ".exo", ".ex2", ".exii", ".g", ".gen"):
        return exodus.load(path)
    return others.load(path)
