"""Which columns say when and who, by what they hold, where no name does."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from herdflow.readers.records import Column, Request, Table
from herdflow.readers.tables import cells
from herdflow.readers.tracks.labels import Labels
from herdflow.readers.tracks.roles import Roles, is_frame, is_time, is_whole
from herdflow.readers.tracks.times import Clock, is_moment
from herdflow.runtime.errors import InputError, warn

_SAMPLE = 50
_MOST_TRIED = 8


def completed(
    roles: Roles, table: Table, axes: Collection[int], points: np.ndarray, request: Request
) -> Roles:
    """Return the roles with those that the contents add. `points` has one for each row, or NaN."""
    if roles.clock and roles.animals:
        return roles
    free = [j for j in range(min(table.width, 100)) if j not in axes]
    if not roles.clock:
        roles = replace(roles, clock=_loosely_named(table, free, request))
    if not roles.clock:
        roles = replace(roles, clock=_rising(table, free, roles, points, request))
    if not roles.clock or roles.animals:
        return roles
    needs_ids = not (roles.clock.framed and request.in_scenario)  # a frame is a start without
    if needs_ids and (animals := _repeating(table, free, roles, points)):
        warn(
            f"{table.name}: the {animals.count} labels of {animals.title!r} were read as the ids "
            f"of the animals; {request.key('columns')} names another"
        )
        return replace(roles, animals=animals, is_guessed=True)
    if roles.clock.framed:
        return replace(roles, animals=_joined_files(roles))
    return replace(roles, is_track=roles.is_track or _is_path(roles.clock, points))


def _sample(table: Table, j: int) -> tuple[list[str], np.ndarray]:
    """Some cells from all over a column, as text and as numbers or NaN."""
    rows = np.unique(np.linspace(0, table.count - 1, _SAMPLE).astype(int))
    try:
        texts = [table.cell(row, j) for row in rows]
    except InputError:  # a column that cannot be read is no use, and no harm
        texts = [""]
    return texts, np.array([cells.number(text) for text in texts], float)


def _loosely_named(table: Table, free: list[int], request: Request) -> Clock | None:
    """A name such as Value.Timestamp counts by its last part, and FR is a frame."""
    for j in free:
        label = table.label(j)
        last = re.sub(r"^fr$", "frame", cells.plain(label).rpartition(".")[2])
        if is_frame(last) and table.column(j).words is None and is_whole(table.column(j)):
            return Clock(label, table.column(j), request, framed=True)
        if is_time(last) and not is_frame(last):
            return Clock(label, table.column(j), request)
    return None


def _rising(
    table: Table, free: list[int], roles: Roles, points: np.ndarray, request: Request
) -> Clock | None:
    """Dates, or a leading column that is no mere count, which rise along each animal's rows."""
    if roles.animals and not roles.animals.repeats:
        return None
    for j in free:
        texts, numbers = _sample(table, j)
        is_count = not (numbers % 1).any() and numbers.max() < 1e9
        leads = j < 3 and np.isfinite(numbers).all() and not is_count
        if not leads and not all(map(is_moment, texts)):
            continue
        clock = Clock(table.label(j) or "time", table.column(j), request)
        ids = roles.animals.codes if roles.animals else np.zeros(table.count)
        order = np.argsort(ids, kind="stable")
        rises = (np.diff(clock.times[order])[np.diff(ids[order]) == 0] > 0).all()
        if rises and (roles.animals or _is_path(clock, points)):
            warn(
                f"{table.name}: column {j + 1} only rises, and was read as the time; "
                f"{request.key('columns')} names another"
            )
            return clock
    return None


def _is_path(clock: Clock, points: np.ndarray) -> bool:
    """Tell one animal's fixes from many animals': each lies near the one before.

    The mean square step is twice the variance for unrelated points (von Neumann's ratio), and
    about 6 / n of it for a random walk.
    """
    known = np.isfinite(points[:, 0]) & np.isfinite(clock.times)
    times, path = clock.times[known], points[known]
    if len(times) < 3 or len(np.unique(times)) < 0.99 * len(times):
        return False
    steps = np.diff(path[np.argsort(times, kind="stable")], axis=0)
    return bool((steps**2).mean() <= (0.5 + 2 / len(path)) * path.var(axis=0, ddof=1).mean())


def _repeating(table: Table, free: list[int], roles: Roles, points: np.ndarray) -> Labels | None:
    """The column of a few labels by which the rows fall best into tracks with short steps."""

    def has_labels(j: int) -> bool:
        texts, numbers = _sample(table, j)
        if is_time(table.label(j)) or any(map(is_moment, texts)) or len(set(texts)) < 2:
            return False
        return not np.nan_to_num(numbers % 1).any()

    tried = list(filter(has_labels, free))[:_MOST_TRIED]
    table.load(tried)
    few = [each for j in tried if 1 < (each := Labels.of(table, j)).count <= table.count / 2]
    if not few or not roles.clock:
        return None
    known = np.flatnonzero(np.isfinite(points[:, 0]) & np.isfinite(roles.clock.times))
    trials = roles.trials.codes[known] if roles.trials else np.zeros(len(known), int)
    times, places = roles.clock.times[known], points[known]

    def steps(ids: np.ndarray) -> tuple[float, float]:
        """The mean square step within these tracks, and the share of steps that take no time."""
        order = np.lexsort((times, ids, trials))
        within = (np.diff(ids[order]) == 0) & (np.diff(trials[order]) == 0)
        if not within.any():
            return np.inf, 1.0
        moves, waits = np.diff(places[order], axis=0)[within], np.diff(times[order])[within]
        return float((moves**2).mean()), float((waits == 0).mean())

    best, shortest = None, 0.25 * steps(np.zeros(len(known)))[0]
    for labels in few:
        step, instant = steps(labels.codes[known])
        if step < shortest and instant < 0.05:
            best, shortest = labels, step
    return best


def _joined_files(roles: Roles) -> Labels | None:
    """Where files of one animal each were joined, the frames go one by one, and then fall back."""
    if not roles.clock or roles.trials:
        return None
    steps = np.diff(roles.clock.times)
    rises = steps[steps > 0]
    if not (steps < 0).any() or len(rises) < 0.6 * len(steps) or np.mean(rises > rises.min()) > 0.1:
        return None
    runs = Column(np.r_[1.0, 1 + np.cumsum(steps <= 0)])
    return Labels("id", runs, runs.text)
