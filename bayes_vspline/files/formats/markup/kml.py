"""KML and its zipped form, KMZ."""

import re
from dataclasses import dataclass, field

from bayes_vspline.files.formats.markup.elements import TRACK, Element, Point, add_field, as_table, elements
from bayes_vspline.files.formats.parsed import Parsed
from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.unpacking.archives import members
from bayes_vspline.files.unpacking.encodings import to_utf8
from bayes_vspline.files.vocabulary.names import SEGMENT_COLUMN
from bayes_vspline.support.errors import InputError


@dataclass
class _TrackElement:
    """A ``Track`` lists its times, its places and each other quantity apart."""

    times: list[str] = field(default_factory=list)
    places: list[str] = field(default_factory=list)
    arrays: dict[str, list[str]] = field(default_factory=dict)


@dataclass
class _Placemark:
    folder: int
    name: str = ""
    point: Point = field(default_factory=dict)
    tracks: list[_TrackElement] = field(default_factory=list)
    field_name: str = ""  # of the data that is being read


def read_kmz(raw: bytes, options: ReadOptions, summary: Summary) -> Parsed:
    """The archive's main document."""
    documents = [each for each in members(raw) if each.name.lower().endswith(".kml")]
    if not documents:
        raise InputError("the KMZ file holds no KML document")
    main = min(documents, key=lambda each: each.name != "doc.kml")
    if main.fault:
        raise InputError(f"{main.name}: {main.fault}")
    return read_kml(to_utf8(main.content, options.encoding, summary).decode(), options, summary)


def read_kml(text: str, options: ReadOptions, summary: Summary) -> Parsed:
    """The points of the file's tracks; or if it has none, its placemarks that are points with a time.

    The tracks within one placemark are segments. Points get an id from their folder.
    """
    placemarks, folders = _placemarks(text)
    tracked = [each for each in placemarks if each.tracks]
    if tracked:
        points = [point for number, each in enumerate(tracked) for point in _track_points(each, number)]
        names, used = [each.name for each in tracked], len(tracked)
    else:
        timed = [each for each in placemarks if "time" in each.point and "lat" in each.point]
        points = [each.point | {TRACK: each.folder, "name": each.name or None} for each in timed]
        names, used = folders, len(timed)
    summary.set_aside(len(placemarks) - used, "other placemarks")
    if all(re.fullmatch(r"[0.]*", point.get("height", "")) for point in points):  # they lie on the ground
        points = [{key: value for key, value in point.items() if key != "height"} for point in points]
    return as_table("KML", points, names, summary)


def _placemarks(text: str) -> tuple[list[_Placemark], list[str]]:
    """The placemarks, and the names of the folders that they refer to by number."""
    placemarks: list[_Placemark] = []
    folders, open_folders = [""], [0]
    for element in elements(text, "kml"):
        tag = element.path[-1]
        if tag == "folder" and element.text is None:
            open_folders.append(len(folders))
            folders.append("")
        elif tag == "folder":
            open_folders.pop()
        elif element.path[-2:] == ("folder", "name"):
            folders[open_folders[-1]] = element.text or ""
        elif tag == "placemark" and element.text is None:
            placemarks.append(_Placemark(open_folders[-1]))
        elif "placemark" in element.path:
            _add(placemarks[-1], element)
    return placemarks, folders


def _add(placemark: _Placemark, element: Element) -> None:
    (parent, tag), text = element.path[-2:], element.text
    if text is None:
        if tag == "track":
            placemark.tracks.append(_TrackElement())
        elif tag in ("data", "simpledata", "simplearraydata"):
            placemark.field_name = element.attributes.get("name", "data")
    elif "track" in element.path and placemark.tracks:
        track = placemark.tracks[-1]
        if (parent, tag) == ("track", "when"):
            track.times.append(text)
        elif tag == "coord":
            track.places.append(text)
        elif (parent, tag) == ("simplearraydata", "value"):
            track.arrays.setdefault(placemark.field_name, []).append(text)
    elif (parent, tag) == ("placemark", "name"):
        placemark.name = text
    elif (parent, tag) in (("timestamp", "when"), ("timespan", "begin")) and element.path[-3] == "placemark":
        placemark.point["time"] = text
    elif (parent, tag) == ("point", "coordinates"):
        placemark.point |= _place(text)
    elif tag == "simpledata" or (parent, tag) == ("data", "value"):
        add_field(placemark.point, placemark.field_name, text)


def _track_points(placemark: _Placemark, number: int) -> list[Point]:
    points = []
    for segment, track in enumerate(placemark.tracks):
        if len(track.times) != len(track.places):
            raise InputError(
                f"a track of placemark {placemark.name!r} has {len(track.times)} times and {len(track.places)} "
                "positions, so they cannot be paired"
            )
        arrays = {name: values for name, values in track.arrays.items() if len(values) == len(track.times)}
        for i, (time, place) in enumerate(zip(track.times, track.places, strict=True)):
            point = {"time": time, **_place(place), TRACK: number, SEGMENT_COLUMN: segment}
            for name, values in arrays.items():
                add_field(point, name, values[i])
            points.append(point)
    return points


def _place(text: str) -> Point:
    return dict(zip(("lon", "lat", "height"), text.replace(",", " ").split(), strict=False))
