"""Publish a set of files only once all of them are written."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def staged(folder: Path, last: str = "", replaces: Iterable[str] = ()) -> Iterator[Path]:
    """Yield a scratch folder, and move its files into `folder` if the block succeeds.

    The file named `last` moves last, so its presence vouches for the others. Files that match `replaces`
    that the block did not write are removed: they would describe an earlier run.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as name:
        yield Path(name)
        files = sorted(Path(name).iterdir(), key=lambda file: file.name == last)
        for file in files:
            with file.open("rb+") as stream:
                os.fsync(stream.fileno())
        for file in files:
            file.replace(folder / file.name)
        for stale in {old.name for pattern in replaces for old in folder.glob(pattern)} - {file.name for file in files}:
            (folder / stale).unlink(missing_ok=True)
