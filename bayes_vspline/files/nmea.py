"""NMEA 0183 logs: RMC, GGA and VTG from any talker, and the date from RMC or ZDA."""

import datetime
import re
from collections.abc import Iterator
from typing import Any

import pandas as pd
import pynmea2

from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.times import DAY, across_midnight, from_unix, on_date
from bayes_vspline.files.units import KNOT
from bayes_vspline.support.errors import InputError

_SENTENCE = re.compile(r"\$[A-OQ-Z][A-Z0-9](?:RMC|GGA|VTG|ZDA),[^$*\n]*(\*[0-9A-Fa-f]{2})?")


def read_nmea(text: str, options: ReadOptions, summary: Summary) -> pd.DataFrame:
    """One row for each fix. Sentences with the same time are one fix, and a VTG joins the fix before it."""
    fixes: list[dict[str, Any]] = []
    for kind, fields in _sentences(text, summary):
        if kind != "VTG" and (not fixes or fields.get("clock") != fixes[-1].get("clock")):
            fixes.append({})
        if fixes:
            summary.set_aside(kind in fixes[-1] and "lat" in fields, "repeats of a time")
            fixes[-1] = {kind: True} | fields | fixes[-1]
    good = [fix for fix in fixes if "lat" in fix and "clock" in fix and "void" not in fix]
    summary.set_aside(sum("void" in fix for fix in fixes), "void fixes")
    if not good:
        raise InputError("the NMEA log has no valid RMC or GGA fix" + f" ({summary.rows(0)})" * bool(summary.aside))
    summary.say(
        "Format: NMEA 0183, from " + ", ".join(k for k in ("RMC", "GGA", "VTG") if any(k in fix for fix in good))
    )

    frame = pd.DataFrame([fix for fix in fixes if "clock" in fix and "void" not in fix])
    seconds = across_midnight(frame["clock"].to_numpy())
    if "day" in frame and options.date is None:  # a fix without a date takes it from one that has
        offset = (frame["day"] * DAY + frame["clock"] - seconds).ffill().bfill()
        frame["time"] = pd.to_datetime(from_unix(seconds + offset.to_numpy()), utc=True)
    else:
        times, how = on_date(seconds, options)
        frame["time"] = times
        summary.say(f"The log's own times of day are read as {how}")
    return frame.dropna(subset="lat").filter(["time", "lat", "lon", "speed_knots", "course", "height", "hdop"])


def _sentences(text: str, summary: Summary) -> Iterator[tuple[str, dict[str, Any]]]:
    found = list(_SENTENCE.finditer(text))
    checked = sum(bool(match[1]) for match in found) > len(found) / 2  # then one without was cut short
    for match in found:
        try:
            sentence = pynmea2.parse(match[0].strip(), check=checked)
            fields = _fields(sentence)
        except pynmea2.ChecksumError:
            summary.set_aside(1, "sentences with a bad or missing checksum")
        except (ValueError, TypeError, AttributeError, IndexError):
            summary.set_aside(1, "malformed sentences")
        else:
            yield sentence.sentence_type, {key: value for key, value in fields.items() if value is not None}


def _fields(s: Any) -> dict[str, Any]:
    if s.sentence_type == "VTG":
        if s.faa_mode == "N":
            return {}
        if len(s.data) < 8:  # before version 2, there were no letters for the units
            return {"course": _number(s.data[0]), "speed_knots": _number(s.data[2])}
        knots, kmh = _number(s.spd_over_grnd_kts), _number(s.spd_over_grnd_kmph)
        return {
            "course": _number(s.true_track),
            "speed_knots": kmh / 3.6 / KNOT if knots is None and kmh is not None else knots,
        }
    clock = s.data[0]  # pynmea2 refuses a leap second
    fields: dict[str, Any] = {
        "clock": 3600 * int(clock[:2]) + 60 * int(clock[2:4]) + float(clock[4:]) if clock else None
    }
    if s.sentence_type == "ZDA":
        return fields | {"day": _day(s.datestamp)}
    void = s.status != "A" or s.data[11:12] == ["N"] if s.sentence_type == "RMC" else not s.gps_qual
    if void or not (clock and s.lat and s.lon):
        return fields | {"void": True}
    if s.lat_dir not in ("N", "S") or s.lon_dir not in ("E", "W"):
        raise ValueError("no hemisphere")
    fields |= {"lat": s.latitude, "lon": s.longitude}
    if s.sentence_type == "GGA":
        return fields | {"height": _number(s.altitude), "hdop": _number(s.horizontal_dil)}
    return fields | {
        "speed_knots": _number(s.spd_over_grnd),
        "course": _number(s.true_course),
        "day": _day(s.datestamp),
    }


def _number(value: Any) -> float | None:
    return None if value in (None, "") else float(value)


def _day(date: datetime.date | None) -> int | None:
    return (date - datetime.date(1970, 1, 1)).days if date else None
