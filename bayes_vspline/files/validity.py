"""Rows that hold no fix, though they hold numbers."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_vspline.files.columns import Columns
from bayes_vspline.files.names import stems
from bayes_vspline.files.numbers import as_text
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.units import squash
from bayes_vspline.support.inputs import Array

_NO_FIX = {"none", "no", "nofix", "nosoln", "invalid", "void", "v", "n", "false", "estimated", "dr", "simulated", "sim"}
_NEAR_NULL_ISLAND = 0.1  # degrees


def without_fix(columns: Columns, tidy: pd.DataFrame) -> Iterator[tuple[Array, str]]:
    """Which rows of a geographic table to set aside, for each reason. A mark that every row has means nothing."""
    lat, lon = tidy["lat"].to_numpy(), tidy["lon"].to_numpy()
    null = (lat == 0) & (lon == 0)
    if (
        null.any()
        and not (np.hypot(lat, lon)[~null] < _NEAR_NULL_ISLAND).any()
        and not (null.all() and "v_east" in tidy)
    ):
        yield null, "at 0,0, which is no fix"
    if "sd_east" in tidy and (negative := tidy["sd_east"].to_numpy() < 0).any() and (tidy["sd_east"] > 0).any():
        yield negative, "with a negative accuracy, which is no fix"
    if "fix" in columns and not (none := _says_none(columns)).all():
        yield none, f"whose {columns.names['fix']!r} says no fix"
    if columns.producer.only:
        name, wanted = columns.producer.only
        for column in (each for each in columns.frame.columns if name in stems(each)):
            if (chosen := (as_text(columns.frame[column]).str.lower() == wanted).to_numpy(bool, na_value=False)).any():
                yield ~chosen, f"whose {column!r} is not {wanted.upper()}"


def blank_invalid_heights(tidy: pd.DataFrame, summary: Summary) -> None:
    """Phones mark a height that they do not have by a negative vertical accuracy."""
    if (
        "height" in tidy
        and "sd_up" in tidy
        and (negative := tidy["sd_up"] < 0).any()
        and ((tidy["sd_up"] > 0).any() or tidy["height"].nunique() == 1)
    ):
        summary.count((negative & tidy["height"].notna()).sum(), "Height unknown, by its negative accuracy")
        tidy.loc[negative, ["height", "sd_up"]] = np.nan


def _says_none(columns: Columns) -> Array:
    """Fix types count 0 and 1 as none where 3 is a full fix; NMEA's quality has 0 for none, and 6 to 8 for made up."""
    codes, marks = pd.factorize(columns["fix"])
    numbers = pd.to_numeric(pd.Series([str(mark) for mark in marks]), errors="coerce").to_numpy(float)
    none = columns.producer.no_fix
    if none is None:
        quality = "quality" in squash(columns.names["fix"])
        none = (0, 6, 7, 8) if quality else (0, 1) if 3 in numbers else (0,)
    said = np.isin(numbers, none) | np.array([squash(str(mark)) in _NO_FIX for mark in marks], bool)
    return np.append(said, False)[codes]
