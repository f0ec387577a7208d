"""Garmin's FIT, the activity file of most sports watches and bicycle computers."""

import io
import struct

import fitdecode
import pandas as pd

from bayes_vspline.files.summary import Summary
from bayes_vspline.support.errors import InputError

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
    """One row for each record with a position."""
    records = []
    try:
        checks = {"check_crc": fitdecode.CrcCheck.RAISE, "error_handling": fitdecode.ErrorHandling.IGNORE}
        for frame in fitdecode.FitReader(io.BytesIO(raw), **checks):
            if frame.frame_type == fitdecode.FIT_FRAME_DATA and frame.name == "record":
                found = {each.name: each.value for each in frame.fields if each.value is not None}
                records.append({name: found[key] for key, name in _FIELDS.items() if key in found})
    except (fitdecode.FitError, struct.error, ValueError, TypeError, AssertionError, LookupError) as error:
        raise InputError(f"the FIT file is truncated or damaged: {error}") from None
    good = [record for record in records if "lat (semicircles)" in record]
    if not good:
        raise InputError("the FIT file has no records with a position; it may be of an indoor activity")
    summary.set_aside(len(records) - len(good), "with no position")
    summary.say("Format: FIT")
    return pd.DataFrame(good, pd.RangeIndex(1, len(good) + 1, name="record"))
