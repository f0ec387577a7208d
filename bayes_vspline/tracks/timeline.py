"""A track's times, and the pauses that part them into segments."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayes_vspline.model.clock import Clock
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array, Times

FEWEST_TIMES = 3  # distinct ones, that a fit needs
PAUSED = -1  # in place of a segment's number
# By default, a pause is a gap that is longer than a tunnel takes, and also far longer than the track's usual gaps.
_SHORTEST_PAUSE = 15 * 60.0
_USUAL_GAPS_IN_A_PAUSE, _SHARE_OF_USUAL_GAPS = 20, 0.9
_FEWEST_BURSTS, _LONGEST_BURST = 3, 300.0  # for a tag that records in bursts, the usual gaps are those between them
_YEAR = 365.25 * 86_400
_DATES = np.array(["1678-01-01", "2262-01-01"], "datetime64[s]").astype(float)  # what nanoseconds can hold


def find_segments(seconds: Array, located: Array, marks: Array | None, max_gap: float | None) -> Array:
    """Number each row's segment, from zero and rising with time.

    ``located`` says which rows have a position, and ``marks`` are the file's own labels of its segments.
    """
    order = np.argsort(seconds, kind="stable")
    gaps = np.diff(seconds[order])
    paused = gaps > (_default_max_gap(gaps) if max_gap is None else max_gap)
    if max_gap is not None and paused.any() and not _leaves_a_path(paused, gaps):
        raise InputError(
            f"a max_gap of {max_gap:g} s leaves no {FEWEST_TIMES} rows in one segment, as they are usually "
            f"{np.median(gaps[gaps > 0]):g} s apart; give a larger one"
        )
    if marks is not None:
        marked = paused | (_between_marks(marks[order]) & (gaps > 0))
        if _leaves_a_path(marked, gaps):  # some programs put every point in a segment of its own
            paused = marked
    segment = np.zeros(len(seconds), int)
    if paused.any():
        segment[order] = _joining_those_without_positions(np.append(0, np.cumsum(paused)), located[order])
    return segment


def _default_max_gap(gaps: Array) -> float:
    if not (gaps > _SHORTEST_PAUSE).any():
        return np.inf
    is_long = gaps > _SHORTEST_PAUSE
    recordings = np.bincount(np.cumsum(is_long), gaps * ~is_long)
    in_bursts = is_long.sum() >= _FEWEST_BURSTS and 0 < np.median(recordings) < _LONGEST_BURST
    usual = np.quantile(gaps[is_long if in_bursts else gaps > 0], _SHARE_OF_USUAL_GAPS, method="lower")
    return max(_SHORTEST_PAUSE, _USUAL_GAPS_IN_A_PAUSE * float(usual))


def _between_marks(marks: Array) -> Array:
    """Which gaps lie inside none of the file's segments. Segments that overlap in time count as one."""
    labels, rows = pd.factorize(marks, use_na_sentinel=False)[0], np.arange(len(marks))
    last_row = np.zeros(labels.max() + 1, int)
    np.maximum.at(last_row, labels, rows)
    return (np.maximum.accumulate(last_row[labels]) == rows)[:-1]


def _leaves_a_path(paused: Array, gaps: Array) -> bool:
    """Whether any segment has enough distinct times to show how the vehicle moves."""
    steps_in_each = np.bincount(np.cumsum(paused)[~paused & (gaps > 0)], minlength=1)
    return bool(steps_in_each.max() + 1 >= FEWEST_TIMES)


def _joining_those_without_positions(segment: Array, located: Array) -> Array:
    has_positions = np.bincount(segment, located) > 0
    return np.maximum(np.cumsum(has_positions) - 1, 0)[segment]


@dataclass(frozen=True, eq=False)
class Timeline:
    """The times of a track's rows, in the rows' own order."""

    clock: Clock
    times: Array  # numbers, or datetimes in UTC
    seconds: Array  # the same by the clock
    segment: Array

    @cached_property
    def starts(self) -> Array:
        """The first second of each segment."""
        starts = np.full(self.segment.max() + 1, np.inf)
        np.minimum.at(starts, self.segment, self.seconds)
        return starts

    @cached_property
    def ends(self) -> Array:
        """The last second of each segment."""
        ends = np.full(self.segment.max() + 1, -np.inf)
        np.maximum.at(ends, self.segment, self.seconds)
        return ends

    @property
    def pauses(self) -> Array:
        """The length of each pause."""
        return self.starts[1:] - self.ends[:-1]

    def segment_at(self, seconds: Array) -> Array:
        """The segment of each time, or ``PAUSED``. The first segment and the last reach out without end."""
        segment = np.maximum(np.searchsorted(self.starts, seconds, "right") - 1, 0)
        paused = (seconds > self.ends[segment]) & (segment < len(self.ends) - 1)
        return np.where(paused, PAUSED, segment)

    def grid(self, every: float, origin: Any = None) -> Array:
        """The times within the track that lie a whole number of steps after ``origin``, by default its start."""
        zero = self.starts[0] if origin is None else self.clock.seconds(origin)
        first = np.ceil((self.starts[0] - zero) / every - 1e-9)
        last = np.floor((self.ends[-1] - zero) / every + 1e-9)
        after_zero = every * np.arange(first, last + 1)
        if not self.clock.dated:
            return zero + after_zero
        unit, per_second = ("us", 1e6) if every >= 1e-3 else ("ns", 1e9)
        steps = np.round(after_zero * per_second).astype(f"timedelta64[{unit}]")
        return ((self.times.min() if origin is None else origin) + steps).astype("datetime64[ns]")

    def nearest_rows(self, seconds: Array, among: Array) -> Array:
        """For each time, the nearest of the rows ``among`` in its segment; -1 if none, or outside the track."""
        rows = np.flatnonzero(among)
        if not len(rows):
            return np.full(len(seconds), -1)
        rows = rows[np.argsort(self.seconds[rows], kind="stable")]
        after = np.searchsorted(self.seconds[rows], seconds)
        neighbours = rows[np.clip([after - 1, after], 0, len(rows) - 1)]
        in_segment = self.segment[neighbours] == self.segment_at(seconds)
        lapse = np.where(in_segment, np.abs(self.seconds[neighbours] - seconds), np.inf)
        nearest = np.where(lapse[0] <= lapse[1], *neighbours)
        inside = (self.starts[0] <= seconds) & (seconds <= self.ends[-1])
        return np.where(in_segment.any(axis=0) & inside, nearest, -1)

    def read(self, t: Times, name: str = "t") -> Array:
        """A user's time or times as a vector like ``times``. Text is ISO 8601, and in UTC if it names no zone."""
        if np.ndim(t) > 1 or np.size(t) == 0:
            raise InputError(f"{name} must be one time or a vector of times, but it has the shape {np.shape(t)}")
        if self.clock.dated and isinstance(np.ravel(t[:1] if np.ndim(t) else t)[0], str):  # type: ignore[index]
            t = _parsed(t, name)
        seconds = np.atleast_1d(self.clock.seconds(t, name))
        if not self.clock.dated:
            return seconds
        if np.ravel(t[:1] if np.ndim(t) else t).dtype.kind in "iuf":  # type: ignore[index]
            if np.abs(seconds - np.clip(seconds, self.starts[0], self.ends[-1])).max() > _YEAR:
                raise InputError(
                    f"{name} holds plain numbers, which are far from the track as Unix times; "
                    f"give datetimes, such as {str(self.label(self.starts[0]))!r}"
                )
        elif not np.all(np.abs(seconds) < 290 * _YEAR) or np.any(np.digitize(seconds + self.clock.epoch, _DATES) != 1):
            raise InputError(f"{name} holds a time that is centuries from the track, which runs {self.span()}")
        return self.clock.labels(seconds)

    def labels(self, seconds: Array) -> Any:
        """Times that were computed, as the user sees them: numbers, or datetimes in UTC to the microsecond."""
        if not self.clock.dated:
            return seconds
        return pd.DatetimeIndex(self.clock.labels(seconds), tz="UTC").round("us")

    def label(self, second: float) -> Any:
        """Like ``labels``, for one time."""
        return self.labels(np.array([second]))[0]

    def span(self) -> str:
        """When the track runs, for a message."""
        return f"from {self.label(self.starts[0])} to {self.label(self.ends[-1])}"


def _parsed(text: Times, name: str) -> pd.DatetimeIndex:
    texts = np.ravel(text)
    times = pd.to_datetime(texts, utc=True, format="ISO8601", errors="coerce")
    if times.isna().any():
        raise InputError(f"{name} must be a time such as '2024-05-14T10:00:00Z', not {str(texts[times.isna()][0])!r}")
    return times
