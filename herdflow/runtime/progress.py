"""Showing how far long work has come, and noticing that the user has interrupted it."""

import contextlib
import itertools
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from functools import partial

Report = Callable[[float], None]
"""Is told the share of the work that is done."""

LINE_SECONDS = 15.0
_SHARE_LEFT = 0.85

_interrupts = 0
_is_log = ContextVar("is_log", default=False)


def on_interrupt(*_: object) -> None:
    global _interrupts
    _interrupts += 1
    raise KeyboardInterrupt


def interrupted() -> bool:
    return _interrupts > 0


def part_of(report: Report, start: float, end: float) -> Report:
    """For a piece of the work, which takes the whole from one share to another."""
    return lambda share: report(start + (end - start) * share)


def open_ended(report: Report) -> Iterator[Report]:
    """For pieces of unknown number. Each takes a share of what is left."""
    for piece in itertools.count():
        yield part_of(report, 1 - _SHARE_LEFT**piece, 1 - _SHARE_LEFT ** (piece + 1))


@contextlib.contextmanager
def lines_for_bars(is_log: bool) -> Iterator[None]:
    """In a log or a pipe, long work writes a line now and then, where a bar would be noise."""
    token = _is_log.set(is_log)
    try:
        yield
    finally:
        _is_log.reset(token)


@contextlib.contextmanager
def reporting(progress: bool | Report, label: str) -> Iterator[Report]:
    """Reports go to standard error, to a function of the user's, or nowhere.

    Each also raises an interrupt that some library has swallowed.
    """
    with contextlib.ExitStack() as stack:
        if progress is True:
            progress = stack.enter_context((_lines if _is_log.get() else _bar)(label))

        def report(share: float) -> None:
            if interrupted():
                raise KeyboardInterrupt
            if callable(progress):
                progress(min(share, 1.0))

        yield report
        report(1.0)


@contextlib.contextmanager
def _bar(label: str) -> Iterator[Report]:
    from tqdm import tqdm

    style = "{l_bar}{bar}| {elapsed}<{remaining}"
    columns, lines = shutil.get_terminal_size()  # tqdm is silent if it is told of no size
    size = {"ncols": min(columns - 1, 100), "nrows": lines}
    with tqdm(None, label, 1, leave=False, bar_format=style, **size) as bar:
        yield lambda share: bar.update(share - bar.n)


@contextlib.contextmanager
def _lines(label: str) -> Iterator[Report]:
    """A thread writes them, so that they come even while the work has nothing to report."""
    done, began, ended = [0.0], time.monotonic(), threading.Event()

    def write() -> None:
        while not ended.wait(LINE_SECONDS):
            with contextlib.suppress(OSError, ValueError):
                seconds = time.monotonic() - began
                print(
                    f"{label}: {done[0]:.0%} done after {seconds:.0f} s",
                    file=sys.stderr,
                    flush=True,
                )

    threading.Thread(target=write, daemon=True).start()
    try:
        yield partial(done.__setitem__, 0)
    finally:
        ended.set()
