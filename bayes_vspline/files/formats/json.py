"""JSON records, in one document or one a line, and GeoJSON."""

import json
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

from bayes_vspline.files.formats.geometry import with_points
from bayes_vspline.files.formats.parsed import Parsed, numbered
from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.unpacking.limits import MAX_CELLS
from bayes_vspline.files.vocabulary.names import SEGMENT_COLUMN
from bayes_vspline.support.errors import InputError

Json = Any
Record = dict[str, Json]
# OpenSky's REST interface gives each state vector as a list.
_STATE_VECTOR = (
    "icao24 callsign origin_country time_position last_contact longitude latitude baro_altitude on_ground velocity "
    "true_track vertical_rate sensors geo_altitude"
)
_TRACE_POINT = "time lat lon alt_baro gs track"  # so does readsb for each point of a trace, timed from its start
_LONGEST_NAME = 1000  # characters, with the names above it
_TIMES_OF_A_LINE = ("coordTimes", "times", "timestamps", "time")
_BETWEEN_DOCUMENTS = re.compile(r"\s*(\d{4}-\d\d-\d\d[^{\n]*(?=\{))?")  # a logger may put the time before each
_POSITION_ARRAYS = ("position", "pos", "xyz", "xy", "translation")
_COORDINATES = ("lon", "lat", "height")


def read_json(text: str, options: ReadOptions, summary: Summary) -> Parsed:
    """One row for each record. Nested fields get dotted names."""
    try:
        documents = list(_documents(text))
        is_geojson = any(isinstance(each, dict) and str(each.get("type")).startswith("Feature") for each in documents)
        if is_geojson:
            frame = _table([record for each in documents for record in _features(each, summary)])
        else:
            frame = _table([record for each in documents for record in _records(each)])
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


def _documents(text: str) -> Iterator[Json]:
    decoder, at = json.JSONDecoder(), 0
    while (gap := _BETWEEN_DOCUMENTS.match(text, at)) and gap.end() < len(text):
        document, at = decoder.raw_decode(text, gap.end())
        yield document


def _table(records: list[Record]) -> pd.DataFrame:
    rows = [dict(_flattened(record)) for record in records]
    _require_few_cells(len(rows), len({name for row in rows for name in row}))
    frame = _with_local_axes(pd.DataFrame(rows))
    for name in frame.columns[frame.dtypes.map(pd.api.types.is_object_dtype).to_numpy(bool)]:
        frame[name] = frame[name].map(str, na_action="ignore")
    return numbered(frame, "record")


def _with_local_axes(frame: pd.DataFrame) -> pd.DataFrame:
    """Spread a position that is an array over x, y and z, unless it may be a longitude and a latitude.

    Those are in range, and change little beside their own size.
    """
    for name in frame.columns:
        cells = frame[name].dropna() if name.rpartition(".")[2].lower() in _POSITION_ARRAYS else frame[name][:0]
        if len(cells) and all(isinstance(each, list) and len(each) in (2, 3) for each in cells):
            axes = pd.DataFrame(cells.tolist(), cells.index, dtype=float).rename(columns=dict(enumerate("xyz")))
            in_range = axes["x"].abs().max() <= 180 and axes["y"].abs().max() <= 90
            if not (in_range and (axes.std() < axes.mean().abs() / 10)[:2].all()) and "x" not in frame:
                return frame.drop(columns=name).join(axes)
    return frame


def _timeline_points(segments: list[Record]) -> Iterator[Record]:
    """Google's Timeline. Android gives each point's time, and iOS its minutes after the start of its segment."""
    for segment in segments:
        for point in segment.get("timelinePath", []):
            lat, lon = map(float, re.findall(r"-?[\d.]+", point["point"]))
            minutes = pd.Timedelta(minutes=float(point.get("durationMinutesOffsetFromStartTime", 0)))
            time = point.get("time") or (pd.Timestamp(segment["startTime"]) + minutes).isoformat()
            yield {"time": time, "lat": lat, "lon": lon}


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


def _records(document: Json) -> list[Record]:
    """A list of objects, wherever in the document the longest is; or columns; or the document itself."""
    if isinstance(document, list):
        if not all(isinstance(each, dict) for each in document):
            raise TypeError("its rows have no names")
        return list(_timeline_points(document)) or document
    if "semanticSegments" in document:
        return list(_timeline_points(document["semanticSegments"]))
    if "states" in document and "time" in document:
        return [dict(zip(_STATE_VECTOR.split(), each, strict=False)) for each in document["states"] or []]
    if "columns" in document and "data" in document:
        return [dict(zip(document["columns"], row, strict=True)) for row in document["data"]]
    if "trace" in document and "icao" in document:
        points = [dict(zip(_TRACE_POINT.split(), each, strict=False)) for each in document["trace"]]
        return [each | {"icao": document["icao"], "time": document["timestamp"] + each["time"]} for each in points]
    if "latlng" in document and isinstance(document["latlng"], dict):  # Strava's streams
        return pd.DataFrame({name: stream["data"] for name, stream in document.items()}).to_dict("records")
    lists = list(_lists(document))
    if lists and "class" not in document:  # gpsd's lines have lists of satellites
        return max(lists, key=len)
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


def _lists(document: Record) -> Iterator[list[Record]]:
    for value in document.values():
        if isinstance(value, dict):
            yield from _lists(value)
        elif isinstance(value, list) and len(value) > 1 and all(isinstance(each, dict) for each in value):
            yield value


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
        if geometry.get("type") == "Point":
            yield properties | dict(zip(_COORDINATES, geometry["coordinates"], strict=False))
            continue
        along = properties | (properties.get("coordinateProperties") or {})
        times = next((along[key] for key in _TIMES_OF_A_LINE if isinstance(along.get(key), list)), None)
        if times is None or geometry.get("type") not in ("LineString", "MultiLineString"):
            summary.set_aside(1, "features that are neither a point nor a line with times")
            continue
        label = {"track_id": f"{properties.get('name') or 'line'} #{number}"} if lines > 1 else {}
        for point in _line_points(geometry, times):
            yield point | label


def _line_points(geometry: Record, times: list[Json]) -> Iterator[Record]:
    """The lines of a MultiLineString are segments."""
    lines = geometry["coordinates"]
    if geometry["type"] == "LineString":
        lines, times = [lines], [times]
    for segment, (line, own_times) in enumerate(zip(lines, times, strict=True)):
        for point, time in zip(line, own_times, strict=True):
            yield {"time": time, **dict(zip(_COORDINATES, point, strict=False)), SEGMENT_COLUMN: segment}
