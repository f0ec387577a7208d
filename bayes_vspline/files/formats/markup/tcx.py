"""Garmin's Training Center XML."""

from bayes_vspline.files.formats.markup.elements import TRACK, Point, add_element, add_field, as_table, elements
from bayes_vspline.files.formats.parsed import Parsed
from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.vocabulary.names import SEGMENT_COLUMN

_FIELDS = {"time": "time", "latitudedegrees": "lat", "longitudedegrees": "lon", "altitudemeters": "height"}


def read_tcx(text: str, options: ReadOptions, summary: Summary) -> Parsed:
    """One row for each track point with a position.

    Laps follow one another without a pause. A device begins a further ``Track`` within a lap when its timer restarts.
    """
    points: list[Point] = []
    names: list[str] = []
    segment, previous = 0, ""
    for element in elements(text, "trainingcenterdatabase"):
        tag = element.path[-1]
        if element.text is None:
            if tag in ("activity", "course"):
                names.append("")
            elif tag == "track" and previous == "track":
                segment += 1
            elif tag == "trackpoint" and names:
                points.append({TRACK: len(names) - 1, SEGMENT_COLUMN: segment})
        elif element.path[-2:] in (("activity", "id"), ("course", "name")):
            names[-1] = element.text
        elif points and "trackpoint" in element.path:
            if tag in _FIELDS and element.text:
                points[-1].setdefault(_FIELDS[tag], element.text)
            elif element.path[-2] == "heartratebpm":
                add_field(points[-1], "heart_rate", element.text)
            else:
                add_element(points[-1], element)
        previous = tag
    fixes = [point for point in points if "lat" in point]
    summary.set_aside(len(points) - len(fixes), "with no position")
    return as_table("TCX", fixes, names, summary)
