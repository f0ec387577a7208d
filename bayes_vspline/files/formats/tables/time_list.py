"""A list of times, one a line, perhaps under a heading or each beside a name."""

import csv
import re

import pandas as pd

from bayes_vspline.files.formats.parsed import Parsed
from bayes_vspline.files.formats.tables.headers import COMMENTS, count_values
from bayes_vspline.files.vocabulary.cells import TEXT

_DECIMAL_AMONG_WORDS = r"(^|\s)[-+]?\d+\.\d+\s|\s[-+]?\d+\.\d+$"


def read_time_list(text: bytes) -> Parsed | None:
    """A frame with the one column ``time``. None for a table with more numbers in a row, which is read as any other."""
    lines = {
        number: line.strip()
        for number, line in enumerate(text.decode().split("\n"), 1)
        if line.strip() and not line.startswith(COMMENTS)
    }
    delimiter = next((each for each in "\t;|," if all(each in line for line in lines.values())), "\t")
    times = {}
    for number, line in lines.items():
        cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter))]
        values = [cell for cell in cells if count_values([cell]) and not re.search(r"\.[A-Za-z]\w{1,3}$", cell)]
        if len(values) > 1 or any(re.search(_DECIMAL_AMONG_WORDS, cell) for cell in cells):
            return None
        if values:
            times[number] = values[0]
        elif times and len(cells) == 1:
            times[number] = cells[0]  # it is no heading, so it must be reported as a bad time
    return Parsed(pd.DataFrame({"time": times}, dtype=TEXT).rename_axis("line")) if times else None
