"""Stop at once on Ctrl-C or a scheduler's SIGTERM."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

import numpy as np
from numba import types

from .._arrays import Array, compiled
from ..storage import settle_open

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_MESSAGE = b"stopped: earlier results are as they were, and the same command resumes a study\n"
_SHOW_CURSOR = b"\x1b[?25h\n"
_SECONDS_FOR_THE_FIRST_RANK = 1.5  # to tidy up, before the exit of another rank makes the launcher kill it
_SECONDS_FOR_PYTHON = 2

_read = types.ExternalFunction("read", types.intp(types.intc, types.uintp, types.uintp))
_write = types.ExternalFunction("write", types.intp(types.intc, types.uintp, types.uintp))
_sleep = types.ExternalFunction("sleep", types.uintc(types.uintc))
_exit = types.ExternalFunction("_exit", types.void(types.intc))


@contextmanager
def stopping_on_signals(first: bool) -> Iterator[None]:
    """Exit with 128 plus the signal's number, on the `first` rank and on the others.

    An exception would not do: it gets lost in PETSc's callbacks, and leaves other ranks waiting in a collective call.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    message = _SHOW_CURSOR * os.isatty(2) + _MESSAGE

    def stop(number: int, _: object) -> None:
        try:
            settle_open()
            time.sleep(0 if first else _SECONDS_FOR_THE_FIRST_RANK)
            os.write(2, message)
            with suppress(RuntimeError):  # the signal came in the middle of a write
                sys.stdout.flush()
        finally:
            os._exit(128 + number)

    with ExitStack() as stack:
        for number in _SIGNALS:
            stack.callback(signal.signal, number, signal.signal(number, stop) or signal.SIG_DFL)
        if os.name == "posix":
            stack.enter_context(_watchdog(message))
        yield


@contextmanager
def _watchdog(message: bytes) -> Iterator[None]:
    """Exit two seconds after a signal, if Python has not done so by then.

    Python runs a handler only between two bytecodes, and a kernel or a factorisation may take minutes. But it writes
    the signal's number to a pipe at once. A thread waits for that in compiled code, because PETSc keeps the
    interpreter's lock while it works. A write that this exit cuts short is cleared away by the next run, as after a
    kill.
    """
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    earlier = signal.set_wakeup_fd(writing)
    arguments = reading, np.array(_SIGNALS, np.uint8), np.frombuffer(message, np.uint8).copy()
    thread = threading.Thread(target=_exit_after_signal, args=arguments, daemon=True)
    thread.start()
    try:
        yield
    finally:
        signal.set_wakeup_fd(earlier)
        os.close(writing)
        thread.join()
        os.close(reading)


@compiled
def _exit_after_signal(pipe: int, signals: Array, message: Array) -> None:
    """Read signal numbers from a pipe until it is closed."""
    number = signals[:1].copy()
    count = -1
    while count != 0:
        count = _read(pipe, number.ctypes.data, 1)
        if count > 0 and (number[0] == signals[0] or number[0] == signals[1]):
            _sleep(_SECONDS_FOR_PYTHON)
            _write(2, message.ctypes.data, len(message))
            _exit(128 + number[0])
