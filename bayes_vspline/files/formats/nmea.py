"""NMEA 0183 logs: fixes from RMC, GGA, GLL and GNS, with VTG, GST and the date from ZDA, of any talker."""

import datetime
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import pynmea2

from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.times.parsing import on_date
from bayes_vspline.files.vocabulary.timescales import DAY, across_midnight, after_leap_second, from_unix
from bayes_vspline.files.vocabulary.units import KNOT
from bayes_vspline.support.errors import InputError

_FIXES = ("RMC", "GGA", "GLL", "GNS")
_SENTENCE = re.compile(r"\$[A-OQ-Z][A-Z0-9](?:RMC|GGA|GLL|GNS|VTG|GST|ZDA),[^$*\n]*(\*[0-9A-Fa-f]{2})?")
_VOID, _MADE_UP = "void fixes", "estimated, manual or simulated fixes"
_COLUMNS = ["time", "lat", "lon", "speed_knots", "course", "height", "hdop", "sd_east", "sd_north", "sd_up"]
Fields = dict[str, float]


class _Sentence(NamedTuple):
    kind: str
    talker: str
    clock: float | None  # seconds since midnight
    fields: Fields
    fault: str = ""  # why it is no fix


def read_nmea(text: str, options: ReadOptions, summary: Summary) -> pd.DataFrame:
    """One row for each epoch, which is the sentences that share a time."""
    sentences = list(_sentences(text, summary))
    summary.set_aside(len(re.findall(r"![A-Z]{2}VD[MO],", text)), "AIS sentences, which are not read")
    untimed = Counter((each.kind, each.talker) for each in sentences if each.kind in _FIXES and each.clock is None)
    summary.set_aside(max(untimed.values(), default=0), _VOID)
    epochs, loose = _epochs(sentences)
    rows = [_merge(epoch, summary) for epoch in epochs]
    if not any("lat" in row for row in rows):
        raise InputError(
            "the NMEA log has no valid RMC, GGA, GLL or GNS fix" + f" ({summary.rows(0)})" * bool(summary.aside)
        )
    kinds = {each.kind for each in sentences if not each.fault}
    summary.say("Format: NMEA 0183, from " + ", ".join(kind for kind in (*_FIXES, "VTG", "GST") if kind in kinds))

    frame = pd.DataFrame(rows).reindex(columns=[*_COLUMNS[1:], "clock", "midnight"])
    seconds = across_midnight(frame["clock"].to_numpy())
    frame = _with_loose_velocities(frame, seconds, loose, sentences)
    if frame["midnight"].notna().any() and options.date is None:  # a fix without a date takes it from one that has
        times = from_unix(seconds + (frame["midnight"] + frame["clock"] - seconds).ffill().bfill().to_numpy())
    else:
        times, how = on_date(seconds, options)
        summary.say(f"The log's own times of day are read as {how}")
    times = after_leap_second(times, frame["clock"].to_numpy() >= DAY)
    frame["time"] = pd.DatetimeIndex(times, tz="UTC") if times.dtype.kind == "M" else times
    return frame.dropna(subset="lat").dropna(axis=1, how="all").filter(_COLUMNS)


def _epochs(sentences: list[_Sentence]) -> tuple[list[list[_Sentence]], dict[int, Fields]]:
    """The epochs, and each VTG that lies between two, by the number of the later one. A VTG has no time."""
    epochs: list[list[_Sentence]] = []
    loose: dict[int, Fields] = {}
    dates: list[_Sentence] = []
    for each in sentences:
        if each.kind == "VTG":
            if each.fields:
                loose.setdefault(len(epochs), each.fields)
        elif each.kind == "ZDA":
            dates.append(each)
        elif each.clock is not None:
            if not epochs or (each.clock != epochs[-1][0].clock and each.kind in _FIXES):
                epochs.append([each])
            elif each.clock == epochs[-1][0].clock:
                within = [_Sentence("VTG", "", None, loose.pop(len(epochs)))] if len(epochs) in loose else []
                epochs[-1] += [each, *within]
            else:
                dates.append(each)  # a GST that comes before its fix
        if epochs:
            now = epochs[-1][0].clock
            epochs[-1] += [_at(other, now) for other in dates if other.kind == "ZDA" or other.clock == now]
            dates = [other for other in dates[-1:] if other.kind != "ZDA" and other.clock != now]
    return epochs, loose


def _at(sentence: _Sentence, clock: float | None) -> _Sentence:
    """A ZDA's own time may be on the other side of midnight from its epoch's."""
    if "midnight" not in sentence.fields or sentence.clock is None or clock is None:
        return sentence
    return sentence._replace(
        fields={"midnight": sentence.fields["midnight"] + DAY * round((sentence.clock - clock) / DAY)}
    )


def _merge(epoch: list[_Sentence], summary: Summary) -> Fields:
    """One talker's lack of a fix says nothing against another's fix."""
    row, faults = {"clock": float(epoch[0].clock or 0)}, {each.talker: each.fault for each in epoch if each.fault}
    good = [each for each in epoch if each.talker not in faults]
    if not any("lat" in each.fields for each in good):
        summary.set_aside(bool(faults), next(iter(faults.values()), ""))
        return row
    repeats = Counter((each.kind, each.talker) for each in good if "lat" in each.fields)
    summary.set_aside(max(repeats.values()) - 1, "repeats of a time")
    for each in sorted(good, key=lambda each: (each.kind in ("VTG", "ZDA"), each.kind == "GLL")):
        row = each.fields | row
    return row


def _with_loose_velocities(
    frame: pd.DataFrame, seconds: np.ndarray, loose: dict[int, Fields], sentences: list[_Sentence]
) -> pd.DataFrame:
    """Some receivers send VTG before its fix, and some after. The motion tells which; else the log's ends."""
    if not loose:
        return frame
    given = pd.DataFrame.from_dict(loose, orient="index")
    after, before = (frame.fillna(given.set_axis(given.index - shift)) for shift in (1, 0))

    def miss(rows: pd.DataFrame) -> float:
        moved = rows["lon"].diff() * np.cos(np.radians(rows["lat"])) + 1j * rows["lat"].diff()
        v = rows["speed_knots"].to_numpy() * np.exp(1j * np.radians(90 - rows["course"].to_numpy()))
        misses = np.abs(moved.to_numpy()[1:] * 60 * 3600 - (v[1:] + v[:-1]) / 2 * np.diff(seconds))
        return float(pd.Series(misses).clip(upper=pd.Series(misses).quantile(0.9)).mean())

    if miss(before) < 0.8 * miss(after) or miss(after) < 0.8 * miss(before):
        return min(after, before, key=miss)
    ends = [each.kind == "VTG" for each in sentences if each.kind in (*_FIXES, "VTG")]
    return before if ends[0] and not ends[-1] else after


def _sentences(text: str, summary: Summary) -> Iterator[_Sentence]:
    found = list(_SENTENCE.finditer(text))
    checked = sum(bool(match[1]) for match in found) > len(found) / 2  # then one without was cut short
    for match in found:
        try:
            yield _understand(pynmea2.parse(match[0].strip(), check=checked))
        except pynmea2.ChecksumError:
            summary.set_aside(1, "sentences with a bad or missing checksum")
        except (ValueError, TypeError, AttributeError, IndexError):
            summary.set_aside(1, "malformed sentences")


def _understand(s: pynmea2.TalkerSentence) -> _Sentence:
    kind, clock, fault = s.sentence_type, None, ""
    if kind != "VTG" and (text := s.data[4 if kind == "GLL" else 0]):  # pynmea2 would refuse a leap second
        clock = 3600 * int(text[:2]) + 60 * int(text[2:4]) + float(text[4:])
    if kind in _FIXES and (fault := _fault(s) or _VOID * (clock is None or not (s.lat and s.lon))):
        return _Sentence(kind, s.talker, clock, {}, fault)
    return _Sentence(kind, s.talker, clock, {key: float(x) for key, x in _fields(s).items() if x not in (None, "")})


def _fault(s: pynmea2.TalkerSentence) -> str:
    """By the status, the mode letter, or GGA's quality."""
    if s.sentence_type == "GGA":
        return _MADE_UP if s.gps_qual in (6, 7, 8) else _VOID * (not s.gps_qual)
    mode = set("".join(s.data[{"RMC": 11, "GLL": 6, "GNS": 5}[s.sentence_type] :][:1]))
    if mode and mode <= set("NEMS"):
        return _VOID if mode == {"N"} else _MADE_UP
    return _VOID * (s.sentence_type != "GNS" and s.status != "A")


def _fields(s: pynmea2.TalkerSentence) -> dict[str, float | str | None]:
    kind = s.sentence_type
    if kind == "VTG":
        if len(s.data) < 8:  # before version 2, there were no letters for the units
            return {"course": s.data[0], "speed_knots": s.data[2]}
        knots = s.data[4] or (float(s.data[6]) / 3.6 / KNOT if s.data[6] else None)
        return {} if s.faa_mode in tuple("NEMS") else {"course": s.data[0], "speed_knots": knots}
    if kind == "ZDA":
        return {"midnight": _midnight(s.datestamp)}
    if kind == "GST":
        return dict(zip(["sd_north", "sd_east", "sd_up"], s.data[5:8], strict=False))
    if s.lat_dir not in ("N", "S") or s.lon_dir not in ("E", "W"):
        raise ValueError("no hemisphere")
    place = {"lat": s.latitude, "lon": s.longitude}
    if kind == "RMC":
        return place | {"speed_knots": s.data[6], "course": s.data[7], "midnight": _midnight(s.datestamp)}
    return place if kind == "GLL" else place | {"height": s.data[8], "hdop": s.data[7]}


def _midnight(date: datetime.date | None) -> float | None:
    return (date - datetime.date(1970, 1, 1)).days * DAY if date else None
