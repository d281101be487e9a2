"""What a worker does: say which herdflow it has, take a study, and make its runs."""

import functools
import hashlib
import pickle
import platform
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import metadata, util
from pathlib import Path
from typing import Any, NamedTuple

from herdflow.runtime.blas import reproducibly
from herdflow.runtime.errors import InputError, collected_with_notices
from herdflow.runtime.progress import interrupted
from herdflow.version import __version__

Study = Callable[[Any], Any]
"""Makes one run, given its label. It carries all that the runs have in common."""

_PACKAGES = "continuum", "micro", "coupling", "herdflow"
_LIBRARIES = "numpy", "scipy", "numba", "distributed"
_WAIT_SECONDS = 5

_studies: dict[str, bytes] = {}
_arrival = threading.Condition()


@dataclass(frozen=True)
class Failure:
    """A run that gave no result. Unless the scenario is at fault, it is worth a `retry`."""

    reason: str
    retry: bool


class Outcome(NamedTuple):
    """The result of a run or its `Failure`, and what it warned of on the way."""

    result: Any
    notes: Sequence[str] = ()


class NoStudyError(Exception):
    """The worker at this address has not been given the study."""


class Identity(NamedTuple):
    herdflow: str
    libraries: dict[str, str]


@functools.cache
def identity() -> Identity:
    """The version alone would not tell two checkouts apart, so the sources are hashed."""
    digest = hashlib.sha256()
    for spec in map(util.find_spec, _PACKAGES):
        folder = Path(spec.origin).parent if spec and spec.origin else None
        files = folder.rglob("[!.]*.py") if folder else ()
        for text in sorted(file.read_bytes().replace(b"\r\n", b"\n") for file in files):
            digest.update(text)
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    libraries["Python"] = ".".join(platform.python_version_tuple()[:2])
    return Identity(f"{__version__} (sources {digest.hexdigest()[:8]})", libraries)


def take(token: str, study: bytes) -> None:
    with _arrival:
        _studies[token] = study
        _arrival.notify_all()


def forget(token: str) -> None:
    _studies.pop(token, None)


def perform(token: str, run: Any) -> Outcome:
    """A worker is given the study only once it has been checked, so no other can make a run."""
    from distributed import get_worker

    with _arrival:
        if not (study := _arrival.wait_for(lambda: _studies.get(token), _WAIT_SECONDS)):
            raise NoStudyError(get_worker().address)
    return attempt(lambda run: pickle.loads(study)(run), run)


def attempt(study: Study, run: Any) -> Outcome:
    with collected_with_notices() as notes:
        try:
            with reproducibly():
                return Outcome(study(run), notes)
        except Exception as error:
            if interrupted():
                raise
            return Outcome(_failure(error), notes)


def _failure(error: Exception) -> Failure:
    from continuum import SimulationError
    from herdflow.diagnostics.resources import NoRoomError

    if isinstance(error, InputError | SimulationError):
        return Failure(str(error), retry=isinstance(error, NoRoomError))
    return Failure(f"{type(error).__name__}: {error}", retry=True)
