"""Set aside the rows that hold no fix though they hold numbers, and those that repeat another."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayes_vspline.files.columns.table import Columns
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.vocabulary import argos
from bayes_vspline.files.vocabulary.cells import MOST_OF_A_FRACTION, as_text, holds_text, where
from bayes_vspline.files.vocabulary.units import squash
from bayes_vspline.support.inputs import Array

_NO_FIX = {"none", "no", "nofix", "nosoln", "invalid", "void", "v", "n", "false"}
_NO_FIX |= {"estimated", "e", "dr", "deadreckoning", "simulated", "sim"}
_GOOD_MARKS = {"a", "d", "r", "f", "2d", "3d", "2dfix", "3dfix", "fix", "dgps", "rtk", "valid"}
_GOOD_QUALITIES, _BAD_QUALITIES = (1, 2, 4, 5), (0, 6, 7, 8)  # of NMEA's GGA
_VALID_FLAGS = "gnssfixok fixok valid validity"
_MADE_UP_FLAGS = "deadreckoning isdeadreckoning ismock mocked mocklocation isfrommockprovider"
_VAGUE_NAMES = "status mode quality"
_NEAR_NULL_ISLAND = 0.1  # degrees
_NEAR_SEA_LEVEL = 20.0  # metres
_LEAST_CONFIDENCE = 0.5


class _Faulty(NamedTuple):
    rows: Array
    reason: str


def usable_rows(table: pd.DataFrame, columns: Columns, summary: Summary) -> pd.DataFrame:
    """The standard table without those rows. The summary counts them by reason."""
    faults = [_Faulty(table[name].isna().to_numpy(), f"with no {name}") for name in ("id", "time") if name in table]
    if "confidence" in columns and columns.axes:
        faults += _by_their_confidence(columns, summary)
    if not columns.axes:
        _blank_invalid_heights(table, summary)
        _blank_zero_heights(table, summary)
        faults += _by_their_values(table, columns)
    faults += [fault for fault in _by_their_marks(columns) if not fault.rows.all()]  # a mark on every row means nothing
    bad = np.zeros(len(table), bool)
    for fault in faults:
        summary.set_aside((fault.rows & ~bad).sum(), fault.reason)
        bad |= fault.rows
    return _without_repeats(table[~bad] if bad.any() else table, columns, summary)


def _without_repeats(table: pd.DataFrame, columns: Columns, summary: Summary) -> pd.DataFrame:
    """A report that was logged twice is no second observation. Of those with one time and place, the fullest stays."""
    labels = [name for name in ("id", "time") if name in table]
    if "time" in columns and columns.is_time_of_fix:
        repeats, reason = table.duplicated(labels).to_numpy(), "repeats of a stale position"
    elif columns.axes or pd.Index(table["time"]).is_unique:
        return table
    else:
        fullest_first = np.argsort(table.isna().to_numpy().sum(axis=1), kind="stable")
        repeats, reason = np.zeros(len(table), bool), "duplicates"
        repeats[fullest_first] = table[[*labels, "lat", "lon"]].iloc[fullest_first].duplicated()
    summary.set_aside(repeats.sum(), reason)
    return table[~repeats]


def _blank_invalid_heights(table: pd.DataFrame, summary: Summary) -> None:
    """Phones mark a height that they do not have by a negative vertical accuracy."""
    if "height" not in table or "sd_up" not in table:
        return
    negative = table["sd_up"] < 0
    if negative.any() and ((table["sd_up"] > 0).any() or table["height"].nunique() == 1):
        summary.count((negative & table["height"].notna()).sum(), "Height unknown, by its negative accuracy")
        table.loc[negative, ["height", "sd_up"]] = np.nan


def _blank_zero_heights(table: pd.DataFrame, summary: Summary) -> None:
    """Many loggers write 0 for a height that they do not have. It is a height only if others come near it."""
    if "height" in table and (zero := table["height"] == 0).any():
        others = table["height"][~zero].abs()
        if others.min() > _NEAR_SEA_LEVEL:
            summary.count(zero.sum(), "Height unknown, as it is 0 and no other is near that")
            table.loc[zero, "height"] = np.nan


def _by_their_values(table: pd.DataFrame, columns: Columns) -> Iterator[_Faulty]:
    lat, lon = table["lat"].to_numpy(), table["lon"].to_numpy()
    at_zero = (lat == 0) & (lon == 0)
    if at_zero.any():
        passes_it = (np.hypot(lat, lon)[~at_zero] < _NEAR_NULL_ISLAND).any() or (at_zero.all() and "v_east" in table)
        if not passes_it:
            yield _Faulty(at_zero, "at 0,0, which is no fix")
    if "sd_east" in table and (table["sd_east"] > 0).any():
        yield _Faulty(table["sd_east"].to_numpy() < 0, "with a negative accuracy, which is no fix")
    if "location_class" in columns:
        classes = argos.location_classes(columns["location_class"])
        yield _Faulty(where(classes == argos.INVALID_CLASS), "of Argos class Z, which is invalid")


def _by_their_confidence(columns: Columns, summary: Summary) -> Iterator[_Faulty]:
    """A tracker's probability, or percentage, that it found its object in a frame."""
    name, cells = columns.names["confidence"], columns["confidence"]
    if holds_text(cells):
        cells = as_text(cells).str.replace(",", ".").str.rstrip("% ").astype(object)
    confidence = pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
    least = _LEAST_CONFIDENCE * (100 if (confidence > MOST_OF_A_FRACTION).any() else 1)
    if np.mean(confidence >= least) > 0.1 or "confidence" in columns.options.columns:
        yield _Faulty(confidence < least, f"whose {name!r} is under {least:g}")
    else:
        del columns.names["confidence"]
        summary.say(f"Column {name!r} seldom reaches {least:g}; if it marks lost frames, give --column confidence=NAME")


def _by_their_marks(columns: Columns) -> Iterator[_Faulty]:
    """By the fix type, and by any flags beside it."""
    producer, frame = columns.producer, columns.frame
    without_fix: dict[str, Array] = {}
    for spelling, marks in producer.void.items():
        without_fix |= {name: _says_no_fix(frame[name], marks) for name in columns.spelled(spelling, None)}
    if not columns.axes:
        if "fix" in columns:
            without_fix[columns.names["fix"]] = _says_no_fix(columns["fix"], producer.no_fix, producer.fix_modulus)
        else:
            vague = [name for name in columns.spelled(_VAGUE_NAMES, None, loosely=True) if name not in without_fix]
            without_fix |= {name: _says_no_fix(frame[name]) for name in vague if _has_a_receivers_marks(frame[name])}
        for name in columns.spelled(_VALID_FLAGS, None, loosely=True):
            without_fix[name] = _says_no_fix(frame[name])
        for name in columns.spelled(_MADE_UP_FLAGS, None, loosely=True):
            without_fix[name] = where(as_text(frame[name]).str.lower().isin(["1", "1.0", "true", "yes"]))
    columns.also_used.update(without_fix)
    for name, rows in without_fix.items():
        yield _Faulty(rows, f"whose {name!r} says no fix")


def _has_a_receivers_marks(column: pd.Series) -> bool:
    """Only then does a name as vague as "status" say anything about the fix."""
    commonest_first = [squash(mark) for mark in as_text(column).value_counts().index[:10]]
    marks = set(commonest_first)
    good = set(map(str, _GOOD_QUALITIES)) if "quality" in squash(str(column.name)) else _GOOD_MARKS
    if marks.isdisjoint(good) or not marks <= good | _NO_FIX | set(map(str, _BAD_QUALITIES)):
        return False
    return commonest_first[0] in good or not commonest_first[0].isdigit()


def _says_no_fix(
    column: pd.Series, numbers_for_none: tuple[float, ...] | None = None, modulus: int | None = None
) -> Array:
    """By a word or a number. Unless the producer says which numbers, they are NMEA's qualities or the usual types."""
    codes, marks = pd.factorize(as_text(column) if column.dtype == object else column)
    texts = [str(int(mark)) if isinstance(mark, bool | np.bool_) else str(mark) for mark in marks]
    numbers = pd.to_numeric(pd.Series(texts, dtype=object), errors="coerce").to_numpy(float)
    if modulus is not None:
        numbers = np.where(np.isfinite(numbers), numbers, np.nan) % modulus
    if numbers_for_none is None and "quality" in squash(str(column.name)):
        numbers_for_none = _BAD_QUALITIES
    elif numbers_for_none is None:
        numbers_for_none = (0, 1) if 3 in numbers else (0,)  # where 3 is a full fix, 1 is none
    says_so = np.isin(numbers, numbers_for_none) | np.array([squash(text) in _NO_FIX for text in texts], bool)
    return np.append(says_so, False)[codes]  # a missing cell has the code −1
