"""Columns whose name is that of a role, but that mean something else."""

import pandas as pd

from bayes_vspline.files.columns.table import Columns
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.vocabulary.cells import as_text, first_cells, first_numbers, holds_text

_FLAGS = {"0", "1", "0.0", "1.0", "true", "false", "high", "low"}
_MAGNETIC = r"(?i)° ?m(?:ag|agnetic)?$"
_FINEST_ACCURACY = 5e-4  # metres


def drop_namesakes(columns: Columns, summary: Summary) -> None:
    """Take their roles from them, unless the user gave those."""

    def drop(role: str, reason: str) -> None:
        summary.say(f"Column {columns.names.pop(role)!r} is not used: {reason}")

    guessed = set(columns.names) - set(columns.options.columns)
    if columns.options.velocity is not None:
        guessed.discard("course")
    is_ais = columns.producer.source == "ais"
    if "course" in guessed:
        if is_ais and columns.stem("course") == "heading":
            drop("course", "a ship's heading is not its course")
        elif columns.stem("course") in ("track", "trk", "direction") and _holds_labels(columns["course"]):
            drop("course", "it numbers the tracks or names them; if it is the course, give --column course=NAME")
        elif holds_text(columns["course"]) and first_cells(columns["course"]).str.contains(_MAGNETIC).any():
            magnetic = columns.names.pop("course")
            if "magnetic_course" not in columns.options.columns:
                columns.assign("magnetic_course", "angle", magnetic)
    if "speed" in guessed and holds_text(columns["speed"]) and first_cells(columns["speed"]).str.match(r"[(\[]").any():
        drop("speed", "it holds lists; if they are east, north and up, name it with --velocity")
    if "accuracy" in guessed and _holds_flags(columns["accuracy"], is_ais):
        drop("accuracy", "it is a flag, not a distance")
    for role in sorted(guessed & {"sd_east", "sd_north"}):
        if columns.stem(role).startswith(("lat", "lon")) and _is_too_fine(columns[role]):
            drop(role, "it is too small to be in metres")


def _holds_labels(column: pd.Series) -> bool:
    """Whether a column holds names, or counts up from 0 or 1. A course of 0 throughout is north."""
    marks = as_text(column).dropna().unique()
    if not any(mark.lstrip("+-−")[:1].isdigit() for mark in marks):
        return True
    if len(marks) >= 360 or not all(mark.isascii() and mark.isdigit() for mark in marks):
        return False
    numbers = sorted(map(int, marks))
    return numbers != [0] and numbers[0] <= 1 and numbers[-1] - numbers[0] == len(numbers) - 1


def _holds_flags(column: pd.Series, is_ais: bool) -> bool:
    """Outside AIS, a 1 in every row may well be a metre."""
    if not set(first_cells(column).str.lower()) <= _FLAGS:
        return False
    marks = set(as_text(column).dropna().str.lower())
    return marks <= _FLAGS and (is_ais or not marks <= {"1", "1.0"})


def _is_too_fine(column: pd.Series) -> bool:
    return bool((first_numbers(column) < _FINEST_ACCURACY).mean() > 0.5)
