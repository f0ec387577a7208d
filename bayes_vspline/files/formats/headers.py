"""Tell a table's header, and any row of units, from its titles, comments and data."""

import re
from collections import Counter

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
    r"|-?\d[\d.]* ?(k?m|ft|m/s|km/h|kn|kts?|mph)"  # a number and its unit
)
_MOSTLY = 0.6  # the share of a row of units that we must know


def count_values(row: Row) -> int:
    """How many cells look like a measurement or a time."""
    return sum(len(cell) < 80 and bool(_VALUE.fullmatch(cell)) for cell in row)


def is_comment(first_cell: str) -> bool:
    """A hash and one word may be a vehicle's name instead."""
    return first_cell.startswith(COMMENTS) and not re.fullmatch(r"#\w+", first_cell)


def find_header(rows: list[Row], given_line: int | None, summary: Summary, kind: str) -> tuple[Row, int]:
    """The column names, and the number of lines before the data."""
    data = [i for i, row in enumerate(rows) if count_values(row) > 1 and not is_comment(row[0])]
    if not data:
        raise InputError(
            "found no rows with a time and a number: the file is not a table of fixes, or has only a header"
        )
    width = Counter(_filled(rows[i]) for i in data).most_common(1)[0][0]
    first = next(i for i in data if _filled(rows[i]) >= width)
    words = {i: row for i, row in enumerate(rows[:first]) if not count_values(row)}
    if given_line is not None and not 0 < given_line <= len(rows):
        raise InputError(f"--header-line must be from 1 to {len(rows)}")
    line = _likeliest(words, width) if given_line is None else given_line - 1
    if line is None:
        summary.say(f"Format: {kind}, with no header; columns are numbered from 1")
        return [str(i + 1) for i in range(len(rows[first]))], data[0]

    summary.say(f"Format: {kind}, header on line {line + 1}")
    names, line = [rows[line][0].lstrip("#/% "), *rows[line][1:]], _next_filled(rows, line)
    if line in words and _are_units(words[line]):
        units = (unit.strip("()[]") for unit in words[line] + [""] * len(names))
        names = [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=False)]
        line = _next_filled(rows, line)
    while line < first and len(rows[line]) == len(names) > 1 and _is_subheading(rows[line]):
        line = _next_filled(rows, line)
    return [name or f"column {i + 1}" for i, name in enumerate(names)], line


def _next_filled(rows: list[Row], line: int) -> int:
    return next((i for i in range(line + 1, len(rows)) if any(rows[i])), line + 1)


def _is_subheading(row: Row) -> bool:
    """A further line of the header, such as where each column came from."""
    return not all(row) and not count_values(row)


def _likeliest(words: dict[int, Row], width: int) -> int | None:
    """Of the lines above the data that are as wide as it: the last with names that we know, or else the last."""
    wide = [
        i for i, row in words.items() if _filled(row) >= max(2, width - 1) or (_known(row) > 1 and len(row) >= width)
    ]
    wide = [i for i in wide if not words[i][0].startswith(COMMENTS)] or wide
    named = wide[:1] + [i for i in wide[1:] if not _are_units(words[i])]
    return max(named, key=lambda i: (min(_known(words[i]), 2), i), default=None)


def _are_units(row: Row) -> bool:
    units = sum(is_unit(cell) for cell in row if cell)
    return units == _filled(row) > 0 or (units >= _MOSTLY * _filled(row) > 0 and _known(row) < 3)


def _filled(row: Row) -> int:
    return sum(map(bool, row))


def _known(row: Row) -> int:
    return sum(bool(KNOWN.intersection(stems(cell))) for cell in row)
