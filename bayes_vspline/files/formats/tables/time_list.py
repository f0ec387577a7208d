"""A list of times, one a line, perhaps under a heading or each beside a name."""

import csv
import re

import numpy as np
import pandas as pd

from bayes_vspline.files.formats.parsed import Parsed
from bayes_vspline.files.formats.tables.headers import COMMENTS, Row, count_values
from bayes_vspline.files.vocabulary.cells import TEXT, as_text, filled

_DECIMAL_AMONG_WORDS = r"(^|\s)[-+]?\d+\.\d+\s|\s[-+]?\d+\.\d+$"
_FILE_EXTENSION = r"\.[A-Za-z]\w{1,3}$"


def read_time_list(text: bytes) -> Parsed | None:
    """A frame with the one column ``time``. None for a table with more numbers in a row, which is read as any other."""
    numbered = enumerate(text.decode().split("\n"), 1)
    lines = {number: line for number, line in numbered if not line.startswith(COMMENTS)}
    with_digits = [line for line in lines.values() if re.search(r"\d", line)]
    first = next((line for line in lines.values() if line.strip()), "")
    in_all = (each for each in "\t;|," if all(each in line for line in with_digits))
    delimiter = next(in_all, None) or next((each for each in "\t;|," if each in first), "\t")
    rows = {number: next(csv.reader([line], delimiter=delimiter)) for number, line in lines.items()}
    return times_in_rows({number: [cell.strip() for cell in row] for number, row in rows.items()}, "line")


def times_in_rows(rows: dict[int, Row], what: str) -> Parsed | None:
    """The same from cells, by the number of their line or row. Each entry keeps its place, even without a time."""
    columns = {number: _columns_with_values(cells) for number, cells in rows.items()}
    among_words = any(re.search(_DECIMAL_AMONG_WORDS, cell) for cells in rows.values() for cell in cells)
    timed = [number for number, found in columns.items() if found]
    if among_words or not timed or any(len(found) > 1 for found in columns.values()):
        return None
    (usual,) = columns[timed[0]]
    cells = {number: "".join(row[(columns[number] or [usual])[0] :][:1]) for number, row in rows.items()}
    text = pd.Series(cells, dtype=TEXT)
    headings = text.index[(text.index < timed[0]) & filled(text)]
    written = [number for number, row in rows.items() if any(row) or row == [""]]
    # In a bare list an empty line is an entry too, unless the list is double-spaced.
    is_bare = all(len(row) < 2 for row in rows.values()) and (1 in np.diff(written) or len(written) < 3)
    first = headings[-1] + 1 if len(headings) else written[0]
    entries = [
        number
        for number in rows
        if first <= number <= written[-1] and (is_bare or rows[number][1:] or any(rows[number]))
    ]
    return Parsed(pd.DataFrame({"time": as_text(text[entries])}).rename_axis(what))


def _columns_with_values(cells: list[str]) -> list[int]:
    return [i for i, cell in enumerate(cells) if count_values([cell]) and not re.search(_FILE_EXTENSION, cell)]
