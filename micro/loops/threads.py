"""Work over many agents on all cores. Each agent's result is computed alone, so the number of
threads, which NUMBA_NUM_THREADS sets, never changes it."""

import itertools
import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import cache
from typing import Any

import numba

# Below this many agents' worth of work, waking a thread costs more than it saves.
MIN_PARALLEL = 20_000


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(numba.config.NUMBA_NUM_THREADS - 1, "herdflow")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def in_slices(kernel: Callable[..., Any], count: int, *args: Any, work: int | None = None) -> None:
    """Call `kernel(start, stop, *args)`, which releases the GIL, on slices of range(count)."""
    if (work or count) < MIN_PARALLEL or (threads := numba.config.NUMBA_NUM_THREADS) == 1:
        kernel(0, count, *args)
        return
    pieces = threads * min(8, (work or count) // MIN_PARALLEL)
    edges = [count * k // pieces for k in range(pieces + 1)]
    together(*(lambda a=a, b=b: kernel(a, b, *args) for a, b in itertools.pairwise(edges)))


def together(*jobs: Callable[..., Any]) -> list[Any]:
    """The results of independent jobs. The first runs in this thread.

    So does any that no other thread has begun by its turn, so a job may have jobs of its own.
    """
    if numba.config.NUMBA_NUM_THREADS == 1:
        return [job() for job in jobs]
    first, *others = jobs
    futures = [_submit(job) for job in others]
    try:
        results = [first()]
        own = {
            future: job() for future, job in zip(futures, others, strict=True) if future.cancel()
        }
        return results + [own[future] if future in own else future.result() for future in futures]
    finally:
        wait([future for future in futures if not future.cancel()])


def _submit(job: Callable[..., Any]) -> Future:
    try:
        return _pool().submit(copy_context().run, job)  # with NumPy's errstate
    except RuntimeError:  # the main thread has ended, and the pool with it
        return Future()  # which no thread begins


def each_on(argument: Any, first: Callable[..., Any], second: Callable[..., Any], work: int) -> Any:
    """The results of two jobs on one argument. With little work it costs no more than the calls."""
    if work < MIN_PARALLEL:
        return first(argument), second(argument)
    return together(lambda: first(argument), lambda: second(argument))
