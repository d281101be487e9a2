"""Many runs on Dask: on a cluster of this machine's cores, or on one that is already running."""

from __future__ import annotations

import contextlib
import itertools
import logging
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from herdflow.blas import reproducibly
from herdflow.errors import InputError, RunError, warn
from herdflow.progress import interrupted

MAX_RUNS = 10**5
_IN_FLIGHT = 512
_CONNECT_SECONDS = 5
_WORKER_ENVIRONMENT = dict.fromkeys(
    ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"
)


@dataclass(frozen=True)
class Failure:
    """A run that gave no result."""

    reason: str


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def connect(runs: int, workers: int | None = None, scheduler: str | None = None) -> Iterator[Any]:
    """A Dask client, or None where this process is the one worker.

    Without a `scheduler`, its cluster listens on loopback only.
    """
    if workers is not None and scheduler is not None:
        raise InputError("--workers sizes a local cluster and --scheduler joins another; give one")
    if workers is not None and workers < 1:
        raise InputError(f"--workers must be 1 or more, and is {workers}")
    workers = min(workers or cores(), runs)
    if scheduler is None and workers == 1:
        yield None
        return
    import dask
    from distributed import Client, LocalCluster

    with contextlib.ExitStack() as stack:
        logger = logging.getLogger("distributed")
        stack.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
        if scheduler is not None:
            try:
                client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError, TypeError):
                raise InputError(
                    f"no Dask scheduler answers at {scheduler}; give --scheduler the address that "
                    "`dask scheduler` prints, such as tcp://127.0.0.1:8786"
                ) from None
            stack.enter_context(client)
            if not client.nthreads():
                warn(f"waiting for a worker; start one with `dask worker {scheduler}`")
        else:
            settings = {
                "temporary-directory": stack.enter_context(
                    tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
                ),
                "distributed.scheduler.allowed-failures": 5,
                # A worker that holds a second run in reserve leaves another idle at the end.
                "distributed.scheduler.worker-saturation": 1.0,
                "distributed.worker.profile.enabled": False,
                "distributed.nanny.pre-spawn-environ": _WORKER_ENVIRONMENT,
            }
            stack.enter_context(dask.config.set(settings))
            stack.callback(_restore_environment, dict(os.environ))
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                memory_limit=0,
                silence_logs=logging.CRITICAL,
            )
            client = stack.enter_context(Client(stack.enter_context(cluster), set_as_default=False))
        yield client


def _restore_environment(before: dict[str, str]) -> None:
    """Dask sets the workers' variables in the process that starts them."""
    for name in _WORKER_ENVIRONMENT:
        os.environ.pop(name, None)
        if name in before:
            os.environ[name] = before[name]


def map_runs(
    client: Any, function: Callable[..., Any], jobs: Iterable[tuple[Any, tuple[Any, ...]]]
) -> Iterator[tuple[Any, Any]]:
    """For jobs (label, arguments): each label with its result or `Failure`, as they finish.

    Dask repeats the runs of a worker that dies. A run fails if it kills worker after worker.
    """
    if client is None:
        yield from ((label, _attempt(_Job(function, arguments))) for label, arguments in jobs)
        return
    from distributed import KilledWorker, as_completed

    jobs, labels, pending = iter(jobs), {}, as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for label, arguments in itertools.islice(jobs, count):
            future = client.submit(_attempt, _Job(function, arguments), pure=False)
            labels[future.key] = label
            pending.add(future)

    submit(max(_IN_FLIGHT, 2 * sum(client.nthreads().values())))
    for future in pending:
        try:
            result = future.result()
        except KilledWorker:
            result = Failure("every worker that took this run died; it may need more memory")
        except Exception as error:
            raise RunError(
                f"the cluster failed ({type(error).__name__}: {str(error)[:200]}); see that the "
                "scheduler runs, and that every worker has this version of herdflow"
            ) from None
        future.release()
        yield labels.pop(future.key), result
        submit(1)


@dataclass(frozen=True)
class _Job:
    """Keeps Dask from searching the arguments for tasks."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]


def _attempt(job: _Job) -> Any:
    from continuum.simulation import SimulationError

    try:
        with reproducibly():
            return job.function(*job.arguments)
    except (InputError, SimulationError) as error:
        return Failure(str(error))
    except Exception as error:
        if interrupted():
            raise
        return Failure(f"{type(error).__name__}: {error}")
