"""CSV."""

import csv
import io
import re
from typing import IO

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from bayes_vspline.files.vocabulary.cells import TEXT
from bayes_vspline.files.writing.printable import printable


def write_csv(table: pd.DataFrame, file: IO[bytes]) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    table, header = printable(table), io.StringIO()
    csv.writer(header, lineterminator="\r\n").writerow(map(_inert, table.columns))
    file.write(header.getvalue().removesuffix("\r\n").encode() + b"\n")
    needs_quotes = False
    for name in table.columns:
        if name != "time" and table[name].dtype == TEXT:
            texts = {text: _inert(text) for text in table[name].dropna().unique()}
            table[name] = table[name].map(texts).astype(TEXT)
            needs_quotes |= any(re.search(r'[",;\t\r\n]', text) for text in texts.values())
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="needed" if needs_quotes else "none")
    pyarrow.csv.write_csv(pa.Table.from_pandas(table, preserve_index=False), file, options)


def _inert(text: str) -> str:
    could_be_formula = re.match(r"\s*[-=+@]|[\t\r]", text) and not re.fullmatch(r"[-+]\d+(\.\d+)?", text)
    return "'" + text if could_be_formula else text
