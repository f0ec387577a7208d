"""JSON records, in one document or one a line, and GeoJSON."""

import json
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from bayes_vspline.files.formats.geometry import with_points
from bayes_vspline.files.formats.google import is_timeline, timeline_fixes
from bayes_vspline.files.formats.parsed import Parsed, numbered
from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.summary import Summary, listed
from bayes_vspline.files.unpacking.limits import MAX_CELLS
from bayes_vspline.files.vocabulary.names import AXES_NAMES, POSITION_NAMES, ROLES, SEGMENT_COLUMN, loose_stems, stems
from bayes_vspline.files.vocabulary.producers import GOOGLE_TIMELINE
from bayes_vspline.support.errors import InputError

Json = Any
Record = dict[str, Json]
# OpenSky's REST interface gives each state vector as a list.
_STATE_VECTOR = (
    "icao24 callsign origin_country time_position last_contact longitude latitude baro_altitude on_ground velocity "
    "true_track vertical_rate sensors geo_altitude squawk spi position_source category"
)
# So does readsb for each point of a trace, timed from its start.
_TRACE_POINT = "time lat lon alt_baro gs track flags rate details origin geometric_alt geometric_rate ias roll"
_LOOKED_AT = 20  # records
_LONGEST_NAME = 1000  # characters, with the names above it
_TIMES_OF_A_LINE = ("coordTimes", "times", "timestamps", "time")
_BETWEEN_DOCUMENTS = re.compile(r"\s*(\d{4}-\d\d-\d\d[^{\n]*(?=\{))?")  # a logger may put the time before each
_STRING_OR_COMMENT = r'(?s)("(?:[^"\\]|\\.)*+"?)|(?://|#)[^\n]*|/\*.*?(?:\*/|\Z)'
_OF_A_POSITION = {"x", *f"{ROLES['lat'].spellings} {POSITION_NAMES} {AXES_NAMES}".split()}
_COORDINATES = ("lon", "lat", "height")


def read_json(text: str, options: ReadOptions, summary: Summary) -> Parsed:
    """One row for each record. Nested fields get dotted names."""
    try:
        documents = _without_comments(text)
        is_geojson = any(isinstance(each, dict) and str(each.get("type")).startswith("Feature") for each in documents)
        if is_geojson:
            frame = _table([record for each in documents for record in _features(each, summary)])
        elif documents and is_timeline(documents[0]):
            summary.say("Format: JSON")
            return Parsed(_table([fix for each in documents for fix in timeline_fixes(each, summary)]), GOOGLE_TIMELINE)
        else:
            frame = _table(_all_records(documents, summary))
        crs = _other_crs(documents[0]) if is_geojson else None
        points = frame.reindex(columns=_COORDINATES).to_numpy(float) if crs else None
    except json.JSONDecodeError as error:
        raise InputError(f"the file is truncated or is not well-formed JSON: {error}") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    except InputError:
        raise
    except (TypeError, LookupError, AttributeError, ValueError, OverflowError) as error:
        raise InputError(f"the JSON is neither a list of records nor GeoJSON: {error}") from None
    if frame.empty:
        raise InputError("the JSON holds no records; it must be a list of objects, or GeoJSON points or timed lines")
    summary.say("Format: GeoJSON" if is_geojson else "Format: JSON records")
    if points is None:
        return Parsed(frame)
    return with_points(frame.drop(columns=list(_COORDINATES), errors="ignore"), points, crs, options, summary)


def _without_comments(text: str) -> list[Json]:
    """The documents. JSON allows no comments, but people add them."""
    try:
        return list(_documents(text))
    except json.JSONDecodeError:
        return list(_documents(re.sub(_STRING_OR_COMMENT, lambda each: each[1] or "\n" * each[0].count("\n"), text)))


def _documents(text: str) -> Iterator[Json]:
    decoder, at = json.JSONDecoder(), 0
    while (gap := _BETWEEN_DOCUMENTS.match(text, at)) and gap.end() < len(text):
        document, at = decoder.raw_decode(text, gap.end())
        yield document


def _table(records: list[Record]) -> pd.DataFrame:
    rows = [dict(_flattened(record)) for record in records]
    _require_few_cells(len(rows), len({name for row in rows for name in row}))
    frame = pd.DataFrame(rows)
    for name in frame.columns[frame.dtypes.map(pd.api.types.is_object_dtype).to_numpy(bool)]:
        frame[name] = frame[name].map(str, na_action="ignore")
    return numbered(frame, "record")


def _flattened(record: Record, prefix: str = "") -> Iterator[tuple[str, Json]]:
    if len(prefix) > _LONGEST_NAME:
        raise RecursionError
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        elif isinstance(value, str) and not value.isascii():
            yield prefix + str(name), value.encode(errors="replace").decode()  # half of a surrogate pair is no text
        else:
            yield prefix + str(name), value


def _require_few_cells(rows: int, columns: int) -> None:
    """Records that share no names would make a table far larger than their file."""
    if rows * columns > MAX_CELLS:
        raise InputError(f"the JSON has {columns:,} names in {rows:,} records, above the limit of {MAX_CELLS:,} cells")


def _all_records(documents: list[Json], summary: Summary) -> list[Record]:
    """A record without a position, such as a frame or a track, gives way to those within it that have one."""
    unread: set[str] = set()
    are_lines = len(documents) > 1 and all(isinstance(each, dict) for each in documents)
    if are_lines and any(map(_inner_records, documents[:_LOOKED_AT])):
        records = documents
    else:
        records = [record for each in documents for record in _records(each, unread)]
    if unread:
        summary.say(f"Lists not used: {listed(sorted(unread))}")
    if any(map(_has_position, records[:_LOOKED_AT])) and not any(map(_inner_records, records[:_LOOKED_AT])):
        return records
    return [inner for record in records for inner in _inner_records(record) or [record]]


def _has_position(record: Record) -> bool:
    """Of its own, and not in a list of records."""
    names = [name for name, value in _flattened(record) if not _is_list_of_records(value)]
    return any(not _OF_A_POSITION.isdisjoint({*stems(name), *loose_stems(name, "angle")}) for name in names)


def _is_list_of_records(value: Json) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(each, dict) for each in value)


def _inner_records(record: Record) -> list[Record]:
    """Each with the other fields of the record around it."""
    lists = {name: found for name, found in _lists(record) if _has_position(found[0])}
    if not lists or _has_position(record):
        return []
    around = {name: value for name, value in _flattened(record) if name not in lists}
    return [
        {f"outer {key}" if key in inner else key: value for key, value in around.items()} | inner | {"list": name}
        for name, found in lists.items()
        for inner in found
    ]


def _records(document: Json, unread: set[str]) -> list[Record]:
    """A list of objects, wherever in the document it is; or columns; or the document itself.

    The names of any other lists are added to ``unread``.
    """
    if isinstance(document, list):
        if not all(isinstance(each, dict) for each in document):
            raise TypeError("its rows have no names")
        return document
    if "states" in document and "time" in document:
        return [dict(zip(_STATE_VECTOR.split(), each, strict=False)) for each in document["states"] or []]
    if "columns" in document and "data" in document:
        return [dict(zip(document["columns"], row, strict=True)) for row in document["data"]]
    if "trace" in document and "icao" in document:
        points = [dict(zip(_TRACE_POINT.split(), each, strict=False)) for each in document["trace"]]
        return [each | {"icao": document["icao"], "time": document["timestamp"] + each["time"]} for each in points]
    if "latlng" in document and isinstance(document["latlng"], dict):  # Strava's streams
        return pd.DataFrame({name: stream["data"] for name, stream in document.items()}).to_dict("records")
    lists = {name: found for name, found in _lists(document) if len(found) > 1 or _inner_records(found[0])}
    if lists and "class" not in document:  # gpsd's lines have lists of satellites
        best = max(lists.values(), key=lambda found: (_has_position(found[0]), len(found)))
        alike = {name: found for name, found in lists.items() if found[0].keys() == best[0].keys()}
        unread |= lists.keys() - alike.keys()
        if len(alike) == 1:
            return best
        paths = {name: name.split(".") for name in alike}  # each list is a mover's
        shared = set.intersection(*map(set, paths.values()))
        labels = {name: ".".join(part for part in path if part not in shared) or name for name, path in paths.items()}
        return [{"track_id": labels[name]} | record for name, found in alike.items() for record in found]
    if _holds_columns(document):
        return pd.DataFrame(document).to_dict("records")
    return [document]


def _holds_columns(document: Record) -> bool:
    """Whether each value is a list, or each is an object with the same keys, as pandas writes its columns."""
    values = list(document.values())
    if len(values) < 2:
        return False
    if all(isinstance(each, dict) for each in values):
        return all(each.keys() == values[0].keys() for each in values)
    return all(isinstance(each, list) for each in values)


def _lists(document: Record) -> Iterator[tuple[str, list[Record]]]:
    """Each list of records, with its dotted name."""
    return ((name, value) for name, value in _flattened(document) if _is_list_of_records(value))


def _other_crs(document: Record) -> str | None:
    """GeoJSON from before 2016 may name another system than WGS 84."""
    name = str(((document.get("crs") or {}).get("properties") or {}).get("name", "CRS84"))
    return None if name.endswith(("CRS84", "4326", "4979")) else name


def _features(document: Record, summary: Summary) -> Iterator[Record]:
    """Points with their properties, and lines that have a time for each of their points."""
    features = document.get("features", [document])
    lines = sum("Line" in (each.get("geometry") or {}).get("type", "") for each in features)
    for number, feature in enumerate(features, 1):
        geometry, properties = feature.get("geometry") or {}, feature.get("properties") or {}
        if geometry.get("type") == "MultiPoint" and len(geometry["coordinates"]) == 1:
            geometry = {"type": "Point", "coordinates": geometry["coordinates"][0]}
        if geometry.get("type") == "Point":
            yield properties | dict(zip(_COORDINATES, geometry["coordinates"], strict=False))
            continue
        along = properties | (properties.get("coordinateProperties") or {})
        arrays = {name: values for name, values in along.items() if isinstance(values, list)}
        times = next((arrays.pop(key) for key in _TIMES_OF_A_LINE if key in arrays), None)
        if times is None or geometry.get("type") not in ("LineString", "MultiLineString", "MultiPoint"):
            summary.set_aside(1, "features that are neither a point nor a line with times")
            continue
        label = {"track_id": f"{properties.get('name') or 'line'} #{number}"} if lines > 1 else {}
        points = [point | label for point in _line_points(geometry, times)]
        for name, values in arrays.items():
            if geometry["type"] == "MultiLineString" and all(isinstance(each, list) for each in values):
                values = [value for of_a_line in values for value in of_a_line]
            if len(values) == len(points):
                points = [{name: value} | point for value, point in zip(values, points, strict=True)]
            else:
                summary.say(f"Array not used: {name!r} has {len(values):,} values for {len(points):,} points")
        yield from points


def _line_points(geometry: Record, times: list[Json]) -> Iterator[Record]:
    """The lines of a MultiLineString are segments."""
    lines = geometry["coordinates"]
    if geometry["type"] != "MultiLineString":
        lines, times = [lines], [times]
    for segment, (line, own_times) in enumerate(zip(lines, times, strict=True)):
        for point, time in zip(line, own_times, strict=True):
            yield {"time": time, **dict(zip(_COORDINATES, point, strict=False)), SEGMENT_COLUMN: segment}
