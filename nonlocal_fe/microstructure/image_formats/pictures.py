"""Pictures, stacks and folders of slices. x runs to the right, y downwards, and z from the first slice to the last."""

import logging
import re
from pathlib import Path

import numpy as np

from ...errors import InputError, blaming, listing, unreadable_as
from ..scan import Scan
from . import bitmaps, tiff
from .placement import by_names
from .request import Request, require_image_room
from .slices import Slice, labels_of

log = logging.getLogger(__name__)

SUFFIXES = (".png", *tiff.SUFFIXES, ".bmp")


def load(request: Request) -> Scan:
    """Read a picture, a stack or a folder of slices."""
    path = request.path
    stack = _folder(path) if path.is_dir() else _file(path, len(request.size) if request.size else None)
    labels = labels_of(stack.slices, path)
    spacing = stack.spacing[-labels.ndim :]
    return by_names(labels, request, x_last=True, spacing=spacing if (spacing > 0).all() else None)


def _file(path: Path, dim: int | None) -> tiff.Stack:
    if path.suffix.lower() in tiff.SUFFIXES:
        return tiff.read(path, dim)
    return tiff.Stack(bitmaps.read(path), np.full(3, np.nan), {path.resolve()})


def _folder(folder: Path) -> tiff.Stack:
    """Read the pictures in their natural order. One file of an OME-TIFF brings the others with it."""
    files = [file for file in folder.iterdir() if file.suffix.lower() in SUFFIXES and not file.name.startswith(".")]
    if not files:
        raise InputError(f"the folder holds no slices; they end in {listing(SUFFIXES)}")
    files.sort(key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.name.lower()))
    _check_names(files, folder)
    stacks: list[tiff.Stack] = []
    slices: list[Slice] = []
    done: set[Path] = set()
    for file in files:
        if file.is_symlink() or file.resolve() not in done:
            with blaming(file.name), unreadable_as("an image", file):
                stacks.append(_file(file, 2))
            slices += stacks[-1].slices
            done |= stacks[-1].files
        if file == files[0]:
            require_image_room(
                len(files) / len(done) * len(slices) * slices[0].samples.size, slices[0].samples.itemsize
            )
    # Separate files do not say how far apart they are.
    return stacks[0] if len(stacks) == 1 else tiff.Stack(slices, np.full(3, np.nan), done)


def _check_names(files: list[Path], folder: Path) -> None:
    """Warn of files that may not belong to the stack, and of slices that may be missing."""
    if len(patterns := {re.sub(r"\d+", "#", file.name.lower()) for file in files}) > 1:
        log.warning(f"the pictures in {folder} are named in several ways ({listing(sorted(patterns), 4)}); all count")
    elif len(files) > 2:
        steps = np.diff([int(re.findall(r"\d+", "0 " + file.stem)[-1]) for file in files])
        if steps.min() > 0 and np.ptp(steps):
            log.warning(
                f"the numbers of the slices in {folder} jump after {files[steps.argmax()].name}; is one missing?"
            )
