"""Rows that hold no fix, though they hold numbers."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bayes_vspline.files.columns.table import Columns
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.vocabulary.cells import as_text
from bayes_vspline.files.vocabulary.names import stems
from bayes_vspline.files.vocabulary.units import squash
from bayes_vspline.support.inputs import Array

_NO_FIX = {"none", "no", "nofix", "nosoln", "invalid", "void", "v", "n", "false", "estimated", "dr", "simulated", "sim"}
_NO_FIX |= {"e", "deadreckoning"}
_FLAGS, _VAGUE = "gnssfixok fixok valid validity", "status mode quality"
_GOOD_MARKS = {"a", "d", "r", "f", "2d", "3d", "2dfix", "3dfix", "fix", "dgps", "rtk", "valid"}
_QUALITIES = {"1", "2", "4", "5"}
_NEAR_NULL_ISLAND = 0.1  # degrees


def without_fix(columns: Columns, tidy: pd.DataFrame) -> Iterator[tuple[Array, str]]:
    """Which rows of a geographic table to set aside, for each reason. A mark that every row has means nothing."""
    lat, lon = tidy["lat"].to_numpy(), tidy["lon"].to_numpy()
    null = (lat == 0) & (lon == 0)
    passes_it = null.any() and (
        (np.hypot(lat, lon)[~null] < _NEAR_NULL_ISLAND).any() or (null.all() and "v_east" in tidy)
    )
    if not passes_it:
        yield null, "at 0,0, which is no fix"
    if "sd_east" in tidy and (negative := tidy["sd_east"].to_numpy() < 0).any() and (tidy["sd_east"] > 0).any():
        yield negative, "with a negative accuracy, which is no fix"
    for name in _about_the_fix(columns):
        if not (
            none := _says_none(
                columns.frame[name], columns.producer.no_fix if name == columns.names.get("fix") else None
            )
        ).all():
            yield none, f"whose {name!r} says no fix"
    if columns.producer.only:
        name, wanted = columns.producer.only
        for column in (each for each in columns.frame.columns if name in stems(each)):
            if (chosen := (as_text(columns.frame[column]).str.lower() == wanted).to_numpy(bool, na_value=False)).any():
                yield ~chosen, f"whose {column!r} is not {wanted.upper()}"


def blank_invalid_heights(tidy: pd.DataFrame, summary: Summary) -> None:
    """Phones mark a height that they do not have by a negative vertical accuracy."""
    if "height" not in tidy or "sd_up" not in tidy:
        return
    if (negative := tidy["sd_up"] < 0).any() and ((tidy["sd_up"] > 0).any() or tidy["height"].nunique() == 1):
        summary.count((negative & tidy["height"].notna()).sum(), "Height unknown, by its negative accuracy")
        tidy.loc[negative, ["height", "sd_up"]] = np.nan


def _about_the_fix(columns: Columns) -> list[str]:
    """The fix type and any flags beside it. A name as vague as "status" counts only with a receiver's own marks."""
    names = list(columns.spelled(_FLAGS, None, loosely=True))
    for name in columns.spelled(_VAGUE, None, loosely=True) if "fix" not in columns else ():
        marks = [squash(mark) for mark in as_text(columns.frame[name]).value_counts().index[:10]]
        good, bad = (_QUALITIES if "quality" in squash(name) else _GOOD_MARKS), _NO_FIX | set("0678")
        if marks and set(marks) <= good | bad and set(marks) & good and (marks[0] in good or not marks[0].isdigit()):
            names.append(name)
    columns.names |= {f"fix {i}": name for i, name in enumerate(names)}
    return [columns.names["fix"], *names] if "fix" in columns else names


def _says_none(column: pd.Series, none: tuple[float, ...] | None) -> Array:
    """Fix types count 0 and 1 as none where 3 is a full fix; NMEA's quality has 0 for none, and 6 to 8 for made up."""
    codes, marks = pd.factorize(column)
    numbers = pd.to_numeric(pd.Series([str(mark) for mark in marks]), errors="coerce").to_numpy(float)
    if none is None:
        none = (0, 6, 7, 8) if "quality" in squash(str(column.name)) else (0, 1) if 3 in numbers else (0,)
    said = np.isin(numbers, none) | np.array([squash(str(mark)) in _NO_FIX for mark in marks], bool)
    return np.append(said, False)[codes]
