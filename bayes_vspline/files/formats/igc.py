"""IGC, the flight recorders' format of the International Gliding Commission."""

import datetime
import re

import numpy as np
import pandas as pd

from bayes_vspline.files.formats.parsed import Parsed
from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.vocabulary.producers import Producer
from bayes_vspline.files.vocabulary.timescales import across_midnight, as_durations, from_hhmmss
from bayes_vspline.support.errors import InputError

_FIX = re.compile(
    r"B(?P<clock>[0-2]\d[0-5]\d[0-6]\d)(?P<lat>\d\d[0-6]\d{4})(?P<ns>[NS])(?P<lon>\d{3}[0-6]\d{4})(?P<ew>[EW])"
    r"(?P<validity>[AV])(?P<pressure>[-\d]\d{4})(?P<gnss>[-\d]\d{4})",
    re.ASCII,
)
_RECORDER = Producer("", accuracy=2.49)  # the extension FXA is the radius that holds 95.45% of the fixes


def read_igc(text: str, options: ReadOptions, summary: Summary) -> Parsed:
    """One row for each B record, with the extensions that the I record declares."""
    extensions = _extensions(text)
    records = {}
    for number, line in enumerate(text.split("\n"), 1):
        if fix := _FIX.match(line):
            records[number] = fix.groupdict() | {code: line[span] for code, span in extensions.items()}
        elif line.startswith("B"):
            summary.set_aside(1, "malformed fixes")
    if not records:
        raise InputError("the IGC file has no fixes, which are its lines that start with B")
    cells = pd.DataFrame.from_dict(records, orient="index").rename_axis("line")
    summary.say("Format: IGC")

    def decimals(code: str) -> pd.Series | float:
        """An extension that gives further digits of another field."""
        return _number("0." + cells[code]).fillna(0) if code in cells else 0.0

    frame = pd.DataFrame(_times(_number(cells["clock"]) + decimals("TDS"), text, options), cells.index)
    for name, hemisphere, negative, code in [("lat", "ns", "S", "LAD"), ("lon", "ew", "W", "LOD")]:
        degrees, thousandths_of_minutes = divmod(_number(cells[name]), 100_000)
        angle = degrees + (thousandths_of_minutes + decimals(code)) / 60_000
        frame[name] = angle.where(cells[hemisphere] != negative, -angle)
    frame = frame.assign(**_heights(cells), **_other_fields(cells, extensions))
    frame["validity"] = cells["validity"]
    extras = set(frame.columns) & {"pressure_altitude", *extensions}
    datum = re.search(r"(?m)^H[FOP]DTM[^:\n]*:(.*)", text)
    return Parsed(frame, _RECORDER, extras, datum=datum[1] if datum else None)


def _extensions(text: str) -> dict[str, slice]:
    """Where each extension stands in a B record, by its code."""
    declared = re.search(r"(?m)^I[0-9]{2}(.*)", text)
    found = re.findall(r"([0-9]{2})([0-9]{2})([A-Z][A-Z0-9]{2})", declared[1] if declared else "")
    return {code: slice(int(first) - 1, int(last)) for first, last, code in found}


def _number(text: pd.Series) -> pd.Series:
    return text.where(text.str.fullmatch(r"-?[0-9]+(\.[0-9]*)?")).astype(float)


def _times(hhmmss: pd.Series, text: str, options: ReadOptions) -> dict[str, pd.Series | pd.DatetimeIndex]:
    """The header has the date of the first fix. Without that, the times are times of day."""
    stated = re.search(r"(?m)^H[FO]DTE\D*([0-9]{6})", text)
    try:
        midnight = datetime.datetime.strptime(stated[1], "%d%m%y") if stated else None
    except ValueError:
        midnight = None
    if midnight is None or options.date:
        return {"time (hhmmss)": hhmmss}
    seconds = across_midnight(from_hhmmss(hhmmss.to_numpy()))
    return {"time": pd.DatetimeIndex(np.datetime64(midnight) + as_durations(seconds), tz="UTC")}


def _heights(cells: pd.DataFrame) -> dict[str, pd.Series]:
    """The satellites' altitude, or else the barometer's. A recorder writes zeros for one that it lacks."""
    gnss, pressure = _number(cells["gnss"]), _number(cells["pressure"])
    if not gnss.any():
        return {"height": pressure} if pressure.any() else {}
    heights = {"height": gnss.where(cells["validity"] == "A")}
    return heights | {"pressure_altitude": pressure} if pressure.any() else heights


def _other_fields(cells: pd.DataFrame, extensions: dict[str, slice]) -> dict[str, pd.Series]:
    fields = {code: _number(cells[code]) for code in extensions if code not in ("LAD", "LOD", "TDS")}
    if "FXA" in fields:
        fields["accuracy"] = fields.pop("FXA").replace(0, np.nan)
    for code, name in [("GSP", "speed (km/h)"), ("TRT", "course")]:
        if code in fields:
            decimals = extensions[code].stop - extensions[code].start - 3  # the digits after the first three
            fields[name] = fields.pop(code) / 10 ** max(decimals, 0)
    return fields
