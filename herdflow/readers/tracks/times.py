"""The instants in a column of frames, times or dates."""

import re
import warnings
from functools import cached_property

import numpy as np

from herdflow.readers.records import Column, Request, distinct_words
from herdflow.readers.tables import cells
from herdflow.readers.tracks.labels import naturally
from herdflow.runtime.errors import warn

_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_CLOCK = re.compile(r"\d+:\d\d(:\d\d([.,]\d+)?)?")
_DATE_OR_CLOCK = re.compile(r"\d+([./-])\d+\1\d|\d+:\d\d")
_ZONE = re.compile(r":\d\d(?:[.,]\d+)? ?(?:Z|UTC|GMT|([-+])(\d\d):?(\d\d)?)$", re.IGNORECASE)
# How a name may end, and that unit in seconds.
_UNITS = {
    "s|secs?|seconds": 1.0,
    "ms|msecs?|millis|milliseconds": 1e-3,
    "[uµμ]s|microseconds": 1e-6,
    "ns|nanoseconds": 1e-9,
    "min|minutes": 60.0,
    "h|hours": 3600.0,
}
_OUR_ERA = 1e9, 2.5e9  # seconds since 1970, from 2001 to 2049


def is_moment(cell: str) -> bool:
    """Tell a date or a time of day by its look."""
    return bool(_CLOCK.search(cell) or _DATE_OR_CLOCK.match(cell))


class Clock:
    """A column of frames or times. Its text is read as dates only when they are asked for."""

    def __init__(self, label: str, column: Column, request: Request, framed: bool = False) -> None:
        self.label, self.column, self.request = label, column, request
        self.framed = framed
        """Whether it counts the frames of a recording, in which all animals share their times."""

    @cached_property
    def _words(self) -> list[str]:
        """The distinct times, if they are written as text."""
        numbers, words = self.column
        if words is None or np.isfinite(numbers).any():
            return []
        return [word for word in dict.fromkeys(words) if not cells.is_missing(word)]

    @cached_property
    def _readings(self) -> list[np.ndarray]:
        return _as_seconds(self._words) if self._words else []

    @cached_property
    def _time_of_word(self) -> dict[str, float]:
        """Words that are no dates, such as the names of pictures, count in their natural order."""
        if self._readings:
            return dict(zip(self._words, min(self._readings, key=np.ptp).tolist(), strict=True))
        return {word: float(k) for k, word in enumerate(sorted(self._words, key=naturally))}

    @cached_property
    def times(self) -> np.ndarray:
        """Of each row, as the file counts them or in seconds for dates, or NaN."""
        numbers, words = self.column
        if words is None or not self._words:
            return np.where(np.isfinite(numbers), numbers, np.nan)
        distinct, places = distinct_words(words)
        return np.array([self._time_of_word.get(word, np.nan) for word in distinct])[places]

    @property
    def is_measured(self) -> bool:
        """Whether differences of the times are durations."""
        return bool(self._readings) or not self._words

    @property
    def seconds(self) -> float | None:
        """How long the unit of `times` is, if the file tells."""
        if self._words or np.isnan(self.times).all():
            return 1.0 if self._readings else None
        for ending, seconds in _UNITS.items():
            if re.search(rf"(^t|time|stamp|^|[\W_])({ending})\W*$", self.label.lower()):
                return seconds
        first = np.nanmin(self.times)
        units = (1.0, 1e-3, 1e-6, 1e-9)
        return next((unit for unit in units if _OUR_ERA[0] < first * unit < _OUR_ERA[1]), None)

    def check_dates(self) -> None:
        """Dates that cannot be read have an order, which does for a start, but no durations."""
        if not self.is_measured and _DATE_OR_CLOCK.match(self._words[0]):
            odd = next((word for word in self._words if not is_moment(word)), self._words[0])
            raise self.request.error(
                f"{self.label!r} has times that cannot be read, such as {odd[:40]!r}; "
                "write them all as 2024-01-31T10:00:00"
            )

    def check_order(self) -> None:
        """Speak up where it is in doubt which time comes first."""
        is_daily = self._readings and _CLOCK.fullmatch(self._words[0])
        if is_daily and np.diff(np.sort(self._readings[0])).max(initial=0) > 12 * 3600:
            warn(
                f"{self.request.name}: the times of {self.label!r} were taken as of one day; if "
                "they run past midnight, add a column of dates"
            )
        if len({seconds.argmin() for seconds in self._readings}) > 1:
            other = f", or set {self.request.key('frame')}" if self.request.in_scenario else ""
            raise self.request.error(
                f"dates such as {self._words[0]!r} may have the day or the month first, so the "
                f"first is not known; write them as 2024-01-31{other}"
            )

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
        if text in self._time_of_word:
            return self._time_of_word[text]
        readings = _as_seconds([text]) if self._readings and isinstance(frame, str) else []
        if len({reading[0] for reading in readings}) != 1:
            return np.nan
        time = float(readings[0][0])
        return time if _ZONE.search(text) else time - self.offset_at(time)

    def offset_at(self, local: float) -> float:
        """Return how far the file's zone is ahead of UTC when its clocks show this time."""
        offsets = np.array([_offset(word) for word in self._words])
        times = np.array([self._time_of_word[word] for word in self._words])
        return float(offsets[np.argmin(abs(times + offsets - local))])


def _offset(word: str) -> float:
    if not (zone := _ZONE.search(word)) or not zone[1]:
        return 0.0
    return float(f"{zone[1]}{3600 * int(zone[2]) + 60 * int(zone[3] or 0)}")


def _plain_iso(word: str) -> str:
    return word.upper().removesuffix(" UTC").replace(",", ".")


def _as_seconds(words: list[str]) -> list[np.ndarray]:
    """Return each way to read all the words as times. Those without a zone are taken as UTC."""
    if all(map(_CLOCK.fullmatch, words)):
        parts = ([*map(float, word.replace(",", ".").split(":")), 0.0] for word in words)
        return [np.array([3600 * hours + 60 * minutes + s for hours, minutes, s, *_ in parts])]
    import pandas as pd
    from pandas.tseries.api import guess_datetime_format

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if _ISO.match(words[0]):
            forms, words = ["ISO8601"], [_plain_iso(word) for word in words]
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
