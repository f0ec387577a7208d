"""A result as the text formats want it."""

from typing import Any

import numpy as np
import pandas as pd

from bayes_vspline.files.vocabulary.cells import TEXT

_PLACES, _PLACES_OF_DEGREES = 4, 9  # each is about a tenth of a millimetre


def printable(table: pd.DataFrame) -> pd.DataFrame:
    """Times as ISO 8601, geographic results rounded, and all that is no number or flag as text."""
    kept = table.attrs.get("kept", ())
    is_geographic = "lon" in table and "course" in table
    columns = {}
    for name, column in table.items():
        if name == "id":
            column = column.astype(str).astype(TEXT)
        elif column.dtype.kind == "M":
            column = _iso(column)
        elif column.dtype.kind not in "fiub":
            column = column.astype(TEXT)
        elif column.dtype.kind == "f" and is_geographic and name != "time" and name not in kept:
            column = _rounded(name, column)
        columns[name] = column.array
    return pd.DataFrame(columns, copy=False)


def _iso(column: pd.Series) -> pd.Series:
    """In UTC if they have a zone, and with no more decimals than they need."""
    times = column.to_numpy(f"datetime64[{column.dt.unit}]")
    known = times[~np.isnat(times)]
    unit: Any = next(each for each in ("s", "ms", "us", "ns") if (known.astype(f"datetime64[{each}]") == known).all())
    is_utc = column.name == "time" or column.dt.tz is not None
    text = pd.Series(np.datetime_as_string(times, unit, "UTC" if is_utc else "naive"), dtype=TEXT)
    return text.mask(np.isnat(times))


def _rounded(name: str, column: pd.Series) -> pd.Series:
    """A standard deviation is rounded up, so that it never prints as zero."""
    if name.endswith("_sd"):
        return np.ceil(column.clip(lower=1e-9) * 10**_PLACES) / 10**_PLACES
    return column.round(_PLACES_OF_DEGREES if name in ("lat", "lon") else _PLACES)
