"""Figures of a curve: against time, and from above. They are scaled to the data, not to the widest band."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse
from scipy.stats import chi2

from bayes_vspline.report.style import (
    AXIS_COLOURS,
    BLUE,
    GREY,
    ORANGE,
    VERMILION,
    Labels,
    Panels,
    date_ticks,
    legend,
    panels,
    with_unit,
)
from bayes_vspline.spline.curve import Curve, measurements, typical
from bayes_vspline.support.arrays import evenly
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array

_GRID, _POINTS, _ELLIPSES = 1200, 4000, 40
_VISIBLE_SHARE = 0.06  # of the plan's width, up to which the ellipses are enlarged


class _Panels(NamedTuple):
    """What one row of panels shows."""

    nu: int
    about_mean: bool  # a band is often thinner than the line that draws the path
    label: str  # with a place for the name of the axis
    plain_label: str  # of a lone axis that has no name


_ROWS = [
    _Panels(0, False, "{}", "position"),
    _Panels(0, True, "{} − mean", "position − mean"),
    _Panels(1, False, "{} velocity", "velocity"),
    _Panels(2, False, "{} acceleration", "acceleration"),
]


def path(curve: Curve, ax: Panels | None, labels: Labels) -> Panels:
    """A column for each axis: position, position about its mean, velocity, and any measured acceleration.

    One given Axes gets the positions.
    """
    data = typical(curve).data
    rows = _ROWS[: 2 + (data.order > 1) + data.has_acceleration]
    alone = ax is not None and np.size(ax) == 1
    if alone:
        axes = np.full((1, data.axes), np.array(ax).flat[0])
    else:
        axes = panels(ax, len(rows), data.axes, (max(4.8, 8 / data.axes), 2.3), sharex=True)
    shown = evenly(len(data.t), _POINTS)
    # The grid has some of the rows too, since most of an even one may fall in a long gap.
    some_rows = _measured_times(curve, _GRID)
    grid = np.union1d(np.linspace(data.t[0], data.t[-1], _GRID), some_rows)
    at_rows = np.searchsorted(grid, some_rows)
    times, row_times = data.clock.labels(grid), data.clock.labels(data.t[shown])
    values, marked = measurements(curve)[:, shown], curve.outliers[data.source_row[shown]]

    for row_of_panels, (nu, about_mean, label, plain_label) in zip(axes, rows, strict=False):
        mean, lower, upper = (_by_axis(curve, x) for x in (curve.mean(times, nu), *curve.band(times, nu)))
        seen = values[..., nu]
        if about_mean:
            seen = seen - _by_axis(curve, curve.mean(row_times))
            mean, lower, upper = 0 * mean, lower - mean, upper - mean
        for i, panel in enumerate(row_of_panels):
            colour = AXIS_COLOURS[i % len(AXIS_COLOURS)] if alone else BLUE
            _scatter(panel, row_times, seen[i], marked[:, nu], data.n)
            panel.fill_between(times, lower[i], upper[i], color=colour, alpha=0.3, lw=0, label="95% band", zorder=3)
            panel.plot(times, mean[i], color=colour, lw=1.1, label=labels.names[i] if alone else "mean", zorder=4)
            is_plain = alone or labels.names == ["y"]
            panel.set_ylabel(labels.of_derivative(plain_label if is_plain else label.format(labels.names[i]), nu))
            own = slice(None) if alone else i
            panel.set_ylim(_limits(np.array([lower[own], upper[own]])[..., at_rows], seen[own]))
    for panel in axes[-1]:
        panel.set_xlabel("time (UTC)" if data.clock.dated else with_unit("time", labels.time))
        if data.clock.dated:
            date_ticks(panel)
    legend(axes[0, 0])
    return axes[0, 0] if alone else axes


def plan(curve: Curve, ax: Panels | None, labels: Labels) -> Panels:
    """The first two axes from above, with 95% ellipses at some of the rows, enlarged if they would not show."""
    data = typical(curve).data
    if data.axes < 2:
        raise InputError("a plan view needs a track with two axes")
    panel, shown = panels(ax, 1, 1, (7, 6))[0, 0], evenly(len(data.t), _POINTS)

    def mean_at(seconds: Array) -> Array:
        return _by_axis(curve, curve.mean(data.clock.labels(seconds)))[:2].T

    line = mean_at(np.union1d(np.linspace(data.t[0], data.t[-1], 10 * _GRID), data.t[shown]))
    fixes, at_rows = measurements(curve)[:2, shown, 0], mean_at(_measured_times(curve, _POINTS))
    _scatter(panel, fixes[0], fixes[1], curve.outliers[data.source_row[shown], 0], data.n)
    panel.plot(*line.T, color=BLUE, lw=1.1, label="mean")
    panel.plot(*line[0], "D", color="black", ms=5, label="start")

    seconds = _measured_times(curve, _ELLIPSES)
    sizes = 2 * np.sqrt(chi2.ppf(0.95, 2)) * _by_axis(curve, curve.std(data.clock.labels(seconds)))[:2].T
    room = _VISIBLE_SHARE * np.ptp(at_rows, axis=0).max() / max(np.median(sizes), 1e-300)
    zoom = 10 ** np.floor(np.log10(max(room, 1)))
    label = "95% region" if zoom == 1 else f"95% region, enlarged {zoom:g}×"
    for i, (centre, size) in enumerate(zip(mean_at(seconds), zoom * sizes, strict=True)):
        panel.add_patch(Ellipse(centre, *size, color=ORANGE, alpha=0.4, label="_" if i else label))
    reach = np.array([-0.5, 0.5]) * zoom * np.median(sizes)
    xlim, ylim = (_limits(at_rows[:, i, None] + reach, fixes[i]) for i in range(2))
    xlabel, ylabel = (with_unit(name, labels.length) for name in labels.names[:2])
    panel.set(xlim=xlim, ylim=ylim, xlabel=xlabel, ylabel=ylabel, aspect="equal")
    legend(panel, loc="upper left", bbox_to_anchor=(1.02, 1))
    return panel


def _measured_times(curve: Curve, most: int) -> Array:
    """The seconds of some of the rows that have a position."""
    data = typical(curve).data
    seconds = data.t[data.axes_seen[data.measures(0)].any(axis=0)]
    return seconds[evenly(len(seconds), most)]


def _by_axis(curve: Curve, values: Array) -> Array:
    return values.reshape(-1, typical(curve).data.axes).T


def _scatter(panel: Axes, x: Array, y: Array, marked: Array, rows: int) -> None:
    if not np.isnan(y).all():
        label = "data" if rows <= _POINTS else f"data ({_POINTS:,} of {rows:,} rows)"
        panel.plot(x[~marked], y[~marked], ".", color=GREY, ms=5 if rows < 300 else 2, alpha=0.6, mew=0, label=label)
    if marked.any():
        panel.plot(x[marked], y[marked], "x", color=VERMILION, ms=3, mew=0.7, label="outlier")


def _limits(fitted: Array, seen: Array) -> tuple[float, float]:
    """A range for the fit at the rows and for the data, which no wild value squashes."""
    seen, low, high = seen[~np.isnan(seen)], fitted.min(), fitted.max()
    if seen.size:
        inner_low = min(low, np.quantile(seen, 0.02, method="higher"))
        inner_high = max(high, np.quantile(seen, 0.98, method="lower"))
        allowance = (inner_high - inner_low) / 2
        low = max(min(low, seen.min()), inner_low - allowance)
        high = min(max(high, seen.max()), inner_high + allowance)
    margin = 0.05 * (high - low) + 1e-9 * abs(high) or 1.0
    return low - margin, high + margin
