"""Garmin's FIT, the activity file of most sports watches and bicycle computers."""

import io
import struct

import fitdecode
import pandas as pd

from bayes_vspline.files.summary import Summary
from bayes_vspline.support.errors import InputError, warn

# The enhanced fields come last, and so take the place of the plain ones.
_FIELDS = {
    "timestamp": "time",
    "position_lat": "lat (semicircles)",
    "position_long": "lon (semicircles)",
    "altitude": "height",
    "speed": "speed",
    "gps_accuracy": "accuracy",
    "enhanced_altitude": "height",
    "enhanced_speed": "speed",
}


def read_fit(raw: bytes, summary: Summary) -> pd.DataFrame:
    """One row for each record with a position. A device that stops early leaves a file whose records are sound."""
    records, truncated = [], False
    try:
        checks = {"check_crc": fitdecode.CrcCheck.RAISE, "error_handling": fitdecode.ErrorHandling.IGNORE}
        for frame in fitdecode.FitReader(io.BytesIO(_with_a_size(raw)), **checks):
            if frame.frame_type == fitdecode.FIT_FRAME_DATA and frame.name == "record":
                found = {each.name: each.value for each in frame.fields if each.value is not None}
                records.append({name: found[key] for key, name in _FIELDS.items() if key in found})
    except fitdecode.FitEOFError:
        truncated = True
    except (fitdecode.FitError, struct.error, ValueError, TypeError, AssertionError, LookupError) as error:
        raise InputError(f"the FIT file is damaged: {error}") from None
    good = [record for record in records if "lat (semicircles)" in record]
    if not good:
        cause = "it is truncated" if truncated else "it may be of an indoor activity"
        raise InputError(f"the FIT file has no records with a position; {cause}")
    if truncated:
        warn(f"The FIT file is truncated. The {len(good):,} positions before the cut are read.")
    summary.set_aside(len(records) - len(good), "with no position")
    summary.say("Format: FIT")
    return pd.DataFrame(good, pd.RangeIndex(1, len(good) + 1, name="record"))


def _with_a_size(raw: bytes) -> bytes:
    """The header gets the size of the data when the file is closed. Without one, read on to the end."""
    if raw[4:8] != bytes(4) or len(raw) <= raw[0] + 2:
        return raw
    return raw[:4] + struct.pack("<I", len(raw)) + raw[8:12] + bytes(max(raw[0] - 12, 0)) + raw[raw[0] :]
