"""What herdflow raises and warns with."""

import contextlib
import warnings
from collections.abc import Iterator
from contextvars import ContextVar

_collected: ContextVar[list[str] | None] = ContextVar("collected", default=None)


class InputError(ValueError):
    """Bad input. The message names the file, the key or line, and the cure."""


class RunError(RuntimeError):
    """Work that had begun cannot go on. The message says what was kept."""


class HerdflowWarning(UserWarning):
    """The work goes on, but its result may not be what the user meant."""


def warn(message: str) -> None:
    if (notes := _collected.get()) is None:
        warnings.warn(message, HerdflowWarning, stacklevel=3)
    elif message not in notes:
        notes.append(message)


@contextlib.contextmanager
def collected() -> Iterator[list[str]]:
    """Gather this thread's warnings in a list, instead of showing them."""
    notes: list[str] = []
    token = _collected.set(notes)
    try:
        yield notes
    finally:
        _collected.reset(token)


def cause(error: OSError) -> str:
    return (error.strerror or str(error)).lower()


def printable(text: str) -> str:
    """The text without control characters, or bytes of a file name that are not Unicode."""
    return "".join(c if c.isprintable() else "?" for c in text)
