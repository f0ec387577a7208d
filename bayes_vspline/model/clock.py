"""Times as users hold them, and as seconds."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array, Times, floats, require

SECOND = np.timedelta64(1, "s")


@dataclass(frozen=True)
class Clock:
    """Converts times to floats.

    Numbers stay as they are. Datetimes count in seconds from ``epoch``, a whole Unix second near the
    data, which keeps their nanoseconds. A number given to a dated clock is a Unix time.
    """

    epoch: int = 0
    dated: bool = False

    @classmethod
    def start(cls, t: Times, name: str = "t") -> tuple["Clock", Array]:
        """Return the clock that suits ``t``, and ``t`` by that clock."""
        times = _as_times(name, t)
        if times.ndim != 1:
            raise InputError(f"{name} must have shape (n,), not {times.shape}")
        clock = cls()
        if times.dtype.kind == "M" and times.size:
            clock = cls(int(times.min().astype("datetime64[s]").astype(np.int64)), dated=True)
        return clock, clock.seconds(times)

    def seconds(self, t: Times, name: str = "t") -> Array:
        """Return times of any shape as floats."""
        times = _as_times(name, t)
        if times.dtype.kind == "m":
            if self.dated and times.size:
                raise InputError(f"{name} holds durations, but the data's times were datetimes; add them to a datetime")
            return times / SECOND
        if times.dtype.kind != "M":
            return times - self.epoch if self.epoch else times
        if times.size and not self.dated:
            raise InputError(f"{name} holds datetimes, but the data's times were plain numbers")
        return (times - np.datetime64(self.epoch, "s")) / SECOND

    def labels(self, seconds: Array) -> Array:
        """Return floats as the kind of time that the user gave; datetimes are in UTC."""
        if not self.dated:
            return seconds
        return np.datetime64(self.epoch, "s") + np.round(seconds * 1e9).astype("timedelta64[ns]")


def in_seconds(value: Any) -> Any:
    """A duration as a number of seconds; anything else as it is."""
    if isinstance(value, datetime.timedelta):
        return value.total_seconds()
    return value / SECOND if isinstance(value, np.timedelta64) else value


def _as_times(name: str, t: Any) -> Array:
    """Return a float, ``datetime64`` or ``timedelta64`` array with nothing missing."""
    if getattr(getattr(t, "dtype", None), "tz", None) is not None:
        import pandas as pd

        index = pd.DatetimeIndex(t.data if hasattr(t, "dims") and t.ndim else np.ravel(t) if not t.ndim else t)
        t = index.tz_convert(None).to_numpy().reshape(t.shape)
    try:
        times = np.asarray(t)
        if times.dtype == object:
            times = _from_objects(times)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers or of datetimes: {error}") from None
    if times.dtype.kind not in "mM":
        times = floats(name, t)
    require(name, np.isfinite(times), times, "a finite time in every row")
    return times


def _from_objects(times: Array) -> Array:
    import pandas as pd

    flat = times.ravel()
    if any(isinstance(each, datetime.date | np.datetime64) for each in flat):
        return pd.to_datetime(flat, utc=True).tz_localize(None).to_numpy().reshape(times.shape)
    if any(isinstance(each, datetime.timedelta) for each in flat):
        return pd.to_timedelta(flat).to_numpy().reshape(times.shape)
    return times
