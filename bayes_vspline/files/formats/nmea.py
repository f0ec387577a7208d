"""NMEA 0183 logs: fixes from RMC, GGA, GLL and GNS, with VTG, GST and the date from ZDA, of any talker."""

import datetime
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import pynmea2

from bayes_vspline.files.formats.parsed import Parsed
from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.summary import Summary, listed
from bayes_vspline.files.vocabulary.producers import UNKNOWN
from bayes_vspline.files.vocabulary.timescales import DAY, across_midnight, after_leap_second, from_unix, to_hhmmss
from bayes_vspline.files.vocabulary.units import KNOT
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array

_FIXES = ("RMC", "GGA", "GLL", "GNS")
_SENTENCE = re.compile(r"\$[A-OQ-Z][A-Z0-9](?:RMC|GGA|GLL|GNS|VTG|GST|ZDA),[^$*\n]*(\*[0-9A-Fa-f]{2})?")
_VOID, _MADE_UP = "void fixes", "estimated, manual or simulated fixes"
_MODES_WITHOUT_A_FIX = set("NEMS")  # none, estimated, manual and simulated
_MODE_FIELD = {"RMC": 11, "GLL": 6, "GNS": 5}
_COLUMNS = ["lat", "lon", "speed_knots", "course", "height", "hdop", "sd_east", "sd_north", "sd_up"]
_EXTRAS = ["satellites", "geoid_separation"]
Fields = dict[str, float]


class _Sentence(NamedTuple):
    kind: str
    talker: str
    clock: float | None  # seconds since midnight
    fields: Fields  # among them "midnight", the Unix time at which the sentence's date began
    fault: str = ""  # why it is no fix


def read_nmea(text: str, options: ReadOptions, summary: Summary) -> Parsed:
    """One row for each epoch, which is the sentences that share a time."""
    sentences = list(_sentences(text, summary))
    summary.set_aside(len(re.findall(r"![A-Z]{2}VD[MO],", text)), "AIS sentences, which are not read")
    untimed = Counter((each.kind, each.talker) for each in sentences if each.kind in _FIXES and each.clock is None)
    summary.set_aside(max(untimed.values(), default=0), _VOID)
    epochs, between = _epochs(sentences)
    rows = [_merge(epoch, summary) for epoch in epochs]
    if not any("lat" in row for row in rows):
        raise InputError(f"the NMEA log has no valid RMC, GGA, GLL or GNS fix ({summary.rows(0)})")
    kinds = {each.kind for each in sentences if not each.fault}
    summary.say("Format: NMEA 0183, from " + ", ".join(kind for kind in (*_FIXES, "VTG", "GST") if kind in kinds))
    if others := set(re.findall(r"\$[A-OQ-Z][A-Z0-9]([A-Z]{3}),", text)) - {*_FIXES, "VTG", "GST", "ZDA", "DTM"}:
        summary.say(f"Sentences not used: {listed(sorted(others))}")

    frame = pd.DataFrame(rows).reindex(columns=[*_COLUMNS, *_EXTRAS, "clock", "midnight"])
    clock, midnight = frame.pop("clock").to_numpy(), frame.pop("midnight")
    seconds = across_midnight(clock)
    frame = _with_velocities_between(frame, seconds, between, sentences)
    if midnight.notna().any() and options.date is None:
        first_midnight = (midnight + clock - seconds).ffill().bfill()  # a fix without a date takes it from one that has
        times = after_leap_second(from_unix(first_midnight.to_numpy() + seconds), clock >= DAY)
        frame["time"] = pd.DatetimeIndex(times, tz="UTC")
    else:
        frame["time (hhmmss)"] = to_hhmmss(clock)
    frame = frame.dropna(subset="lat").dropna(axis=1, how="all").rename_axis("epoch")
    datum = re.search(r"\$[A-Z]{2}DTM,(\w+)", text)
    return Parsed(frame, UNKNOWN, extras=_EXTRAS, datum=datum[1] if datum else None)


def _epochs(sentences: list[_Sentence]) -> tuple[list[list[_Sentence]], dict[int, Fields]]:
    """The epochs, and each VTG that lies between two, by the number of the later one. A VTG has no time."""
    epochs: list[list[_Sentence]] = []
    between: dict[int, Fields] = {}
    waiting: list[_Sentence] = []  # each ZDA, and each GST that comes before its fix
    for each in sentences:
        if each.kind == "VTG":
            if each.fields:
                between.setdefault(len(epochs), each.fields)
        elif each.kind == "ZDA":
            waiting.append(each)
        elif each.clock is not None:
            if not epochs or (each.clock != epochs[-1][0].clock and each.kind in _FIXES):
                epochs.append([each])
            elif each.clock == epochs[-1][0].clock:
                epochs[-1].append(each)
                if len(epochs) in between:  # that VTG was within this epoch after all
                    epochs[-1].append(_Sentence("VTG", "", None, between.pop(len(epochs))))
            else:
                waiting.append(each)
        if epochs:
            now = epochs[-1][0].clock
            epochs[-1] += [_dated_for(other, now) for other in waiting if other.kind == "ZDA" or other.clock == now]
            waiting = [other for other in waiting[-1:] if other.kind != "ZDA" and other.clock != now]
    return epochs, between


def _dated_for(sentence: _Sentence, clock: float | None) -> _Sentence:
    """A ZDA's own time may be on the other side of midnight from its epoch's."""
    if "midnight" not in sentence.fields or sentence.clock is None or clock is None:
        return sentence
    days = round((sentence.clock - clock) / DAY)
    return sentence._replace(fields={"midnight": sentence.fields["midnight"] + DAY * days})


def _merge(epoch: list[_Sentence], summary: Summary) -> Fields:
    """One talker's lack of a fix says nothing against another's fix."""
    row = {"clock": float(epoch[0].clock or 0)}
    faults = {each.talker: each.fault for each in epoch if each.fault}
    good = [each for each in epoch if each.talker not in faults]
    fixes = Counter((each.kind, each.talker) for each in good if "lat" in each.fields)
    if not fixes:
        if faults:
            summary.set_aside(1, next(iter(faults.values())))
        return row
    summary.set_aside(max(fixes.values()) - 1, "with a repeated time")
    best_first = sorted(good, key=lambda each: (each.kind in ("VTG", "ZDA"), each.kind == "GLL"))
    for each in best_first:
        row = each.fields | row
    return row


def _with_velocities_between(
    frame: pd.DataFrame, seconds: Array, between: dict[int, Fields], sentences: list[_Sentence]
) -> pd.DataFrame:
    """Some receivers send VTG before its fix, and some after. The motion tells which; else the log's ends do."""
    if not between:
        return frame
    given = pd.DataFrame.from_dict(between, orient="index")
    sent_before, sent_after = frame.fillna(given), frame.fillna(given.set_axis(given.index - 1))
    miss_before, miss_after = _miss(sent_before, seconds), _miss(sent_after, seconds)
    if miss_before < 0.8 * miss_after:
        return sent_before
    if miss_after < 0.8 * miss_before:
        return sent_after
    kinds = [each.kind for each in sentences if each.kind in (*_FIXES, "VTG")]
    return sent_before if kinds[0] == "VTG" and kinds[-1] != "VTG" else sent_after


def _miss(rows: pd.DataFrame, seconds: Array) -> float:
    """How far the velocities typically are from adding up to each move, in knots times seconds."""
    degrees = rows["lon"].diff() * np.cos(np.radians(rows["lat"])) + 1j * rows["lat"].diff()
    moved = degrees.to_numpy()[1:] * 60 * 3600
    velocity = rows["speed_knots"].to_numpy() * np.exp(1j * np.radians(90 - rows["course"].to_numpy()))
    misses = pd.Series(np.abs(moved - (velocity[1:] + velocity[:-1]) / 2 * np.diff(seconds)))
    return float(misses.clip(upper=misses.quantile(0.9)).mean())


def _sentences(text: str, summary: Summary) -> Iterator[_Sentence]:
    found = list(_SENTENCE.finditer(text))
    checked = sum(bool(match[1]) for match in found) > len(found) / 2  # then one without was cut short
    for match in found:
        try:
            yield _understand(pynmea2.parse(match[0].strip(), check=checked))
        except pynmea2.ChecksumError:
            summary.set_aside(1, "sentences with a bad or missing checksum")
        except (ValueError, TypeError, AttributeError, IndexError, OverflowError):
            summary.set_aside(1, "malformed sentences")


def _understand(sentence: pynmea2.TalkerSentence) -> _Sentence:
    kind, clock = sentence.sentence_type, _clock(sentence)
    if kind in _FIXES:
        fault = _fault(sentence)
        if not fault and (clock is None or not sentence.lat or not sentence.lon):
            fault = _VOID
        if fault:
            return _Sentence(kind, sentence.talker, clock, {}, fault)
    fields = {name: float(value) for name, value in _fields(sentence).items() if value not in (None, "")}
    if not np.isfinite(sum(fields.values())):
        raise ValueError("a field is not finite")
    return _Sentence(kind, sentence.talker, clock, fields)


def _clock(sentence: pynmea2.TalkerSentence) -> float | None:
    """Seconds since midnight. pynmea2 would refuse a leap second."""
    if sentence.sentence_type == "VTG":
        return None
    text = sentence.data[4 if sentence.sentence_type == "GLL" else 0]
    if not text:
        return None
    clock = 3600 * int(text[:2]) + 60 * int(text[2:4]) + float(text[4:])
    if not 0 <= clock < DAY + 1:
        raise ValueError("no time of day")
    return clock


def _fault(sentence: pynmea2.TalkerSentence) -> str:
    """Why a sentence is no fix, by its status, its mode letters or GGA's quality. Empty if it is one."""
    kind = sentence.sentence_type
    if kind == "GGA":
        if sentence.gps_qual in (6, 7, 8):
            return _MADE_UP
        return "" if sentence.gps_qual else _VOID
    modes = set(sentence.data[_MODE_FIELD[kind]]) if len(sentence.data) > _MODE_FIELD[kind] else set()
    if modes and modes <= _MODES_WITHOUT_A_FIX:
        return _VOID if modes == {"N"} else _MADE_UP
    return "" if kind == "GNS" or sentence.status == "A" else _VOID


def _fields(sentence: pynmea2.TalkerSentence) -> dict[str, float | str | None]:
    kind, data = sentence.sentence_type, sentence.data
    if kind == "VTG":
        if len(data) < 8:  # before version 2, there were no letters for the units
            return {"course": data[0], "speed_knots": data[2]}
        if sentence.faa_mode in _MODES_WITHOUT_A_FIX:
            return {}
        from_kmh = float(data[6]) / 3.6 / KNOT if data[6] else None
        return {"course": data[0], "speed_knots": data[4] or from_kmh}
    if kind == "ZDA":
        return {"midnight": _midnight(sentence.datestamp)}
    if kind == "GST":
        return dict(zip(["sd_north", "sd_east", "sd_up"], data[5:8], strict=False))
    if sentence.lat_dir not in ("N", "S") or sentence.lon_dir not in ("E", "W"):
        raise ValueError("no hemisphere")
    place = {"lat": sentence.latitude, "lon": sentence.longitude}
    if kind == "RMC":
        return place | {"speed_knots": data[6], "course": data[7], "midnight": _midnight(sentence.datestamp)}
    if kind == "GLL":
        return place
    extras = {"satellites": sentence.num_sats, "geoid_separation": sentence.geo_sep}
    sound = {name: cell for name, cell in extras.items() if re.fullmatch(r"-?[0-9]+\.?[0-9]*", cell or "")}
    return place | {"height": data[8], "hdop": data[7]} | sound


def _midnight(date: datetime.date | None) -> float | None:
    return (date - datetime.date(1970, 1, 1)).days * DAY if date else None
