"""Rows that are not records of a position at all: other kinds of message, and totals."""

import numpy as np

from bayes_vspline.files.columns.table import Columns
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.vocabulary.cells import TEXT, are_words, as_text, holds_text, where

_TOTAL = r"(?i)\s*(grand |sub)?(totals?|sum|summe|summary|gesamt|average|avg|mean)\b.*"
_FOOTER = 10  # rows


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
