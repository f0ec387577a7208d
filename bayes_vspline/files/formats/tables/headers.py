"""Tell a table's header, and any row of units, from its titles, comments and data."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import dropwhile, takewhile, zip_longest
from typing import NamedTuple

from bayes_vspline.files.summary import Summary
from bayes_vspline.files.vocabulary.names import KNOWN, stems
from bayes_vspline.files.vocabulary.units import is_unit
from bayes_vspline.support.errors import InputError

Row = list[str]
SAMPLE_LINES = 300
COMMENTS = ("#", "//", "%")
_VALUE = re.compile(
    r"[-+−]?[.,]?\d[\d.,]*([eE][-+]?\d+)?"  # a number
    r"|(?!\D*(UTC|GMT) ?[-+])[^;\t|]*(\d[:/]\d|\d-\w+-\d|\d\.\d+\.\d)[^;\t|]*"  # a date or a time, but not a zone alone
    r"|[NSEW] ?\d[\d.°' ]*|-?\d[\d.°º'′\"″ ]*[NSEW°'\"″]"  # an angle
    r"|(POINT ?Z? ?[(\[]|[(\[])-?\d[-\d., ]+[)\]]|-?\d+\.\d+, ?-?\d+\.\d+"  # two coordinates
    r"|-?\d[\d.]* ?([kcm]?m|ft|m/s|km/h|kn|kts?|knots|mph|m?s)"  # a number and its unit
)
_MOSTLY = 0.6  # the share of a row of units that we must know


class Header(NamedTuple):
    """The names of a table's columns, and the number of lines before its data."""

    names: Row
    start: int
    above: Sequence[Row] = ()  # the lines just above the names, which may say whose the columns are

    @property
    def lines(self) -> list[Row]:
        """Those lines and the names, all of one length."""
        return [padded(row, len(self.names)) for row in (*self.above, self.names)]


def padded(row: Row, width: int) -> Row:
    """With exactly so many cells."""
    return row[:width] + [""] * (width - len(row))


def count_values(row: Row) -> int:
    """How many cells look like a measurement or a time."""
    return sum(len(cell) < 80 and bool(_VALUE.fullmatch(cell)) for cell in row)


def is_comment(first_cell: str) -> bool:
    """A hash and one word may be a vehicle's name instead."""
    return first_cell.startswith(COMMENTS) and not re.fullmatch(r"#\w+", first_cell)


def find_header(
    rows: list[Row], given_line: int | None, summary: Summary, kind: str, times_alone: bool = False
) -> Header:
    """From the first rows of a table. The user may give the header's line, or 0 if there is none.

    In a table that is read for its ``times_alone``, a row with only a name is data.
    """
    data = [i for i, row in enumerate(rows) if count_values(row) > 1 and not is_comment(row[0])]
    if not data:
        raise InputError(
            "found no rows with a time and a number: the file is not a table of fixes, or has only a header"
        )
    if given_line is not None and not 0 <= given_line <= len(rows):
        raise InputError(f"--header-line must be from 1 to {len(rows)}, or 0 for a table with no header")
    width = Counter(_filled(rows[i]) for i in data).most_common(1)[0][0]
    first = next(i for i in data if _filled(rows[i]) >= width)
    above = {i: row for i, row in enumerate(rows[:first]) if not _is_data(row)}
    lengths = {len(rows[i]) for i in data}
    if kind.startswith("space"):  # a remark with more words than there are columns cannot name them
        above = {i: row for i, row in above.items() if len(row) <= max(lengths) or not row[0].startswith(COMMENTS)}
    line = _likeliest(above, width, lengths) if given_line is None else given_line - 1
    if line is None or line < 0:
        summary.say(f"Format: {kind}, with no header; columns are numbered from 1")
        start = next(i for i in data if len(rows[i]) >= width)
        return Header([str(i + 1) for i in range(len(rows[first]))], start)

    summary.say(f"Format: {kind}, header on line {line + 1}")
    if not any(rows[line]):
        raise InputError(f"line {line + 1} is empty, so it cannot be the --header-line")
    names = [re.sub(r"^(#|%|//)[#% ]*", "", rows[line][0]), *rows[line][1:]]
    upper = _lines_above(rows[:line], names)
    line = _next_filled(rows, line)
    if line in above and _completes(names, above[line]):
        names, upper = _joined(names, above[line]), []
        line = _next_filled(rows, line)
    if line in above and _are_units(above[line]):
        units = (unit.strip("()[]-") for unit in above[line] + [""] * len(names))
        names = [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=False)]
        line = _next_filled(rows, line)
    while not times_alone and line < first and len(rows[line]) == len(names) > 1 and _is_subheading(rows[line]):
        line = _next_filled(rows, line)
    if upper and names.count(names[-1]) > 1 and not names[0]:  # its name stands on the line of the movers' names
        names[0] = upper[-1][0]
    return Header([name or f"column {i + 1}" for i, name in enumerate(names)], line, upper)


def _lines_above(rows: list[Row], names: Row) -> list[Row]:
    """Back to a title, or to the empty line that parts the header from a preamble."""
    if len(set(names)) == len(names):
        return []
    upwards = dropwhile(lambda row: not any(row), reversed(rows))
    return list(takewhile(lambda row: _filled(row) > 1, upwards))[::-1]


def _is_data(row: Row) -> bool:
    """A header may have a few names that look like values, such as N1 or 2024."""
    return count_values(row) > 0 and (_known(row) < 3 or count_values(row) > _known(row))


def _next_filled(rows: list[Row], line: int) -> int:
    return next((i for i in range(line + 1, len(rows)) if any(rows[i])), line + 1)


def _is_subheading(row: Row) -> bool:
    """A further line of the header, such as where each column came from."""
    return not all(row) and not count_values(row)


def _completes(upper: Row, lower: Row) -> bool:
    """Whether the upper line names groups of columns, and the lower one the columns within them."""
    pairs = list(zip_longest(upper, lower, fillvalue=""))
    under_blanks = sum(bool(name and not group) for group, name in pairs)
    return under_blanks > 1 and any(upper[:1]) and not any(lower[:1]) and not _are_units(lower)


def _joined(upper: Row, lower: Row) -> Row:
    names, group = [], ""
    for heading, name in zip_longest(upper, lower, fillvalue=""):
        group = heading or group
        names.append(f"{group} {name}" if name else heading)
    return names


def _likeliest(above: dict[int, Row], width: int, lengths: set[int]) -> int | None:
    """Of the lines above the data that are as wide as it: the last with names that we know, or else the last.

    Most rows of data have ``width`` filled cells. In a log of several kinds of record, others have other ``lengths``.
    """

    def is_wide(line: int) -> bool:
        row, below = above[line], above.get(line + 1, [])
        if row and row[0].startswith(COMMENTS) and len(row) < width and _known(row) < 2:  # a remark in words
            return False
        if (
            _known(row) and len(row) in {width, *lengths} and 2 * _filled(row) > len(row) >= width
        ):  # a name may stand for two columns
            return True
        if _filled(_joined(row, below) if _completes(row, below) else row) >= max(2, width - 1):
            return True
        return (_known(row) > 1 and len(row) >= width) or (_known(row) > 2 and len(row) in lengths)

    wide = list(filter(is_wide, above))
    if any(not above[i][0].startswith(COMMENTS) and not _are_units(above[i]) for i in wide):
        wide = [i for i in wide if not above[i][0].startswith(COMMENTS)]
    named = wide[:1] + [i for i in wide[1:] if not _are_units(above[i])]
    return max(named, key=lambda i: (min(_known(above[i]), 2), i), default=None)


def _are_units(row: Row) -> bool:
    cells, units = _filled(row), sum(is_unit(cell) for cell in row if cell)
    return cells > 0 and (units == cells or (units >= _MOSTLY * cells and _known(row) < 3))


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def _known(row: Row) -> int:
    """How many cells are the usual name of a role."""
    return sum(len(cell) < 80 and not KNOWN.isdisjoint(stems(cell)) for cell in row)
