"""Many runs on a cluster whose workers may come, go and die."""

import contextlib
import pickle
import re
import time
import uuid
from collections import defaultdict, deque
from collections.abc import Generator, Iterable, Iterator
from concurrent import futures
from typing import Any

import cloudpickle

from herdflow.parallel import worker
from herdflow.parallel.cluster import OtherHerdflowError, checked
from herdflow.parallel.worker import Failure, NoStudyError, Outcome, Study
from herdflow.runtime.errors import RunError, warn

_IN_FLIGHT = 512
_LOOK_SECONDS = 0.25
_RESTART_SECONDS = 5.0
_MOST_ALIKE = 4
_NUMBER = r"-?\d[\d.,]*(e[-+]?\d+)?"
_KILLED = Outcome(
    Failure("its worker died, also with no other run on it; it may need more memory", True)
)


def map_runs(client: Any, study: Study, runs: Iterable[Any]) -> Iterator[tuple[Any, Outcome]]:
    """Each of the `runs` with what `study` makes of it, as they finish. Shows their warnings."""
    kinds: defaultdict[str, set[str]] = defaultdict(set)
    with contextlib.closing(_outcomes(client, study, runs)) as outcomes:
        for run, outcome in outcomes:
            for note in outcome.notes:
                _pass_on(note, kinds[re.sub(_NUMBER, "", note)])
            yield run, outcome


def _pass_on(note: str, alike: set[str]) -> None:
    """Warnings that differ only in their numbers must not bury one of another kind."""
    if note in alike or len(alike) > _MOST_ALIKE:
        return
    alike.add(note)
    warn(note if len(alike) <= _MOST_ALIKE else f"{note} (no more of this kind are shown)")


def _outcomes(client: Any, study: Study, runs: Iterable[Any]) -> Generator[tuple[Any, Outcome]]:
    if client is None:
        yield from ((run, worker.attempt(study, run)) for run in runs)
        return
    with contextlib.closing(_Crew(client, study)) as crew:
        try:
            yield from _Dispatcher(crew, runs)
        except OtherHerdflowError as error:
            raise RunError(str(error)) from None
        except Exception as error:
            raise RunError(
                f"the cluster failed ({type(error).__name__}: {str(error)[:200]}); see that the "
                f"scheduler at {crew.address} still runs"
            ) from None


class _Crew:
    """The workers. Each is checked when it joins, and is then sent the study, once."""

    def __init__(self, client: Any, study: Study) -> None:
        self._client, self._study, self._token = client, cloudpickle.dumps(study), uuid.uuid4().hex
        self.address: str = client.scheduler.address
        self.threads: dict[str, int] = {}
        """Of each worker that has the study."""
        self._warn_at: float | None = 0.0

    def look(self) -> None:
        present = self._client.nthreads()
        if new := present.keys() - self.threads.keys():
            self._admit(new)
        self.threads = {address: n for address, n in present.items() if address in self.threads}
        if self.threads:
            self._warn_at = time.monotonic() + _RESTART_SECONDS
        elif self._warn_at is not None and time.monotonic() > self._warn_at:
            lost = ", since none is left" if self._warn_at else ""
            warn(f"waiting for a worker{lost}; start one with `dask worker {self.address}`")
            self._warn_at = None

    def _admit(self, workers: Iterable[str]) -> None:
        sound = checked(self._client, workers)
        call = worker.take, self._token, self._study
        self.threads |= dict.fromkeys(self._client.run(*call, workers=sound, on_error="ignore"), 0)

    def submit(self, run: Any, only_on: str | None) -> futures.Future[Any]:
        executor = self._client.get_executor(pure=False, workers=only_on)
        return executor.submit(pickle.loads, cloudpickle.dumps(_Order(self._token, run)))

    def close(self) -> None:
        if self._client.status == "running" and self._client.cluster is None:
            # No worker is named, since Dask would call one that has just died for half a minute.
            with contextlib.suppress(OSError):
                self._client.run(worker.forget, self._token, on_error="ignore")


class _Order:
    """Makes its run on being unpickled. To Dask it is only bytes, since a worker that cannot
    import a task's function dies of it, before it can be named."""

    def __init__(self, token: str, run: Any) -> None:
        self._arguments = token, run

    def __reduce__(self) -> tuple[Any, ...]:
        return worker.perform, self._arguments


class _Dispatcher:
    """Dask repeats the runs of a worker that dies, and in the end gives up on all that it held.

    Those are suspects. When the rest is done, each gets a worker to itself, and fails if that dies.
    """

    def __init__(self, crew: _Crew, runs: Iterable[Any]) -> None:
        self._crew, self._waiting = crew, deque(runs)
        self._suspects: deque[Any] = deque()
        self._flying: dict[futures.Future[Any], Any] = {}
        self._alone_on: dict[futures.Future[Any], str] = {}

    def __iter__(self) -> Iterator[tuple[Any, Outcome]]:
        looked = -_LOOK_SECONDS
        while self._waiting or self._suspects or self._flying:
            if self._suspects or time.monotonic() - looked >= _LOOK_SECONDS:
                self._crew.look()
                looked = time.monotonic()
            self._submit()
            if not self._flying:
                time.sleep(_LOOK_SECONDS)
            for future in futures.wait(self._flying, _LOOK_SECONDS, futures.FIRST_COMPLETED).done:
                yield from self._settle(future)
            for future, address in list(self._alone_on.items()):
                if address not in self._crew.threads and future.cancel():
                    del self._alone_on[future]
                    yield self._flying.pop(future), _KILLED

    def _submit(self) -> None:
        most = max(_IN_FLIGHT, 2 * sum(self._crew.threads.values()))
        while self._waiting and len(self._flying) < most:
            run = self._waiting.popleft()
            self._flying[self._crew.submit(run, None)] = run
        if len(self._flying) == len(self._alone_on):
            idle = self._crew.threads.keys() - self._alone_on.values()
            while self._suspects and idle:
                run, address = self._suspects.popleft(), idle.pop()
                future = self._crew.submit(run, address)
                self._flying[future], self._alone_on[future] = run, address

    def _settle(self, future: futures.Future[Any]) -> list[tuple[Any, Outcome]]:
        """The run and its outcome, unless it has to be made again."""
        from distributed import KilledWorker

        run, alone = self._flying.pop(future), self._alone_on.pop(future, None)
        try:
            return [(run, future.result())]
        except KilledWorker:
            if alone:
                return [(run, _KILLED)]
            self._suspects.append(run)
        except NoStudyError as error:  # the worker is new, perhaps at the address of an old one
            self._crew.threads.pop(str(error), None)
            self._crew.look()
            (self._suspects if alone else self._waiting).appendleft(run)
        except (ImportError, AttributeError):
            self._crew.threads.clear()
            self._crew.look()  # refuses the worker that lacks our code
            raise
        return []
