"""Publish a set of files only once all of them are written.

They are written to a hidden folder `.partial-*`. Renaming that to `.whole-*` is the one step that commits them: a kill
before it leaves the earlier files as they were, and after it `recover` finishes the move.
"""

import errno
import json
import os
import shutil
import socket
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

_PLAN = ".plan"
# Whether a writer on another machine still lives cannot be asked. A week is far longer than any write takes.
_SECONDS_UNTIL_ABANDONED = 7 * 86400
_open: set[Path] = set()


@contextmanager
def staged(folder: Path, last: str = "", stale: Callable[[], Iterable[str]] = tuple) -> Iterator[Path]:
    """Yield a scratch folder, and move its files into `folder` if the block succeeds.

    The file named `last` moves last, so its presence vouches for the others. `stale` names the files that would
    describe an earlier run. They are removed unless the block wrote them again.
    """
    scratch = folder / f".partial-{socket.gethostname()}-{os.getpid()}-{uuid.uuid4().hex[:8]}"
    scratch.mkdir(parents=True)
    _open.add(scratch)
    try:
        yield scratch
        names = sorted((file.name for file in scratch.iterdir()), key=lambda name: name == last)
        for name in names:
            if (folder / name).is_dir():
                raise IsADirectoryError(errno.EISDIR, "a folder is in the way", str(folder / name))
        if len(names) > 1 or last:
            (scratch / _PLAN).write_text(json.dumps({"names": names, "stale": sorted(set(stale()) - set(names))}))
        for file in scratch.iterdir():
            with file.open("rb+") as stream:
                os.fsync(stream.fileno())
        if (scratch / _PLAN).exists():
            _publish(scratch.rename(_committed(scratch)))
        elif names:
            (scratch / names[0]).replace(folder / names[0])
    finally:
        _settle(scratch)


def _committed(scratch: Path) -> Path:
    return scratch.with_name(scratch.name.replace(".partial-", ".whole-", 1))


def _publish(whole: Path) -> None:
    """Move what is left in a committed folder. This may be repeated, also by two processes at once."""
    with suppress(FileNotFoundError):
        plan = json.loads((whole / _PLAN).read_text())
        for name in plan["stale"]:
            (whole.parent / Path(name).name).unlink(missing_ok=True)
        for name in (Path(name).name for name in plan["names"]):
            with suppress(FileNotFoundError):
                (whole / name).replace(whole.parent / name)
    shutil.rmtree(whole, ignore_errors=True)


def _settle(scratch: Path) -> None:
    shutil.rmtree(scratch, ignore_errors=True)
    if _committed(scratch).exists():
        _publish(_committed(scratch))
    _open.discard(scratch)


def settle_open() -> None:
    """Finish or undo this process's own writes, before it exits in their midst."""
    for scratch in list(_open):
        _settle(scratch)


def recover(folder: Path) -> None:
    """Finish the moves that a kill cut short, and remove the scratch folders of writers that have died."""
    for whole in folder.glob(".whole-*"):
        _publish(whole)
    for scratch in folder.glob(".partial-*"):
        with suppress(OSError, ValueError):
            host, process, _ = scratch.name.removeprefix(".partial-").rsplit("-", 2)
            old = time.time() - scratch.stat().st_mtime > _SECONDS_UNTIL_ABANDONED
            if old or (host == socket.gethostname() and not psutil.pid_exists(int(process))):
                shutil.rmtree(scratch, ignore_errors=True)
