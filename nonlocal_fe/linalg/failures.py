"""What PETSc reports when it fails, turned into errors that name the cause and the cure."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any

from ..errors import ComputationError, InputError
from .engine import petsc, petsc_message

# PETSc's codes for an unsupported operation, a wrong or out-of-range argument, incompatible arguments, an unknown type,
# a missing package and wrong user input. If options were given, one of them is the likely cause.
_BAD_OPTION = (56, 62, 63, 75, 86, 92, 95)

_raised: ContextVar[list[BaseException] | None] = ContextVar("raised", default=None)


def callback(function: Callable[..., None]) -> Callable[..., None]:
    """Wrap a function that PETSc calls, so that `explained` raises its exception in place of PETSc's error code."""

    @wraps(function)
    def remembering(*arguments: Any) -> None:
        try:
            function(*arguments)
        except BaseException as error:
            if (raised := _raised.get()) is not None:
                raised.append(error)
            raise

    return remembering


@contextmanager
def explained() -> Iterator[None]:
    """Turn a PETSc error inside the block into the exception of the callback that caused it, or else into one line."""
    raised: list[BaseException] = []
    token = _raised.set(raised)
    try:
        yield
    except petsc().Error as error:
        if raised:
            raise raised[0] from None
        if not set(petsc().Options().getAll()) - {"no_signal_handler"}:
            raise ComputationError(f"PETSc stopped: {petsc_message(error)}; try another -pc_type or --method") from None
        kind = InputError if error.ierr in _BAD_OPTION else ComputationError
        raise kind(f"PETSc stopped: {petsc_message(error)}; check the PETSc options") from None
    finally:
        _raised.reset(token)


def reason_name(solver: Any) -> str:
    """Return the name of the reason for which a KSP or a SNES stopped, such as "DIVERGED_MAX_IT"."""
    reason = solver.getConvergedReason()
    return next((name for name, value in vars(solver.ConvergedReason).items() if value == reason), str(reason))
