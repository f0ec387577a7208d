"""The page's interactive charts, as Plotly's JSON. They are drawn as SVG, which every browser has."""

import html
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import plotly.graph_objects as go

from bayes_vspline.report.style import BLUE, GREEN, GREY, ORANGE, VERMILION
from bayes_vspline.report.view import Outline, Series, View, plan_axes
from bayes_vspline.report.wording import Units
from bayes_vspline.support.arrays import evenly
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.batch.summary import duration_in_words
from bayes_vspline.tracks.geodesy import Plane, as_pairs

_FLEET_POINTS = 25_000
_FLEET_COLOURS = (BLUE, VERMILION, GREEN, ORANGE, "#CC79A7", "#56B4E9", "#000000")
_BAND = "rgba(0, 114, 178, 0.22)"
_AXIS = {"gridcolor": "#e8e8e8", "linecolor": "#999", "zeroline": False, "exponentformat": "none", "automargin": True}
_DOTS = {"color": GREY, "size": 4, "opacity": 0.55}
_STAR = {"color": "white", "symbol": "star", "size": 16, "line": {"color": "black", "width": 1.5}}
_DIAMOND = {"color": "black", "symbol": "diamond", "size": 9}
_LABELLED_PAUSES = 3


def from_above(view: View) -> str:
    """The path in its band and coloured by speed, with the fixes and what stands out."""
    titles, size = view.plan_axes()
    clock, place = view.path.timeline.clock, _place_template(view.path.layout.axes)

    def trace(name: str, points: Array, text: Any, **style: Any) -> go.Scatter:
        x, y = points.T[:2] / size
        hover = {"text": text, "customdata": view.places(points)[:, :2], "hovertemplate": f"%{{text}}<br>{place}"}
        return go.Scatter(x=x, y=y, name=name, **({"mode": "markers"} | hover | style))

    def when(seconds: Array) -> Array:
        return view.units.as_text(clock.labels(seconds))

    speed, top, before_pauses = view.series[0], [view.top_speed_at], np.flatnonzero(np.isnan(view.line[:, 0])) - 1
    bar = {"title": {"text": _literal(speed.unit), "side": "top"}, "thickness": 12, "len": 0.6, "outlinewidth": 0}
    by_speed = {
        "color": np.nan_to_num(speed.mean).astype("float32"),
        "colorscale": "Viridis",
        "size": 5,
        "colorbar": bar,
    }
    line = {"mode": "lines+markers", "line": {"color": GREY, "width": 1}, "marker": by_speed, "meta": "line"}
    cross = {"color": VERMILION, "symbol": "x-thin", "size": 6, "line": {"color": VERMILION, "width": 1.5}}
    ring = {"color": ORANGE, "symbol": "circle-open", "size": 15, "line": {"width": 3}}
    stops = [f"{duration_in_words(end - start)} from {when(np.array([start]))[0]}" for start, end in view.stops]
    pauses = [f"pause of {duration_in_words(each)}" for each in view.path.timeline.pauses[: len(before_pauses)]]
    x, y = (view.corridor().T / size).astype("float32")
    traces = [
        go.Scatter(x=x, y=y, name="95% band", mode="none", fill="toself", fillcolor=_BAND, hoverinfo="skip"),
        trace(view.fixes_label, view.fixes, when(view.fix_seconds), marker=_DOTS),
        trace("smoothed path", view.line, when(view.line_seconds), **line),
        trace("outliers", view.outliers, when(view.outlier_seconds), marker=cross),
        trace("pauses", view.line[before_pauses], pauses, marker={"color": GREY, "symbol": "square", "size": 10}),
        trace("top speed", view.line[top], when(view.line_seconds[top]), marker=_STAR),
        trace("stops", view.stop_places, stops, marker=ring, meta="stops"),
        trace("start", view.line[:1], when(view.line_seconds[:1]), marker=_DIAMOND, meta="start"),
    ]
    return _plan([each for each in traces if len(each.x)], titles, np.array(view.plan_limits()) / size)


def against_time(view: View) -> str:
    """A panel for each series, on one time axis."""
    figure = _panels([f"{series.name} ({series.unit})" for series in view.series], view.time_title)
    for i, series in enumerate(view.series):
        figure.add_traces(_series_traces(view, series, f"y{i + 1}", in_legend=i == 0))
        figure.layout[f"yaxis{i + 1}"].range = series.limits()
    pauses = view.pauses()
    dotted = {"type": "line", "yref": "paper", "y0": 0, "y1": 1, "line": {"color": GREY, "dash": "dot", "width": 1}}
    label = {"yref": "paper", "y": 1, "xanchor": "left", "showarrow": False, "bgcolor": "white"}
    figure.update_layout(
        shapes=[dotted | {"x0": place, "x1": place} for place, _ in pauses],
        annotations=[label | {"x": place, "text": text} for place, text in pauses if len(pauses) <= _LABELLED_PAUSES],
    )
    return figure.to_json()


def fleet_from_above(outlines: Mapping[Hashable, Outline], axes: list[str], units: Units) -> str:
    """All the tracks in one view; on one local axis, against time. Tracks of one colour share a trace, for speed."""
    total = sum(len(outline.places) for outline in outlines.values())
    texts, places, times, series = [], [], [], []
    for key, outline in outlines.items():
        count = len(outline.places)
        shown = evenly(count, max(2, count * _FLEET_POINTS // total))
        if len(shown) > 2:
            shown = np.union1d(shown, np.flatnonzero(np.isnan(outline.places[:, 0]))[: len(shown)])
        name = _literal(str(key)[:40])
        texts.append([*(f"{name}<br>{time}" for time in units.as_text(outline.times[shown])), ""])
        places.append(np.pad(outline.on(axes)[shown], [(0, 1), (0, 0)], constant_values=np.nan))
        times.append(outline.times[np.append(shown, shown[-1])])
        series.append(_chosen_series(outline, shown, units))
    all_places = np.concatenate(places)
    points = all_places if axes else as_pairs(Plane.about(*all_places.T).project(*all_places.T))
    titles, size = plan_axes(axes, units, points)
    x, y = (np.concatenate(times), points[:, 0]) if len(axes) == 1 else points.T / size
    track = np.repeat(np.arange(len(places)), [len(each) for each in places])
    colour = track % len(_FLEET_COLOURS)
    text, traces = np.concatenate(texts), []
    for i, shade in enumerate(_FLEET_COLOURS):
        own = colour == i
        ends = np.isnan(np.append(np.nan, y[own])[:-1])  # a dot at each start, so that a moored ship shows too
        style = {"line": {"color": shade, "width": 1.5}, "marker": {"color": shade, "size": 6 * ends.astype("uint8")}}
        meta = {"track": track[own].tolist(), "series": series[i :: len(_FLEET_COLOURS)]}
        hover = {"text": text[own], "customdata": all_places[own], "meta": meta}
        template = f"%{{text}}<br>{_place_template(axes)}<extra></extra>"
        traces.append(
            go.Scatter(
                x=x[own], y=y[own], mode="lines+markers", showlegend=False, hovertemplate=template, **style, **hover
            )
        )
    if len(axes) == 1:
        layout = _layout(height=480) | {
            "xaxis": _AXIS | {"title": "time"},
            "yaxis": _AXIS | {"title": _literal(titles[0])},
        }
        return go.Figure(traces, layout).to_json()
    return _plan(traces, titles, [None, None])


def chosen_track(units: Units, heights: bool) -> str:
    """Empty panels, which the page fills from ``_chosen_series`` when a reader chooses one of a fleet's tracks."""
    names = ["speed", "height"] if heights else ["speed"]
    figure = _panels([f"{name} ({units.shown(name)[0]})" for name in names], "time")
    for i, name in enumerate(names):
        figure.add_scatter(
            name=name, yaxis=f"y{i + 1}", mode="lines", line={"color": BLUE}, meta="line", showlegend=False
        )
    return figure.to_json()


def _chosen_series(outline: Outline, shown: Array, units: Units) -> dict[str, list]:
    series = {"speed": outline.speed[shown], "height": outline.height[shown]}
    known = {name: values / units.shown(name)[1] for name, values in series.items() if not np.isnan(values).all()}
    return {name: [float(f"{each:.5g}") for each in values] for name, values in known.items()}


def _panels(titles: list[str], time_title: str) -> go.Figure:
    """One above the other, on one time axis."""
    count = len(titles)
    figure = go.Figure(layout=_layout(height=90 + 230 * count))
    for i, title in enumerate(titles):
        domain = [1 - (i + 0.92) / count, 1 - i / count]
        figure.layout[f"yaxis{i + 1}"] = _AXIS | {"title": _literal(title), "domain": domain}
    return figure.update_layout(xaxis=_AXIS | {"title": time_title, "anchor": "free", "position": 0})


def _plan(traces: list[go.Scatter], titles: list[str], limits: Any) -> str:
    x, y = (_AXIS | {"title": _literal(title), "range": limit} for title, limit in zip(titles, limits, strict=True))
    return go.Figure(traces, _layout(height=580) | {"xaxis": x, "yaxis": y | {"scaleanchor": "x"}}).to_json()


def _layout(height: int) -> dict[str, Any]:
    return {
        "template": "none",
        "height": height,
        "margin": {"l": 75, "r": 10, "t": 30, "b": 55},
        "legend": {"orientation": "h", "x": 0, "xref": "container", "y": 0, "yref": "container", "yanchor": "bottom"},
        "font": {"family": "system-ui, sans-serif", "size": 13},
        "hovermode": "closest",
    }


def _series_traces(view: View, series: Series, axis: str, in_legend: bool) -> list[go.Scatter]:
    clock, unit = view.path.timeline.clock, _literal(series.unit)

    def trace(name: str, seconds: Array, values: Array, **style: Any) -> go.Scatter:
        x = view.time_axis(seconds)
        x = np.datetime_as_string(x, "ms") if x.dtype.kind == "M" else x
        return go.Scatter(x=x, y=values, yaxis=axis, name=name, legendgroup=name, showlegend=in_legend, **style)

    # The band is one closed shape for each segment: out along the upper limit, and back along the lower.
    pieces = np.split(np.arange(len(series.mean)), np.flatnonzero(np.isnan(series.mean)))
    pieces = [pieces[0], *(piece[1:] for piece in pieces[1:])]
    around = np.concatenate([np.concatenate([piece, piece[::-1], piece[:1]]) for piece in pieces])
    edge = np.concatenate([np.concatenate([series.upper[p], series.lower[p[::-1]], [np.nan]]) for p in pieces])
    band = {"mode": "none", "fill": "toself", "fillcolor": _BAND, "hoverinfo": "skip"}
    traces = [trace("95% band", view.line_seconds[around], edge.astype("float32"), **band)]
    if series.measured is not None:
        hover = f"%{{y:.5~r}} {unit}"
        traces.append(
            trace("measured", view.fix_seconds, series.measured, mode="markers", marker=_DOTS, hovertemplate=hover)
        )
    hover_values = {
        "meta": "line",
        "text": view.units.as_text(clock.labels(view.line_seconds)),
        "customdata": np.column_stack([series.lower, series.upper]).astype("float32"),
        "hovertemplate": f"%{{text}}<br>%{{y:.5~r}} {unit} (95%: %{{customdata[0]:.5~r}} to %{{customdata[1]:.5~r}})",
    }
    line = {"mode": "lines", "line": {"color": BLUE, "width": 1.5}}
    return [*traces, trace("smoothed", view.line_seconds, series.mean, **line, **hover_values)]


def _literal(text: str) -> str:
    """Keep Plotly from reading a user's text as markup or mathematics."""
    return html.escape(text, quote=False).replace("$", "&#36;")


def _place_template(axes: list[str]) -> str:
    digits = ".6~g" if axes else ".6f"
    return ", ".join(f"%{{customdata[{i}]:{digits}}}" for i in range(min(len(axes) or 2, 2)))
