"""A list of times, one a line, perhaps under a heading or each beside a name."""

import csv
import re

import pandas as pd

from bayes_vspline.files.formats.parsed import Parsed
from bayes_vspline.files.formats.tables.headers import COMMENTS, count_values
from bayes_vspline.files.vocabulary.cells import TEXT

_DECIMAL_AMONG_WORDS = r"(^|\s)[-+]?\d+\.\d+\s|\s[-+]?\d+\.\d+$"
_FILE_EXTENSION = r"\.[A-Za-z]\w{1,3}$"


def read_time_list(text: bytes) -> Parsed | None:
    """A frame with the one column ``time``. None for a table with more numbers in a row, which is read as any other."""
    lines = {
        number: line.strip()
        for number, line in enumerate(text.decode().split("\n"), 1)
        if line.strip() and not line.startswith(COMMENTS)
    }
    delimiter = next((each for each in "\t;|," if all(each in line for line in lines.values())), "\t")
    rows = {
        number: [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter))]
        for number, line in lines.items()
    }
    columns = {number: _columns_with_values(cells) for number, cells in rows.items()}
    among_words = any(re.search(_DECIMAL_AMONG_WORDS, cell) for cells in rows.values() for cell in cells)
    timed = [number for number, found in columns.items() if found]
    if among_words or not timed or any(len(found) > 1 for found in columns.values()):
        return None
    (usual,) = columns[timed[0]]
    times = {}
    for number, cells in rows.items():
        (column,) = columns[number] or [usual]
        cell = cells[column] if column < len(cells) else ""
        is_heading = number < timed[0] and cell
        if not is_heading:
            times[number] = cell or None
    return Parsed(pd.DataFrame({"time": times}, dtype=TEXT).rename_axis("line"))


def _columns_with_values(cells: list[str]) -> list[int]:
    return [i for i, cell in enumerate(cells) if count_values([cell]) and not re.search(_FILE_EXTENSION, cell)]
