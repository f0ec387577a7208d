"""A frame from rows that are not all data: blank lines, comments, short rows and other kinds of record."""

from collections.abc import Callable

import pandas as pd

from bayes_vspline.files.formats.tables.headers import (
    COMMENTS,
    SAMPLE_LINES,
    Header,
    Row,
    count_values,
    is_comment,
    padded,
)
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.vocabulary.cells import TEXT
from bayes_vspline.files.vocabulary.names import ID_NAMES, KIND_NAMES, mentions
from bayes_vspline.files.vocabulary.units import squash
from bayes_vspline.support.errors import InputError

_KIND_IS_AMONG = 3  # the first cells


def from_rows(rows: list[Row], header: Header, summary: Summary, aligned: bool, times_alone: bool) -> pd.DataFrame:
    """Text, indexed by line. Short rows are filled if their cells are ``aligned`` with the names.

    In a table that is read for its ``times_alone``, a row without a number is one that has no time.
    """
    width = len(header.names)
    has_numbers_first = any(count_values(row[:1]) for row in rows[:SAMPLE_LINES] if len(row) == width)
    has_labels_first = squash(header.names[0]) in ID_NAMES.split() or not has_numbers_first
    is_other_kind = _test_for_other_kinds(rows, header.names)
    kept, short = {}, 0
    for line, row in enumerate(rows, header.start + 1):
        if not any(row):
            continue
        is_text = not count_values(row) and not times_alone
        if is_text or row == header.names or _is_commented_out(row, width, has_labels_first):
            summary.set_aside(1, "of text or comment")
        elif len(row) != width and count_values(row) and is_other_kind(row):
            summary.set_aside(1, "of another kind of record")
        elif any(row[width:]) or (len(row) < width and not aligned):
            raise InputError(
                f"line {line} has {len(row)} cells, but the header has {width}; "
                "a cell may hold the delimiter without quotes, or two lines may have run together"
            )
        else:
            kept[line] = padded(row, width)
            short += len(row) < width
    summary.count(short, "Last cells absent, and taken as empty")
    return pd.DataFrame(list(kept.values()), list(kept), header.names, dtype=TEXT)


def _is_commented_out(row: Row, width: int, has_labels_first: bool) -> bool:
    """A mark before a number comments a row out, unless the first column has labels, such as #7."""
    if not row[0].startswith(COMMENTS):
        return False
    if len(row) != width or " " in row[0]:
        return True
    is_marked_number = count_values([row[0].lstrip("#/%")]) > 0
    return is_marked_number and (is_comment(row[0]) or not has_labels_first)


def _test_for_other_kinds(rows: list[Row], names: Row) -> Callable[[Row], bool]:
    """A test for a row of another length than the header: is it tagged as another kind of record?

    A tag is a word near the start of each row. It is the same in all the rows that fit the header, or its column is
    named for it. A row that starts with a word where the others have a number, such as a total, is another kind too.
    """
    fitting = [row for row in rows[: 10 * SAMPLE_LINES] if len(row) == len(names) and count_values(row) > 1]
    for i, name in enumerate(names[:_KIND_IS_AMONG]):
        tags = {row[i] for row in fitting}
        is_tag = len(tags) == 1 or mentions(name, KIND_NAMES)
        if tags and is_tag and all(map(_is_word, tags)) and squash(name) not in ID_NAMES.split():
            return lambda row: len(row) > i and _is_word(row[i]) and row[i] not in tags
    starts_with_a_value = all(count_values(row[:1]) for row in fitting)
    return lambda row: bool(fitting) and starts_with_a_value and _is_word(row[0])


def _is_word(cell: str) -> bool:
    return cell.lstrip("$")[:1].isalpha() and not count_values([cell])
