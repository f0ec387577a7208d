"""The export of Google's Timeline from a phone. Android's is an object of lists, and iOS's is one list."""

from typing import Any

import pandas as pd

from bayes_vspline.files.summary import Summary
from bayes_vspline.support.errors import InputError

_LISTS = ("semanticSegments", "rawSignals", "timelineObjects")
_SEGMENTS = ("timelinePath", "visit", "activity")
_SAME_FIX = pd.Timedelta(minutes=1)  # a path repeats the raw fixes, with their times rounded to this


def is_timeline(document: Any) -> bool:
    """Whether this JSON is such an export, or its forerunner from Takeout."""
    if isinstance(document, dict):
        return any(name in document for name in _LISTS)
    firsts = [each for each in document[:10] if isinstance(each, dict)] if isinstance(document, list) else []
    return any("startTime" in each and isinstance(each.get(kind), dict | list) for each in firsts for kind in _SEGMENTS)


def timeline_fixes(document: Any, summary: Summary) -> list[dict[str, Any]]:
    """The raw fixes and the points of the paths, in the order of their times."""
    segments = document if isinstance(document, list) else document.get("semanticSegments", [])
    signals = [] if isinstance(document, list) else document.get("rawSignals", [])
    points = [_path_point(point, segment) for segment in segments for point in segment.get("timelinePath", [])]
    raw = [_raw_fix(each["position"]) for each in signals if "position" in each]
    if not points and not raw:
        raise InputError(
            "this export of Google Timeline has only visits and activities, and no timed path; "
            "give Records.json from Takeout, or an export from the phone that has paths"
        )
    summary.set_aside(sum("timelinePath" not in each for each in segments), "visits and activities")
    summary.set_aside(len(signals) - len(raw), "signals with no position")
    if raw and points:
        repeats = _times(raw).unique().sort_values().get_indexer(_times(points), "nearest", tolerance=_SAME_FIX) >= 0
        summary.set_aside(repeats.sum(), "points of paths that a raw fix replaces")
        points = [point for point, is_repeat in zip(points, repeats, strict=True) if not is_repeat]
    fixes = points + raw
    return [fixes[i] for i in _times(fixes).argsort(kind="stable")]


def _path_point(point: dict[str, Any], segment: dict[str, Any]) -> dict[str, Any]:
    """Android gives each point's time, and iOS its minutes after the start of its segment."""
    if "time" in point:
        return {"time": point["time"], "latlng": point["point"]}
    minutes = pd.Timedelta(minutes=float(point["durationMinutesOffsetFromStartTime"]))
    return {"time": (pd.Timestamp(segment["startTime"]) + minutes).isoformat(), "latlng": point["point"]}


def _raw_fix(position: dict[str, Any]) -> dict[str, Any]:
    return {{"timestamp": "time", "LatLng": "latlng"}.get(name, name): value for name, value in position.items()}


def _times(fixes: list[dict[str, Any]]) -> pd.DatetimeIndex:
    return pd.to_datetime([each["time"] for each in fixes], utc=True, format="ISO8601").as_unit("ns")
