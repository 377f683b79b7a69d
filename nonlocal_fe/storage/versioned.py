"""JSON documents that carry the version of their format."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .._version import __version__
from ..errors import InputError


def write_json(path: Path, content: Mapping[str, Any], version: int) -> None:
    """Write a document, headed by its format's version and the package's. Arrays become nested lists."""
    document = {"format_version": version, "version": __version__, **content}
    text = json.dumps(document, indent=1, allow_nan=False, ensure_ascii=False, default=lambda array: array.tolist())
    path.write_text(text + "\n", encoding="utf-8")


def read_json(path: Path, newest: int) -> dict[str, Any]:
    """Read a document whose format is no newer than `newest`."""
    try:
        document: dict[str, Any] = json.loads(path.read_text(encoding="utf-8"))
        version = int(document["format_version"])
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path} is cut off or was not written by nonlocal-fe; compute it again") from None
    if version > newest:
        raise InputError(f"{path} has format {version} and this release reads up to {newest}; upgrade nonlocal-fe")
    return document
