"""Showing how far long work has come, and noticing that the user has interrupted it."""

import contextlib
import shutil
from collections.abc import Callable, Iterator

Report = Callable[[float], None]
"""Is told the share of the work that is done."""

_interrupts = 0


def on_interrupt(*_: object) -> None:
    global _interrupts
    _interrupts += 1
    raise KeyboardInterrupt


def interrupted() -> bool:
    return _interrupts > 0


@contextlib.contextmanager
def reporting(progress: bool | Report, label: str) -> Iterator[Report]:
    """Reports go to a bar on standard error, to a function of the user's, or nowhere.

    Each also raises an interrupt that some library has swallowed.
    """
    with contextlib.ExitStack() as stack:
        bar = None
        if progress is True:
            from tqdm import tqdm

            style = "{l_bar}{bar}| {elapsed}<{remaining}"
            columns, lines = shutil.get_terminal_size()  # tqdm is silent if it is told of no size
            size = {"ncols": min(columns - 1, 100), "nrows": lines}
            bar = stack.enter_context(tqdm(None, label, 1, leave=False, bar_format=style, **size))

        def report(share: float) -> None:
            if interrupted():
                raise KeyboardInterrupt
            if bar is not None:
                bar.update(min(share, 1) - bar.n)
            elif callable(progress):
                progress(share)

        yield report
        report(1.0)
