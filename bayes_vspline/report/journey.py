"""``Track.plot``: the track from above, beside its speed and height against time."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from bayes_vspline.report.style import BLUE, GREY, ORANGE, VERMILION, Panels, date_ticks, legend, literal
from bayes_vspline.report.view import Series, View
from bayes_vspline.report.wording import Units
from bayes_vspline.support.errors import InputError
from bayes_vspline.tracks.analysis.motion import Motion


def plot(motion: Motion, ax: Panels | None) -> Panels:
    """See ``Track.plot``."""
    view = View(motion, Units.of(motion.path))
    count = len(view.series) + (1 if view.has_plan else 0)
    if ax is None:
        ax = _new_axes(view)
    panels = list(np.ravel(ax))
    if len(panels) not in (1, count):
        raise InputError(f"ax must be one Axes, or {count} for this track, not {len(panels)}")
    if view.has_plan:
        _from_above(view, panels.pop(0))
    for panel, series in zip(panels, view.series, strict=False):
        _against_time(view, series, panel)
    if panels:
        panels[-1].set_xlabel(view.time_title)
    return ax


def _new_axes(view: View) -> Panels:
    names = [str(i) for i in range(len(view.series))]
    mosaic: Any = [["plan", name] if view.has_plan else [name] for name in names]
    axes = plt.subplot_mosaic(mosaic, figsize=(11 if view.has_plan else 7, 4.6), layout="constrained")[1]
    in_time = [axes[name] for name in names]
    for panel in in_time[:-1]:
        panel.sharex(in_time[-1])
        panel.tick_params(labelbottom=False)
    return np.array([axes["plan"], *in_time] if view.has_plan else in_time)


def _from_above(view: View, panel: Axes) -> None:
    titles, size = view.plan_axes()
    dot = 6 if len(view.fixes) < 1000 else 3
    panel.plot(*view.fixes.T[:2] / size, ".", color=GREY, ms=dot, alpha=0.6, mew=0, label=view.fixes_label)
    panel.plot(*view.line.T[:2] / size, color=BLUE, lw=1.0, label="smoothed path")
    if len(view.outliers):
        panel.plot(*view.outliers.T[:2] / size, "x", color=VERMILION, ms=6, mew=1.2, label="outliers")
    if view.stops:
        panel.plot(*view.stop_places.T[:2] / size, "o", color=ORANGE, mfc="none", mew=2, ms=9, label="stops")
    panel.plot(*view.line[0, :2] / size, "D", color="black", ms=5, label="start")
    # The limits follow from these corners alone, so that they can widen to keep the two scales equal.
    panel.ignore_existing_data_limits = True
    panel.update_datalim(np.transpose(view.plan_limits()) / size)
    panel.margins(0)
    panel.set_aspect("equal", adjustable="datalim")
    panel.set(xlabel=literal(titles[0]), ylabel=literal(titles[1]))
    legend(panel)


def _against_time(view: View, series: Series, panel: Axes) -> None:
    times = view.time_axis(view.line_seconds)
    if series.measured is not None:
        panel.plot(view.time_axis(view.fix_seconds), series.measured, ".", color=GREY, ms=2.5, alpha=0.5, mew=0)
    panel.fill_between(times, series.lower, series.upper, color=BLUE, alpha=0.25, lw=0, label="95% band")
    panel.plot(times, series.mean, color=BLUE, lw=1.1)
    for i, (place, _) in enumerate(view.pauses()):
        panel.axvline(place, color=GREY, ls=":", label="_" if i else "pause")
    panel.set(ylabel=literal(f"{series.name} ({series.unit})"), ylim=series.limits())
    if times.dtype.kind == "M":
        date_ticks(panel)
    if series is view.series[0]:
        legend(panel)
