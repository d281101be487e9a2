"""The order of a column's values, be they numbers, dates or names."""

import re
import warnings
from typing import Any

import numpy as np

from herdflow.readers.records import Column, Request
from herdflow.readers.tables import cells

_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_CLOCK = re.compile(r"\d+:\d\d(:\d\d(\.\d+)?)?")


def ranks(column: Column) -> np.ndarray:
    """Number the distinct values from 0: numbers first, then words. A blank is -1."""
    codes = np.full(len(column.numbers), -1)
    known = np.isfinite(column.numbers)
    numbers, codes[known] = np.unique(column.numbers[known], return_inverse=True)
    if column.words is not None:
        words = sorted(word for word in set(column.words) if not cells.is_missing(word))
        places = {word: i for i, word in enumerate(words, len(numbers))}
        codes[~known] = [places.get(word, -1) for word in column.words[~known]]
    return codes


def naturally(word: str) -> list[Any]:
    """A key that puts ewe2 before ewe10."""
    parts = re.split(r"([0-9]{1,30})", word.lower())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)]


class Clock:
    """The instants of a frame or time column as numbers, NaN where it has none."""

    def __init__(self, label: str, column: Column, request: Request) -> None:
        self.label, self.column, self.request = label, column, request
        self.times = np.where(np.isfinite(column.numbers), column.numbers, np.nan)
        self.measured = True  # differences of the times are durations
        self._words: dict[str, float] = {}
        if column.words is not None and np.isnan(self.times).all():
            words = [word for word in dict.fromkeys(column.words) if not cells.is_missing(word)]
            self._words = dict(zip(words, self._read(words).tolist(), strict=True))
            self.times = np.array([self._words.get(word, np.nan) for word in column.words])

    def _read(self, words: list[str]) -> np.ndarray:
        readings = _as_seconds(words) if words else []
        if not readings:
            self.measured = False
            order = sorted(range(len(words)), key=lambda i: naturally(words[i]))
            return np.argsort(order).astype(float)
        if self.request.frame is None and len({seconds.argmin() for seconds in readings}) > 1:
            raise self.request.error(
                f"dates such as {words[0]!r} may have the day or the month first, so the first "
                f"is not known; write them as 2024-01-31, or set {self.request.table}.frame"
            )
        return min(readings, key=np.ptp)

    def show(self, time: float) -> str:
        return self.column.text(int(np.nanargmin(abs(self.times - time))))[:60]

    def asked(self, exactly: bool = True) -> float:
        """Return the time of the request's frame, which is in the file or else within its span."""
        time, known = self._time_of(self.request.frame), np.unique(self.times)
        known = known[~np.isnan(known)]
        if not len(known):
            raise self.request.error(
                f"{self.label!r} is blank, so {self.request.table}.frame cannot be applied"
            )
        nearest = known[np.argmin(abs(known - time))]
        # A time that was summed in steps, or stored in single precision, is not quite as typed.
        slack = min(1e-6 * abs(time), 1e-3 * np.diff(known).min(initial=1.0 + abs(time)))
        if abs(nearest - time) <= slack:
            return float(nearest)
        if not exactly and not np.isnan(time):
            return time
        close = f", and the nearest is {self.show(nearest)}" if known[0] < time < known[-1] else ""
        raise self.request.error(
            f"{self.request.table}.frame = {self.request.frame!r} is not in the file; "
            f"{self.label!r} runs from {self.show(known[0])} to {self.show(known[-1])}{close}"
        )

    def _time_of(self, frame: float | str | None) -> float:
        text = str(frame).strip()
        if not self._words:
            return np.nan if (value := cells.number(text)) is None else value
        if text in self._words:
            return self._words[text]
        readings = _as_seconds([text]) if self.measured and isinstance(frame, str) else []
        return float(readings[0][0]) if len({r[0] for r in readings}) == 1 else np.nan


def _as_seconds(words: list[str]) -> list[np.ndarray]:
    """Return each way to read all the words as times. Those without a zone are taken as UTC."""
    import pandas as pd
    from pandas.tseries.api import guess_datetime_format

    if all(map(_CLOCK.fullmatch, words)):
        parts = ([*map(float, word.split(":")), 0.0] for word in words)
        return [np.array([3600 * hours + 60 * minutes + s for hours, minutes, s, *_ in parts])]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if _ISO.match(words[0]):
            forms, words = ["ISO8601"], [word.upper().removesuffix(" UTC") for word in words]
        else:
            orders = (False,) if re.match(r"\d{4}", words[0]) else (False, True)
            forms = [guess_datetime_format(words[0][:60], dayfirst) for dayfirst in orders]
            # pandas guesses no form for a year of two digits, or for some hours with AM and PM.
            if None in forms and re.match(r"\d+[./-]\d+[./-]\d", words[0]):
                forms = ["mixed"] * len(orders)
        dates = [
            pd.to_datetime(words, format=form, dayfirst=bool(i), utc=True, errors="coerce")
            for i, form in enumerate(forms)
            if form
        ]
    epoch, second = pd.Timestamp(0, tz="UTC"), pd.Timedelta(seconds=1)
    return [np.asarray((each - epoch) / second) for each in dates if not each.hasnans]
