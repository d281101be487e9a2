"""From the user's files to the fixes of targets and of herders, in one system of lengths."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from herdflow.fitting.fixes import Fixes
from herdflow.keys.values import listing, nearest
from herdflow.readers.geography import Located, survey
from herdflow.readers.tracks.reading import read_tracks
from herdflow.runtime.errors import InputError, printable, warn
from herdflow.scenario.files import InputFile

_MOST_LISTED = 12


@dataclass(frozen=True)
class Recordings:
    title: str
    targets: Fixes
    herders: Fixes
    crs: str | None
    time_unit: str
    """ "s", "frame", or empty if the files do not say."""

    def refuse(self, message: str) -> InputError:
        return InputError(f"{self.title}: {message}")


def read_recordings(
    files: Sequence[InputFile], herders: Collection[str], ignore: Collection[str], columns: Any
) -> Recordings:
    """Each trial of each file is a recording of its own."""
    title = printable(files[0].name) + (f" and {len(files) - 1} more" if files[1:] else "")
    names = [file.name for file in files]
    read = [read_tracks(file.data, file.name, columns) for file in files]
    if len({tracks.time_unit == "frame" for tracks in read}) > 1:
        counting = next(n for n, t in zip(names, read, strict=True) if t.time_unit == "frame")
        raise InputError(f"{counting} counts frames, and other files have times; use one unit")
    places = [Located(n, tracks.points, tracks.crs) for n, tracks in zip(names, read, strict=True)]
    projection = survey(places)
    ids = np.concatenate([tracks.id for tracks in read])
    _check_ids(title, list(dict.fromkeys(ids)), herders, ignore)

    is_new_trial = np.concatenate([np.r_[True, t.trial[1:] != t.trial[:-1]] for t in read])
    trial, time = np.cumsum(is_new_trial) - 1, np.concatenate([tracks.time for tracks in read])
    fixes = Fixes(
        trial,
        np.cumsum(is_new_trial | np.r_[True, ids[1:] != ids[:-1]]) - 1,
        time - np.minimum.reduceat(time, np.flatnonzero(is_new_trial))[trial],
        np.concatenate([projection(place) for place in places]),
    )
    is_herder = np.isin(ids, list(herders))
    is_target = ~is_herder & ~np.isin(ids, list(ignore))
    if not is_target.any():
        raise InputError(f"{title}: every id is among --herders or --ignore, so no target is left")
    if alone := len(np.setdiff1d(trial[is_herder], trial[is_target])):
        warn(
            f"herders are alone in {alone} of {trial[-1] + 1} recordings, and push nobody there; "
            "each file and each trial is a recording of its own, so put animals that were "
            "together into one table"
        )
    unit = next((tracks.time_unit for tracks in read if tracks.time_unit), "")
    return Recordings(title, fixes[is_target], fixes[is_herder], projection.crs, unit)


def _check_ids(
    title: str, ids: list[str], herders: Collection[str], ignore: Collection[str]
) -> None:
    for option, names in (("--herders", herders), ("--ignore", ignore)):
        for name in names:
            if name not in ids:
                some = listing(known[:30] for known in ids[:_MOST_LISTED])
                raise InputError(
                    f'{title}: {option}: no animal has the id "{name[:60]}"'
                    f"{nearest(name, tuple(ids))}; give {some}"
                    + (f", or one of {len(ids) - _MOST_LISTED} more" if ids[_MOST_LISTED:] else "")
                )
    if both := [name for name in herders if name in ignore]:
        raise InputError(f'{title}: "{both[0][:60]}" is among both --herders and --ignore')
