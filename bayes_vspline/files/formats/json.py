"""JSON records, one document or one a line, and GeoJSON."""

import json
from collections.abc import Iterator
from typing import Any

import pandas as pd

from bayes_vspline.files.summary import Summary
from bayes_vspline.files.unpacking.encodings import MAX_CELLS
from bayes_vspline.support.errors import InputError

Json = Any
Record = dict[str, Json]
# OpenSky's REST interface gives each state vector as a list.
_STATE_VECTOR = (
    "icao24 callsign origin_country time_position last_contact longitude latitude baro_altitude on_ground velocity "
    "true_track vertical_rate sensors geo_altitude"
)
_LONGEST_NAME = 1000  # characters, with the names above it
_TIMES_OF_A_LINE = ("coordTimes", "times", "timestamps", "time")


def read_json(text: str, summary: Summary) -> pd.DataFrame:
    """One row for each record. Nested fields get dotted names."""
    try:
        documents = list(_documents(text))
        geographic = any(isinstance(each, dict) and str(each.get("type")).startswith("Feature") for each in documents)
        found = [
            record for each in documents for record in (_features(each, summary) if geographic else _records(each))
        ]
        frame = _table(found)
    except json.JSONDecodeError as error:
        raise InputError(f"the file is truncated or is not well-formed JSON: {error}") from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    except InputError:
        raise
    except (TypeError, LookupError, AttributeError, ValueError) as error:
        raise InputError(f"the JSON is neither a list of records nor GeoJSON: {error}") from None
    if len(frame) < 1 or not len(frame.columns):
        raise InputError("the JSON holds no records; it must be a list of objects, or GeoJSON points or timed lines")
    summary.say(f"Format: {'GeoJSON' if geographic else 'JSON records'}")
    for name in frame.columns[frame.dtypes.map(pd.api.types.is_object_dtype)]:
        frame[name] = frame[name].map(str, na_action="ignore")
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="record"))


def _table(records: list[Record]) -> pd.DataFrame:
    """Records that share no names would make a table far larger than their file."""
    rows = [dict(_flattened(record)) for record in records]
    _require_few_cells(len(rows), len({name for row in rows for name in row}))
    return pd.DataFrame(rows)


def _flattened(record: Record, prefix: str = "") -> Iterator[tuple[str, Json]]:
    if len(prefix) > _LONGEST_NAME:
        raise RecursionError
    for name, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + str(name), value


def _require_few_cells(rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS:
        raise InputError(f"the JSON has {columns:,} names in {rows:,} records, above the limit of {MAX_CELLS:,} cells")


def _documents(text: str) -> Iterator[Json]:
    decoder, at = json.JSONDecoder(), 0
    while (at := json.decoder.WHITESPACE.match(text, at).end()) < len(text):  # type: ignore[attr-defined]
        document, at = decoder.raw_decode(text, at)
        yield document


def _records(document: Json) -> list[Record]:
    """A list of objects, wherever in the document the longest is; or columns; or the document itself."""
    if isinstance(document, list):
        if not all(isinstance(each, dict) for each in document):
            raise TypeError("its rows have no names")
        return document
    if "states" in document and "time" in document:
        return [dict(zip(_STATE_VECTOR.split(), each, strict=False)) for each in document["states"] or []]
    if "columns" in document and "data" in document:
        return [dict(zip(document["columns"], row, strict=True)) for row in document["data"]]
    if len(lists := list(_lists(document))) and "class" not in document:  # gpsd's lines have lists of satellites
        return max(lists, key=len)
    if len(document) > 1 and all(isinstance(each, list | dict) for each in document.values()):
        keys = {key for each in document.values() if isinstance(each, dict) for key in each}
        _require_few_cells(len(keys), len(document))
        return pd.DataFrame(document).to_dict("records")
    return [document]


def _lists(document: Record) -> Iterator[list[Record]]:
    for value in document.values():
        if isinstance(value, dict):
            yield from _lists(value)
        elif isinstance(value, list) and len(value) > 1 and all(isinstance(each, dict) for each in value):
            yield value


def _features(document: Record, summary: Summary) -> Iterator[Record]:
    """Points with their properties, and lines that have a time for each of their points."""
    crs = str(((document.get("crs") or {}).get("properties") or {}).get("name", "CRS84"))
    names = ("lon", "lat", "height") if crs.endswith(("CRS84", "4326", "4979")) else ("x", "y", "z")
    features = document.get("features", [document])
    several = sum("Line" in (each.get("geometry") or {}).get("type", "") for each in features) > 1
    for number, feature in enumerate(features, 1):
        geometry, properties = feature.get("geometry") or {}, feature.get("properties") or {}
        if geometry.get("type") == "Point":
            yield properties | dict(zip(names, geometry["coordinates"], strict=False))
            continue
        timed = properties | (properties.get("coordinateProperties") or {})
        times = next((timed[key] for key in _TIMES_OF_A_LINE if isinstance(timed.get(key), list)), None)
        if times is None or geometry.get("type") not in ("LineString", "MultiLineString"):
            summary.set_aside(1, "features that are neither a point nor a line with times")
            continue
        points = geometry["coordinates"]
        if geometry["type"] == "MultiLineString":
            points, times = [each for line in points for each in line], [each for line in times for each in line]
        label = {"track_id": f"{properties.get('name') or 'line'} #{number}"} if several else {}
        for time, point in zip(times, points, strict=True):
            yield {"time": time, **dict(zip(names, point, strict=False)), **label}
