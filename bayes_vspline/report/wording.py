"""A journey's figures in words and everyday units, for the summary and the page."""

import re
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_vspline.files.standard import Layout
from bayes_vspline.files.vocabulary.units import KNOT, split_unit
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.analysis.motion import Answer
from bayes_vspline.tracks.batch.summary import duration_in_words
from bayes_vspline.tracks.path import FittedPath

_KM_AN_HOUR = 1 / 3.6
_MOST_DIGITS, _MOST_DECIMALS = 5, 6
_SPEED = re.compile(r"(?<![\w.+-])(\d[\d,]*(?:\.\d+)?) m/s\b(?!²)")
_TIME = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)(?:\.\d+)?(?:Z|\+00:00)")
_TITLES = {
    "speed": "Speed",
    "distance": "Distance",
    "moving_time": "Moving time",
    "mean_speed": "Mean speed while moving",
    "duration": "Time",
    "top_speed": "Top speed",
    "ascent": "Ascent",
    "descent": "Descent",
}


class _System(NamedTuple):
    """Everyday units, each with its size in metres and seconds."""

    speed: tuple[str, float]
    long: tuple[str, float]
    short: tuple[str, float]
    height: tuple[str, float]


_METRE, _FOOT = ("m", 1.0), ("ft", 0.3048)
_SYSTEMS = {
    "metric": _System(("km/h", _KM_AN_HOUR), ("km", 1000.0), _METRE, _METRE),
    "imperial": _System(("mph", 0.44704), ("mi", 1609.344), _FOOT, _FOOT),
    "nautical": _System(("knots", KNOT), ("nmi", 1852.0), _METRE, _FOOT),
}


class Style(NamedTuple):
    """What a reader asked to be shown in: a system of units, and a time zone."""

    system: str | None = None
    zone: str | None = None
    in_seconds: bool = False  # whether plain numbers for the times are known to be seconds


AS_STORED = Style()


class Units(NamedTuple):
    """The units of a track's own numbers, and the everyday one in which its speeds are also given."""

    length: str
    time: str
    everyday_speed: tuple[str, float] | None
    system: _System | None = None  # in which everything is shown instead
    zone: str = "UTC"

    @classmethod
    def of(cls, path: FittedPath, style: Style = AS_STORED) -> "Units":
        """Those of one track."""
        return cls.of_layout(path.layout, path.timeline.clock.dated, style)

    @classmethod
    def of_layout(cls, layout: Layout, dated: bool, style: Style = AS_STORED) -> "Units":
        """A local axis may name its unit, as in ``x_mm``."""
        zone = style.zone or "UTC"
        if not layout.axes:
            usual = _SYSTEMS["nautical" if layout.source in ("ais", "adsb") else "metric"]
            return cls("m", "s", usual.speed, _SYSTEMS.get(style.system or ""), zone)
        unit = split_unit(layout.axes[0], "length")[1]
        return cls(unit.name if unit else "units", "s" if dated or style.in_seconds else "time unit", None, None, zone)

    @property
    def speed(self) -> str:
        """Such as m/s."""
        return f"{self.length}/{self.time}"

    def shown(self, name: str) -> tuple[str, float]:
        """The unit in which the speed, or else a height or a coordinate, is drawn, and its size."""
        if self.system is None:
            return self.speed if name == "speed" else self.length, 1.0
        return self.system.speed if name == "speed" else self.system.height

    @property
    def lengths(self) -> tuple[tuple[str, float], tuple[str, float]]:
        """A long unit and a short one for distances on the globe, each with its size."""
        system = self.system or _SYSTEMS["metric"]
        return system.long, system.short

    def reworded(self, line: str) -> str:
        """A line of the summary, with its speeds in these units and its times in this zone."""
        if self.system is not None:
            line = _SPEED.sub(lambda found: amount("speed", float(found[1].replace(",", "")), self), line)
        if self.zone != "UTC":
            line = _TIME.sub(lambda found: f"{self.as_text(np.array([found[1]], 'M8[ns]'))[0]} {self.zone}", line)
        return line

    def local(self, times: Array) -> Array:
        """Datetimes in UTC as the zone's clocks show them. Numbers stay as they are."""
        if times.dtype.kind != "M" or self.zone == "UTC":
            return times
        return pd.DatetimeIndex(times, tz="UTC").tz_convert(self.zone).tz_localize(None).to_numpy()

    def as_text(self, times: Array) -> Array:
        """The same, to the second."""
        if times.dtype.kind != "M":
            return np.char.mod("t = %.10g", times)
        return (
            np.char.replace(np.datetime_as_string(self.local(times), "s"), "T", " ")
            if len(times)
            else np.array([], str)
        )


class Figure(NamedTuple):
    """One quantity, in words."""

    title: str
    value: str
    interval: str  # empty if there is none

    def __str__(self) -> str:
        return f"{self.title}: {self.value}" + (f" ({self.interval})" if self.interval else "")


def figures(answers: Mapping[str, Answer], units: Units) -> dict[str, Figure]:
    """The answers of ``stats`` at 95%, with as many digits as their intervals deserve."""
    return {name: _figure(name, answer, units) for name, answer in answers.items()}


def plain_figures(estimates: Mapping[str, float], units: Units) -> dict[str, Figure]:
    """The same without intervals. A NaN among the estimates means that the rows are too far apart."""
    least = "at least " if np.isnan(list(estimates.values())).any() else ""
    return {
        name: Figure(_TITLES[name], "not known" if np.isnan(value) else least + amount(name, value, units), "")
        for name, value in estimates.items()
    }


def fleet_figures(estimates: Mapping[Hashable, Mapping[str, float]], units: Units) -> list[Figure]:
    """The totals of a fleet. Tracks whose rows are too far apart have only a distance, which is a lower bound."""
    table = pd.DataFrame(list(estimates.values()))
    if table.empty:
        return []
    speeds = table["top_speed"]
    least = "at least " if speeds.isna().any() else ""
    distance, time = (
        Figure(_TITLES[name], f"{least}{amount(name, table[name].sum(), units)} over all tracks", "")
        for name in ("distance", "moving_time")
    )
    if speeds.isna().all():
        return [distance, Figure("Moving time and top speed", "not known, as the rows are too far apart", "")]
    fastest = list(estimates)[int(speeds.argmax())]
    top_speed = f"{amount('top_speed', speeds.max(), units)}, by {fastest}"
    return [distance, time, Figure(_TITLES["top_speed"], top_speed, "")]


def stretch_figures(row: Mapping[str, float], units: Units) -> dict[str, Figure]:
    """Those of a row that has the columns Q, Q_lo and Q_hi of each quantity Q."""
    answers = {name: Answer(row[name], row[f"{name}_lo"], row[f"{name}_hi"]) for name in row if name in _TITLES}
    words = figures({name: answer for name, answer in answers.items() if not np.isnan(answer.lo)}, units)
    for name in {"distance", "duration"} & set(words):
        if answers[name].lo == answers[name].hi:  # the question fixed it
            words[name] = Figure(_TITLES[name], amount(name, row[name], units), "")
    if "duration" in words and "mean_speed" in words:  # a split's holds its rests too
        words["mean_speed"] = words["mean_speed"]._replace(title="Mean speed")
    return words


def amount(name: str, value: float, units: Units) -> str:
    """One value of a quantity of ``stats``, to about three digits."""
    return _Scale.of(name, value, value / 20, units).with_everyday_speed(value)


def _figure(name: str, answer: Answer, units: Units) -> Figure:
    estimate, lo, hi = answer
    if np.isinf(hi):
        return Figure(_TITLES[name], f"at least {amount(name, lo, units)}", "the rows are too far apart to say more")
    if np.isnan(estimate):
        return Figure(_TITLES[name], "not known", "the rows are too far apart")
    scale = _Scale.of(name, estimate, hi - lo, units)
    return Figure(_TITLES[name], scale.with_everyday_speed(estimate), scale.interval(answer))


class _Scale(NamedTuple):
    """How to print values of one size and precision."""

    unit: str  # empty for a duration in words
    size: float
    decimals: int
    everyday: tuple[str, float] | None

    @classmethod
    def of(cls, name: str, value: float, width: float, units: Units) -> "_Scale":
        unit, size, everyday = units.length, 1.0, None
        if name in ("moving_time", "duration"):
            unit = "" if units.time == "s" else "time units"
        elif units.system is not None:
            if name.endswith("speed"):
                (unit, size), width = units.system.speed, max(width, value / 200)
            elif name == "distance":
                unit, size = units.system.long if value >= units.system.long[1] else units.system.short
            else:
                unit, size = units.system.height
        elif name.endswith("speed"):
            unit, everyday, width = units.speed, units.everyday_speed, max(width, value / 200)
        elif name == "distance" and unit == "m" and value >= 1000:
            unit, size = "km", 1000.0
        decimals = int(np.clip(np.ceil(-np.log10(width / size / 5)), 0, 99)) if width > 0 else 0
        if value > 0:
            decimals = min(decimals, max(_MOST_DIGITS - 1 - int(np.floor(np.log10(value / size))), 0))
        return cls(unit, size, decimals, everyday)

    def number(self, value: float) -> str:
        if not value or self.decimals > _MOST_DECIMALS:
            return f"{value / self.size:.3g}"
        return f"{value / self.size:,.{self.decimals}f}"

    def with_everyday_speed(self, value: float) -> str:
        if not self.unit:
            return duration_in_words(value)
        text = f"{self.number(value)} {self.unit}"
        if self.everyday is None or not value:
            return text
        unit, size = self.everyday
        decimals = 1 if self.decimals > 1 or value < 3 else 0
        return f"{text} = {value / size:,.{decimals}f} {unit}"

    def interval(self, answer: Answer) -> str:
        first, last = (self.number(each) if self.unit else duration_in_words(each) for each in (answer.lo, answer.hi))
        reach = max(answer.hi - answer.estimate, answer.estimate - answer.lo)
        if first == last and not self.unit:
            return f"95%: within {duration_in_words(np.ceil(10 * reach) / 10 or 1)}"
        if first != last or not reach:
            return f"95%: {first} to {last} {self.unit}".rstrip()
        return f"95%: within {np.format_float_positional(reach / self.size, 1, fractional=False, trim='-')} {self.unit}"
