"""GPX 1.0 and 1.1."""

from bayes_vspline.files.formats.markup.elements import (
    TRACK,
    Element,
    Point,
    add_element,
    add_field,
    as_table,
    elements,
    producer_of,
)
from bayes_vspline.files.formats.parsed import Parsed
from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.vocabulary.names import SEGMENT_COLUMN
from bayes_vspline.files.vocabulary.producers import UNKNOWN

_POINTS = ("trkpt", "rtept", "wpt")  # in order of preference
_FIELDS = {"time": "time", "ele": "height"}
_NO_FIX = "no fix"  # the key that marks such a point


def read_gpx(text: str, options: ReadOptions, summary: Summary) -> Parsed:
    """One row for each track point. A file without any gives its route points or waypoints, if those have times."""
    points: dict[str, list[Point]] = {kind: [] for kind in _POINTS}
    names: list[str] = []
    segment, producer = 0, UNKNOWN
    point: Point | None = None
    for element in elements(text, "gpx"):
        tag, place = element.path[-1], element.path[1:]
        if tag in _POINTS and element.text is None:
            point = {"lat": element.attributes.get("lat"), "lon": element.attributes.get("lon")}
            point |= {TRACK: 0 if tag == "wpt" else max(len(names) - 1, 0), SEGMENT_COLUMN: segment}
            for name, value in element.attributes.items():
                if name not in ("lat", "lon") and not name.startswith("xmlns"):
                    add_field(point, name.rpartition(":")[2], value)
            points[tag].append(point)
        elif tag in _POINTS:
            point = None
        elif point is not None:
            _add(point, element)
        elif element.text is not None:
            if place in (("trk", "name"), ("rte", "name")):
                names[-1] = element.text
        elif place in (("trk",), ("rte",)):
            names.append("")
        elif tag == "trkseg":
            segment += 1
        elif not place:
            producer = producer_of(element.attributes.get("creator", ""))

    chosen = next((kind for kind in _POINTS if any("time" in each for each in points[kind])), "trkpt")
    summary.set_aside(sum(len(points[kind]) for kind in _POINTS if kind != chosen), "waypoints or route points")
    fixes = [each for each in points[chosen] if _NO_FIX not in each]
    summary.set_aside(len(points[chosen]) - len(fixes), "void fixes")
    return as_table("GPX", fixes, names, summary, producer)


def _add(point: Point, element: Element) -> None:
    tag = element.path[-1]
    if element.text and tag in _FIELDS and _FIELDS[tag] not in point:
        point[_FIELDS[tag]] = element.text
    elif (tag, element.text) == ("fix", "none"):
        point[_NO_FIX] = True
    else:
        add_element(point, element)
