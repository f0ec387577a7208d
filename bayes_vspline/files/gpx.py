"""GPX 1.0 and 1.1. Elements are matched by local name, so any namespace or vendor's version will do."""

import io
from collections import Counter

import pandas as pd
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, iterparse

from bayes_vspline.files.summary import Summary
from bayes_vspline.support.errors import InputError

MAX_DEPTH = 100
_FIELDS = {name: name for name in ("time", "speed", "course", "hdop", "accuracy")} | {
    "ele": "height",
    "bearing": "course",
    "hacc": "accuracy",
    "vacc": "sd_up",
}


def read_gpx(text: str, summary: Summary) -> pd.DataFrame:
    """One row for each track point. Segments join up; several tracks get ids."""
    points: list[dict[str, str | int | None]] = []
    path: list[str] = []
    names: list[str] = []
    try:
        for event, element in iterparse(io.StringIO(text.lstrip()), events=("start", "end")):
            tag = element.tag.rpartition("}")[2].lower()
            if event == "start":
                path.append(tag)
                if path[0] != "gpx":
                    raise InputError(f"the file is XML, but its root is {tag!r} and not 'gpx'")
                if len(path) > MAX_DEPTH:
                    raise InputError(f"the XML is nested deeper than the limit of {MAX_DEPTH}")
                if path[1:] == ["trk"]:
                    names.append("")
                elif tag == "trkpt" and path[1] == "trk":
                    points.append({"id": len(names) - 1, "lat": element.get("lat"), "lon": element.get("lon")})
                continue
            value = (element.text or "").strip()
            if path[1:] == ["trk", "name"]:
                names[-1] = value
            elif tag in _FIELDS and value and "trkpt" in path and path[1] == "trk":
                points[-1].setdefault(_FIELDS[tag], value)
            elif tag == "fix" and value == "none" and "trkpt" in path and path[1] == "trk":
                points[-1]["void"] = 1
            summary.set_aside(tag in ("wpt", "rtept"), "waypoints or route points")
            path.pop()
            element.clear()
    except DefusedXmlException:
        raise InputError("the XML declares entities, which are never expanded") from None
    except ParseError as error:
        raise InputError(f"the GPX file is truncated or is not well-formed XML: {error}") from None

    frame = pd.DataFrame([point for point in points if "void" not in point])
    summary.set_aside(len(points) - len(frame), "void fixes")
    if "time" not in frame:
        raise InputError("the GPX file has no track points with a time")
    frame.index = pd.RangeIndex(1, len(frame) + 1, name="point")
    summary.say(f"Format: GPX, {len(names)} track{'s' * (len(names) > 1)}")
    if frame["id"].nunique() == 1:
        return frame.drop(columns="id")
    uses = Counter(names)
    labels = [name if name and uses[name] == 1 else f"{name or 'track'} #{i + 1}" for i, name in enumerate(names)]
    return frame.assign(track_id=[labels[i] for i in frame.pop("id")])
