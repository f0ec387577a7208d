"""GPX 1.0 and 1.1, and TCX. Elements are matched by local name, so any namespace or vendor's version will do."""

import io
from collections import Counter
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, iterparse

from bayes_vspline.files.summary import Summary
from bayes_vspline.support.errors import InputError

MAX_DEPTH = 100
Point = dict[str, str | int | None]
_GPX_FIELDS = {name: name for name in ("time", "speed", "course", "hdop", "accuracy")}
_GPX_FIELDS |= {"ele": "height", "bearing": "course", "hacc": "accuracy", "vacc": "sd_up"}
_TCX_FIELDS = {
    "time": "time",
    "latitudedegrees": "lat",
    "longitudedegrees": "lon",
    "altitudemeters": "height",
    "speed": "speed",
}


def read_gpx(text: str, summary: Summary) -> pd.DataFrame:
    """One row for each track point. Segments join up; several tracks get ids."""
    points: list[Point] = []
    names: list[str] = []
    for path, element, value in _elements(text, "gpx"):
        tag, in_point = path[-1], path[1:2] == ["trk"] and "trkpt" in path
        if value is None:
            if path[1:] == ["trk"]:
                names.append("")
            elif tag == "trkpt" and in_point:
                points.append({"id": len(names) - 1, "lat": element.get("lat"), "lon": element.get("lon")})
        elif path[1:] == ["trk", "name"]:
            names[-1] = value
        elif in_point and tag in _GPX_FIELDS and value:
            points[-1].setdefault(_GPX_FIELDS[tag], value)
        elif in_point and (tag, value) == ("fix", "none"):
            points[-1]["void"] = 1
        else:
            summary.set_aside(tag in ("wpt", "rtept"), "waypoints or route points")
    good = [point for point in points if "void" not in point]
    summary.set_aside(len(points) - len(good), "void fixes")
    return _table("GPX", good, names, summary)


def read_tcx(text: str, summary: Summary) -> pd.DataFrame:
    """One row for each track point with a position. Laps join up; several activities get ids."""
    points: list[Point] = []
    names: list[str] = []
    for path, _, value in _elements(text, "trainingcenterdatabase"):
        if value is None:
            if path[-1] in ("activity", "course"):
                names.append("")
            elif path[-1] == "trackpoint" and names:
                points.append({"id": len(names) - 1})
        elif path[-2:] in (["activity", "id"], ["course", "name"]):
            names[-1] = value
        elif points and "trackpoint" in path and path[-1] in _TCX_FIELDS and value:
            points[-1].setdefault(_TCX_FIELDS[path[-1]], value)
    good = [point for point in points if "lat" in point]
    summary.set_aside(len(points) - len(good), "with no position")
    return _table("TCX", good, names, summary)


def _elements(text: str, root: str) -> Iterator[tuple[list[str], Element, str | None]]:
    """Each element with its path: once as it opens, with None, and again as it closes, with its text."""
    path: list[str] = []
    try:
        for event, element in iterparse(io.StringIO(text.lstrip()), events=("start", "end")):
            if event == "start":
                path.append(element.tag.rpartition("}")[2].lower())
                if path[0] != root:
                    raise InputError(f"the file is XML, but its root is {path[0]!r} and not {root!r}")
                if len(path) > MAX_DEPTH:
                    raise InputError(f"the XML is nested deeper than the limit of {MAX_DEPTH}")
                yield path, element, None
            else:
                yield path, element, (element.text or "").strip()
                path.pop()
                element.clear()
    except DefusedXmlException:
        raise InputError("the XML declares entities, which are never expanded") from None
    except ParseError as error:
        raise InputError(f"the file is truncated or is not well-formed XML: {error}") from None


def _table(kind: str, points: list[Point], names: list[str], summary: Summary) -> pd.DataFrame:
    frame = pd.DataFrame(points)
    if "time" not in frame:
        raise InputError(f"the {kind} file has no track points with a time and a position")
    frame.index = pd.RangeIndex(1, len(frame) + 1, name="point")
    summary.say(f"Format: {kind}, {len(names)} track{'s' * (len(names) > 1)}")
    if frame["id"].nunique() == 1:
        return frame.drop(columns="id")
    uses = Counter(names)
    labels = [name if name and uses[name] == 1 else f"{name or 'track'} #{i + 1}" for i, name in enumerate(names)]
    return frame.assign(track_id=[labels[i] for i in frame.pop("id")])
