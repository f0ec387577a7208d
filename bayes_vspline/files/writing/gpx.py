"""GPX 1.1, with Garmin's extension for the speed, the course and a heart rate, and ours for any other column."""

import re
from collections.abc import Iterable, Mapping
from typing import IO, Any
from xml.sax.saxutils import escape

import pandas as pd

from bayes_vspline.files.standard import split
from bayes_vspline.files.vocabulary.units import squash
from bayes_vspline.files.writing.printable import printable

_HEAD = (
    '<?xml version="1.0" encoding="UTF-8"?>\n'
    '<gpx version="1.1" creator="bayes-vspline" xmlns="http://www.topografix.com/GPX/1/1" '
    'xmlns:gpxtpx="http://www.garmin.com/xmlschemas/TrackPointExtension/v2" xmlns:kept="urn:bayes-vspline:kept">\n'
)
# Garmin's elements, in the order of its schema, and the names of the kept columns that belong in each.
_GARMIN = {
    "atemp": ("atemp",),
    "wtemp": ("wtemp",),
    "depth": ("depth",),
    "hr": ("hr", "heartrate", "heartratebpm"),
    "cad": ("cad", "cadence"),
}
_WHOLE_NUMBERS = {"hr": set(range(1, 256)), "cad": set(range(255))}


def write_gpx(table: pd.DataFrame, file: IO[bytes]) -> None:
    """A track for each id, and in it a ``trkseg`` for each segment. Rows in a pause are left out."""
    garmin, others = _elements(table, table.attrs.get("kept", ()))
    file.write(_HEAD.encode())
    for key, rows in split(printable(table).dropna(subset="lat")):
        file.write(b"<trk>" if not key else f"<trk><name>{_text(key)}</name>".encode())
        rows = rows.sort_values("time", kind="stable")
        for _, segment in rows.groupby("segment", sort=False, dropna=False) if "segment" in rows else [(0, rows)]:
            file.write(b"<trkseg>\n")
            for values in segment.itertuples(index=False):
                file.write(_point(dict(zip(segment.columns, values, strict=True)), garmin, others).encode())
            file.write(b"</trkseg>")
        file.write(b"</trk>\n")
    file.write(b"</gpx>\n")


def _elements(table: pd.DataFrame, kept: Iterable[str]) -> tuple[dict[str, str], dict[str, str]]:
    """The column for each of Garmin's elements, and for each of our own."""
    remaining = [name for name in kept if name in table]
    garmin, others = {}, {}
    for element, spellings in _GARMIN.items():
        suitable = [name for name in remaining if squash(name) in spellings and table[name].dtype.kind in "fiu"]
        if suitable:
            garmin[f"gpxtpx:{element}"] = suitable[0]
            if all(_is_allowed(element, value) for value in table[suitable[0]].dropna().unique()):
                remaining.remove(suitable[0])  # otherwise an element of our own has all its values too
    for name in remaining:
        element = "kept:" + re.sub(r"[^\w.-]|^(?![A-Za-z_])", "_", name, flags=re.ASCII)
        while element in others:
            element += "_"
        others[element] = name
    return garmin, others


def _is_allowed(element: str, value: Any) -> bool:
    """By Garmin's schema."""
    allowed = _WHOLE_NUMBERS.get(element.removeprefix("gpxtpx:"))
    return allowed is None or value in allowed


def _point(row: Mapping[str, Any], garmin: Mapping[str, str], others: Mapping[str, str]) -> str:
    def cells(elements: Mapping[str, str]) -> str:
        values = {tag: row[name] for tag, name in elements.items() if not pd.isna(row[name])}
        return "".join(f"<{tag}>{_text(value)}</{tag}>" for tag, value in values.items() if _is_allowed(tag, value))

    lon = (row["lon"] + 180) % 360 - 180
    height = "" if pd.isna(row.get("height")) else f"<ele>{row['height']:.4f}</ele>"
    motion = f"<gpxtpx:speed>{row['speed']:.4f}</gpxtpx:speed><gpxtpx:course>{row['course'] % 360:.4f}</gpxtpx:course>"
    return (
        f'<trkpt lat="{row["lat"]:.9f}" lon="{lon:.9f}">{height}<time>{row["time"]}</time><extensions>'
        f"<gpxtpx:TrackPointExtension>{cells(garmin)}{motion}</gpxtpx:TrackPointExtension>{cells(others)}"
        "</extensions></trkpt>\n"
    )


def _text(value: Any) -> str:
    """A whole number without its point, and no character that XML forbids."""
    text = str(value).removesuffix(".0") if isinstance(value, float) else str(value)
    return escape(re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", "\ufffd", text))
