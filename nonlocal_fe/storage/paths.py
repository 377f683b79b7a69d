"""Find a file whose name was typed on another system."""

import re
import unicodedata
from pathlib import Path

from ..errors import InputError


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def locate(folder: Path, name: str) -> Path:
    """Return the path of a name relative to a folder.

    If there is no such file, backslashes count as separators, and a name may differ in letter case or in how its
    accents are composed, as it may on Windows and macOS.
    """
    if re.search(r"[\x00-\x1f]", name):
        raise InputError(f"the path {name!r} holds a control character; write / for \\, or put it in single quotes")
    if (path := folder / Path(name).expanduser()).exists():
        return path
    found = folder
    for part in Path(name.strip().replace("\\", "/")).expanduser().parts:
        if not (found / part).exists():
            alike = [file.name for file in found.glob("*") if _folded(file.name) == _folded(part)]
            part = alike[0] if len(alike) == 1 else part
        found /= part
    return found
