"""A journey's figures in words and everyday units, for the summary and the page."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayes_vspline.files.standard import Layout
from bayes_vspline.files.vocabulary.units import KNOT, split_unit
from bayes_vspline.tracks.analysis.stats import Answer
from bayes_vspline.tracks.batch.summary import duration_in_words
from bayes_vspline.tracks.path import FittedPath

_KM_AN_HOUR = 1 / 3.6
_MOST_DIGITS, _MOST_DECIMALS = 5, 6
_TITLES = {
    "distance": "Distance",
    "moving_time": "Moving time",
    "mean_speed": "Mean speed while moving",
    "top_speed": "Top speed",
    "ascent": "Ascent",
    "descent": "Descent",
}


class Units(NamedTuple):
    """The units of a track's own numbers, and the everyday one in which its speeds are also given."""

    length: str
    time: str
    everyday_speed: tuple[str, float] | None

    @classmethod
    def of(cls, path: FittedPath) -> "Units":
        """Those of one track."""
        return cls.of_layout(path.layout, path.timeline.clock.dated)

    @classmethod
    def of_layout(cls, layout: Layout, dated: bool) -> "Units":
        """A local axis may name its unit, as in ``x_mm``."""
        if not layout.axes:
            return cls("m", "s", ("knots", KNOT) if layout.source in ("ais", "adsb") else ("km/h", _KM_AN_HOUR))
        unit = split_unit(layout.axes[0], "length")[1]
        return cls(unit.name if unit else "units", "s" if dated else "time unit", None)

    @property
    def speed(self) -> str:
        """Such as m/s."""
        return f"{self.length}/{self.time}"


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
    return Figure(_TITLES[name], scale.with_everyday_speed(estimate), scale.interval(lo, hi))


class _Scale(NamedTuple):
    """How to print values of one size and precision."""

    unit: str  # empty for a duration in words
    size: float
    decimals: int
    everyday: tuple[str, float] | None

    @classmethod
    def of(cls, name: str, value: float, width: float, units: Units) -> "_Scale":
        unit, size, everyday = units.length, 1.0, None
        if name == "moving_time":
            unit = "" if units.time == "s" else "time units"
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

    def interval(self, lo: float, hi: float) -> str:
        first, last = (self.number(each) if self.unit else duration_in_words(each) for each in (lo, hi))
        if first == last:
            return "95%: no different"
        return f"95%: {first} to {last} {self.unit}".rstrip()
