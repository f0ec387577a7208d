"""Figures of the path: against time, and from above."""

from collections.abc import Callable

import matplotlib.dates
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse
from scipy.stats import chi2

from bayes_vspline.report.style import AXIS_COLOURS, BLUE, GREY, ORANGE, VERMILION, Labels, Panels, legend, panels
from bayes_vspline.spline.curve import Curve, typical
from bayes_vspline.spline.reweighting.robust import outliers
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array

_GRID, _POINTS, _ELLIPSES = 1200, 4000, 40


def path(curve: Curve, ax: Panels | None, labels: Labels) -> Panels:
    """A column for each axis: position, position about its mean, and velocity. One given Axes gets the positions."""
    data = typical(curve).data
    grid = np.linspace(data.t[0], data.t[-1], _GRID)
    views = [(0, False), (0, True), (1, False)][: 2 + (data.order > 1)]
    alone = ax is not None and np.size(ax) == 1
    if alone:
        axes = np.full((1, data.axes), np.array(ax).flat[0])
    else:
        axes = panels(ax, len(views), data.axes, (max(4.8, 8 / data.axes), 2.3), sharex=True)
    shown = _shown(len(data.t))
    times, row_times = data.clock.labels(grid), data.clock.labels(data.t[shown])
    values, marked = data.with_gaps()[:, shown], outliers(data)[shown]

    for row, (nu, relative) in zip(axes, views, strict=False):
        mean, lower, upper = (_by_axis(curve, x) for x in (curve.mean(times, nu), *curve.band(times, nu)))
        seen = values[..., nu]
        if relative:  # a band is often thinner than the line that draws the path
            seen = seen - _by_axis(curve, curve.mean(row_times))
            mean, lower, upper = 0 * mean, lower - mean, upper - mean
        for i, panel in enumerate(row):
            colour = AXIS_COLOURS[i % len(AXIS_COLOURS)] if alone else BLUE
            _scatter(panel, row_times, seen[i], marked[:, nu], data.n)
            panel.fill_between(times, lower[i], upper[i], color=colour, alpha=0.3, lw=0, label="95% band", zorder=3)
            panel.plot(times, mean[i], color=colour, lw=1.1, label=labels.names[i] if alone else "mean", zorder=4)
            name = "position" if alone else labels.names[i] + (" velocity" if nu else " − mean" * relative)
            panel.set_ylabel(f"{name} ({labels.unit(nu)})")
            own = slice(None) if alone else i
            _limit(panel.set_ylim, np.array([lower[own], upper[own]]), seen[own])
    for panel in axes[-1]:
        panel.set_xlabel("time (UTC)" if data.clock.dated else f"time ({labels.time})")
        if data.clock.dated:
            panel.xaxis.set_major_formatter(matplotlib.dates.ConciseDateFormatter(panel.xaxis.get_major_locator()))
    legend(axes[0, 0])
    return axes[0, 0] if alone else axes


def plan(curve: Curve, ax: Panels | None, labels: Labels) -> Panels:
    """The first two axes from above, with 95% ellipses that are enlarged if they would not show."""
    data = typical(curve).data
    if data.axes < 2:
        raise InputError("a plan view needs a track with two axes")
    panel, shown = panels(ax, 1, 1, (7, 6))[0, 0], _shown(len(data.t))
    line = _by_axis(curve, curve.mean(data.clock.labels(np.linspace(data.t[0], data.t[-1], 10 * _GRID))))[:2].T
    fixes = data.with_gaps()[:2, shown, 0]
    _scatter(panel, fixes[0], fixes[1], outliers(data)[shown, 0], data.n)
    panel.plot(*line.T, color=BLUE, lw=1.1, label="mean")
    panel.plot(*line[0], "D", color="black", ms=5, label="start")

    times = data.clock.labels(np.linspace(data.t[0], data.t[-1], _ELLIPSES))
    sizes = 2 * np.sqrt(chi2.ppf(0.95, 2)) * _by_axis(curve, curve.std(times))[:2].T
    zoom = 10 ** np.floor(np.log10(max(0.06 * np.ptp(line, axis=0).max() / max(np.median(sizes), 1e-300), 1)))
    for i, (centre, size) in enumerate(zip(_by_axis(curve, curve.mean(times))[:2].T, zoom * sizes, strict=True)):
        label = "_" if i else "95% region" + f", enlarged {zoom:g}×" * int(zoom > 1)
        panel.add_patch(Ellipse(centre, *size, facecolor=ORANGE, edgecolor=ORANGE, alpha=0.4, label=label))
    for i, setter in enumerate((panel.set_xlim, panel.set_ylim)):
        _limit(setter, line[:, i, None] + np.array([-0.5, 0.5]) * zoom * np.median(sizes), fixes[i])
    panel.set(
        xlabel=f"{labels.names[0]} ({labels.length})", ylabel=f"{labels.names[1]} ({labels.length})", aspect="equal"
    )
    legend(panel, loc="upper left", bbox_to_anchor=(1.02, 1))
    return panel


def _shown(rows: int) -> Array:
    return np.unique(np.linspace(0, rows - 1, _POINTS).round().astype(int))


def _by_axis(curve: Curve, values: Array) -> Array:
    return values.reshape(-1, typical(curve).data.axes).T


def _scatter(panel: Axes, x: Array, y: Array, marked: Array, rows: int) -> None:
    if not np.isnan(y).all():
        label = "data" if rows <= _POINTS else f"data ({_POINTS:,} of {rows:,} rows)"
        panel.plot(x[~marked], y[~marked], ".", color=GREY, ms=5 if rows < 300 else 2, alpha=0.6, mew=0, label=label)
    if marked.any():
        panel.plot(x[marked], y[marked], "x", color=VERMILION, ms=3, mew=0.7, label="outlier")


def _limit(setter: Callable[[float, float], object], fitted: Array, seen: Array) -> None:
    """Show the fit and the data, but let no wild value squash them."""
    seen, (low, high) = seen[~np.isnan(seen)], (fitted.min(), fitted.max())
    if seen.size:
        inner = (min(low, np.quantile(seen, 0.02, method="higher")), max(high, np.quantile(seen, 0.98, method="lower")))
        low = max(min(low, seen.min()), inner[0] - np.ptp(inner) / 2)
        high = min(max(high, seen.max()), inner[1] + np.ptp(inner) / 2)
    margin = 0.05 * (high - low) + 1e-9 * abs(high) or 1.0
    setter(low - margin, high + margin)
