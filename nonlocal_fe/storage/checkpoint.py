"""The finished pieces of a long run, so that it can be stopped at any moment and resumed."""

import contextlib
import dataclasses
import json
import logging
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array
from ..errors import InputError
from .atomic import recover, staged
from .identity import without_code
from .versioned import read_json, write_json

log = logging.getLogger(__name__)

FORMAT_VERSION = 2
"""Format 1 names the functions of a study, and format 2 also holds a hash of their code."""
_MANIFEST = "run.json"


@dataclasses.dataclass(frozen=True)
class Checkpoint:
    """A folder with one small file for each finished piece. Any rank may write one, and none appears in part."""

    folder: Path
    study: Any
    """Everything that the pieces depend on, as `describe` gives it."""

    def begin(self) -> None:
        """Keep the pieces of the same study. Those of another are cleared if it finished, and else protected."""
        manifest = self.folder / _MANIFEST
        recover(self.folder)
        if manifest.exists():
            earlier = read_json(manifest, FORMAT_VERSION)
            pieces = list(self.folder.glob("piece-*.npz"))
            if not self._matches(earlier):
                if pieces and not earlier["finished"]:
                    raise InputError(
                        f"{self.folder} holds an unfinished run of a different case; restore that case to resume it, "
                        "delete the folder, or write elsewhere"
                    )
                for piece in pieces:
                    piece.unlink()
        self._write(_MANIFEST, {"study": self.study, "finished": False})

    def _matches(self, earlier: Mapping[str, Any]) -> bool:
        """Say whether a manifest is that of this study. An unfinished one of format 1 is taken at its word."""
        study = json.loads(json.dumps(self.study))
        if earlier["study"] == study:
            return True
        if earlier["format_version"] > 1 or earlier["finished"] or earlier["study"] != without_code(study):
            return False
        log.warning(
            f"{self.folder} was begun by a release that recognised functions by their names and some of their values; "
            "it is resumed, so delete the folder if you have edited a function since"
        )
        return True

    def finish(self) -> None:
        self._write(_MANIFEST, {"study": self.study, "finished": True})

    def clear(self) -> None:
        """Remove the folder, once the pieces are safe elsewhere."""
        for file in [*self.folder.glob("piece-*.npz"), self.folder / _MANIFEST]:
            file.unlink()
        with contextlib.suppress(OSError):
            self.folder.rmdir()

    def _piece(self, name: str) -> Path:
        return self.folder / f"piece-{name}.npz"

    def has(self, name: str) -> bool:
        return self._piece(name).exists()

    def load(self, name: str) -> dict[str, Array] | None:
        """Return a piece, or None if it is not finished."""
        if not self.has(name):
            return None
        try:
            with np.load(self._piece(name), allow_pickle=False) as arrays:
                return dict(arrays)
        except (ValueError, EOFError, zipfile.BadZipFile):
            raise InputError(f"{self._piece(name)} is damaged; delete it, and it is computed again") from None

    def save(self, name: str, values: Mapping[str, Any]) -> None:
        with staged(self.folder) as scratch:
            np.savez(scratch / self._piece(name).name, **values)

    def _write(self, name: str, content: Mapping[str, Any]) -> None:
        with staged(self.folder) as scratch:
            write_json(scratch / name, content, FORMAT_VERSION)
