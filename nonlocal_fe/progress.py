"""Progress of long work. The library reports it here, and whoever owns the terminal draws it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Listener = Callable[[str, int, int], None]
_Item = TypeVar("_Item")
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Call `listener(task, done, total)` for each step of work inside the block."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def report(task: str, done: int = 0, total: int = 1) -> None:
    """Say that `done` of `total` steps of a task are finished."""
    if listener := _listener.get():
        listener(task, done, total)


def track(items: Sequence[_Item], task: str) -> Iterator[_Item]:
    """Iterate, and report each item as a step."""
    for done, item in enumerate(items):
        report(task, done, len(items))
        yield item
    report(task, len(items), len(items))
