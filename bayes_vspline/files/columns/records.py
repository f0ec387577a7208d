"""Rows that are not records of a position at all: other kinds of message, and totals."""

import numpy as np
import pandas as pd

from bayes_vspline.files.columns.table import Columns
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.vocabulary.cells import TEXT, are_words, as_text, filled, holds_text, where
from bayes_vspline.files.vocabulary.names import KIND_NAMES, SEGMENT_COLUMN, mentions

_TOTAL = r"(?i)\s*(grand |sub)?(totals?|sum|summe|summary|gesamt|average|avg|mean)\b.*"
_FOOTER = 10  # rows
_OTHER_SENSORS = r"(?i)\$?(imu|acc|accel(erometer)?|gyro?(scope)?|mag(netometer)?|baro(meter)?|att(itude)?)\d?"


def drop_other_kinds(columns: Columns, summary: Summary) -> None:
    """Keep the kind of record that the producer gives its fixes in, if there are any of it."""
    if columns.producer.only is None:
        return
    spellings, wanted = columns.producer.only
    for name in [*columns.spelled(spellings, None), *columns.spelled(spellings, None, loosely=True)]:
        chosen = where(as_text(columns.frame[name]).str.lower() == wanted)
        if chosen.any():
            summary.set_aside((~chosen).sum(), f"whose {name!r} is not {wanted.upper()}")
            columns.frame = columns.frame[chosen]
            columns.also_used.add(name)
            return


def mark_breaks(columns: Columns) -> None:
    """Number the segments by the producer's marks, which may stand in rows that are no fixes."""
    if columns.producer.breaks is not None:
        spellings, mark = columns.producer.breaks
        for name in columns.spelled(spellings, None):
            begins = where(as_text(columns.frame[name]).str.fullmatch(mark))
            columns.frame = columns.frame.assign(**{SEGMENT_COLUMN: np.cumsum(begins)})


def drop_kinds_without_fixes(columns: Columns, summary: Summary) -> None:
    """Where a column tags each record's kind, drop the kinds that never have a position or a velocity.

    Those named for another sensor go too, since their cells may lie under the position's names.
    """
    tag = next((name for name in columns.free() if mentions(name, KIND_NAMES)), None)
    if tag is None or "lat" not in columns or not holds_text(columns.frame[tag]):
        return
    useful = np.any([filled(columns[role]) for role in ("lat", "course", "v_east") if role in columns], axis=0)
    codes, kinds = pd.factorize(columns.frame[tag].astype(TEXT).fillna(""))
    is_sensor = where(pd.Series(kinds).str.fullmatch(_OTHER_SENSORS))
    other = ((np.bincount(codes, useful) == 0) | is_sensor)[codes]
    if other.any() and not other.all():
        summary.set_aside(other.sum(), f"whose {tag!r} is another kind of record")
        columns.frame = columns.frame[~other]
        columns.also_used.add(tag)


def drop_totals(columns: Columns, summary: Summary) -> None:
    """Drop the few rows that have a word for a time, and any at the foot that start with a word such as "Total"."""
    frame = columns.frame
    totals = are_words(columns["time"]) if "time" in columns else np.zeros(len(frame), bool)
    first = frame.iloc[:, 0]
    if holds_text(first) and not where(first.head(1).astype(TEXT).str.fullmatch(_TOTAL)).any():
        labelled = where(first.tail(_FOOTER).astype(TEXT).str.fullmatch(_TOTAL))
        if not labelled.all():
            totals[-_FOOTER:] |= labelled
    if 0 < totals.sum() <= len(frame) / 2:
        summary.set_aside(totals.sum(), "of totals or other text")
        columns.frame = frame[~totals]
