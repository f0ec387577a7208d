"""Delimited text, as a frame of text whose index is the line number."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from bayes_vspline.files.formats.headers import COMMENTS, SAMPLE_LINES, Row, count_values, find_header, is_comment
from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.unpacking.encodings import MAX_LINE
from bayes_vspline.files.vocabulary.names import ID_NAMES
from bayes_vspline.files.vocabulary.units import squash
from bayes_vspline.support.errors import InputError

_DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_ISO = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?"
_PLAIN = {r"-?\d+\.\d+(e-?\d+)?": pa.float64(), _ISO: pa.timestamp("ns"), _ISO + "Z": pa.timestamp("ns", "UTC")}


def read_text(text: bytes, options: ReadOptions, summary: Summary, sparse: bool = False) -> pd.DataFrame:
    """Find the delimiter and the header, and split the rest. A ``sparse`` table has long runs of empty lines."""
    head = list(islice(io.BytesIO(text), None if sparse else SAMPLE_LINES + max(options.header_line or 0, 0)))
    lines = [line.decode().rstrip("\n") for line in head]
    delimiter = {name: each for each, name in _DELIMITERS.items()}.get(options.delimiter or "", options.delimiter)
    delimiter = "\t" if delimiter == r"\t" else delimiter or _guess_delimiter(lines)
    if len(delimiter) != 1:
        raise InputError(f"--delimiter must be one character, or one of {', '.join(_DELIMITERS.values())}")
    sample = [next(_split([line], delimiter), []) for line in lines]
    names, start = find_header(
        sample, options.header_line, summary, f"{_DELIMITERS.get(delimiter, delimiter)}-separated text"
    )
    offset = sum(map(len, head[:start]))
    if delimiter != " " and delimiter.isascii():
        frame = _read_regular(text, offset, delimiter, names, _column_types(sample[start:], names, delimiter, options))
        if frame is not None:
            return frame.set_axis(frame.index + start + 1)
    lines = text[offset:].decode().split("\n")
    if delimiter == " " and max(map(len, sample[start:]), default=0) > len(names):  # a date, a space and a time
        lines = [re.sub(r'(?<![\S])(\d+[-/.]\d+[-/.]\d+ \d+:\S+(?: [AP]M)?)(?!\S*")', r'"\1"', line) for line in lines]
    rows = list(_split(lines, delimiter))
    usual = max((len(row) for row in sample[start:] if count_values(row)), default=len(names))
    if lines[-1].strip() and len(rows[-1]) < min(usual, len(names)) and not lines[-1].lstrip().startswith(COMMENTS):
        summary.set_aside(len([rows.pop()]), "cut short where the file is truncated")
    return from_rows(rows, names, start, summary, aligned=delimiter != " ")


def _split(lines: list[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":  # keep a comment mark, and a unit in brackets, with the name beside it
        lines = [re.sub(r"(?<=^[#%]) +| +(?=[(\[])", "", line.strip().replace("\t", " ")) for line in lines]
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))
    lines = [line.replace('"', "") if line.lstrip().startswith(COMMENTS) else line for line in lines]
    reader, start = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 0
    try:
        for row in reader:
            if reader.line_num > start + 1 and sum(line.count('"') for line in lines[start : reader.line_num]) % 2:
                raise csv.Error(f"a quote is never closed in {lines[start][:60]!r}")
            start = reader.line_num
            yield [cell.strip() for cell in row]
    except csv.Error as error:
        raise InputError(f"the table cannot be split into cells: {error}") from None


def _guess_delimiter(lines: list[str]) -> str:
    """The delimiter that sets apart the most numbers and times."""
    lines = [
        line for line in lines if line.strip() and not is_comment(re.split(r"[,;\t|]", line.lstrip(), maxsplit=1)[0])
    ]
    lines = [re.sub(r"[^,;\t|\"]{200,}", "x", line) for line in lines]
    lines = lines[-30:] if len(lines) > 100 else lines

    def merit(delimiter: str) -> int:
        rows = [row for line in lines for row in _split([line], delimiter)]
        if delimiter == " ":  # spaces beside another delimiter are padding
            rows = [row for row in rows if not any(cell[:1] in ",;|" or cell[-1] in ",;|" for cell in row)]
        return sum(count for row in rows if (count := count_values(row)) > 1)

    merits = {delimiter: merit(delimiter) for delimiter in _DELIMITERS}
    if merits["\t"] > merits[" "] / 2:
        del merits[" "]
    return max(merits, key=merits.__getitem__) if any(merits.values()) else ","


def _column_types(rows: list[Row], names: Row, delimiter: str, options: ReadOptions) -> list[pa.DataType]:
    """Plain decimals and ISO times can be converted as they are read. What may be an id stays text."""
    typed = delimiter == "," and options.decimal != "," and options.time_format is None
    ids = {*ID_NAMES.split(), squash(options.id or options.columns.get("id", ""))}

    def kind(i: int) -> pa.DataType:
        cells = [row[i] for row in rows[:30] if len(row) == len(names) and row[i]]
        if not typed or squash(names[i]) in ids:
            return pa.string()
        return next(
            (t for form, t in _PLAIN.items() if cells and all(re.fullmatch(form, c) for c in cells)), pa.string()
        )

    return [kind(i) for i in range(len(names))]


def _read_regular(
    text: bytes, offset: int, delimiter: str, names: Row, types: list[pa.DataType]
) -> pd.DataFrame | None:
    """The fast way, for a table whose every line has one cell for each name."""
    keys, quoted = [str(i) for i in range(len(names))], text.find(b'"', offset) >= 0
    if quoted and (text.count(b'"', offset) % 2 or f'{delimiter} "'.encode() in text):
        return None
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(text).slice(offset)),
            pyarrow.csv.ReadOptions(column_names=keys, block_size=2**21),
            pyarrow.csv.ParseOptions(delimiter=delimiter, newlines_in_values=quoted, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict(zip(keys, types, strict=True))),
        )
    except pa.ArrowInvalid:
        plain = [pa.string()] * len(types)
        return None if types == plain else _read_regular(text, offset, delimiter, names, plain)
    frame = table.to_pandas(types_mapper={pa.string(): pd.StringDtype("pyarrow")}.get, split_blocks=True)
    blank = np.ones(len(frame), bool)
    for key, kind in zip(keys, types, strict=True):
        if kind == pa.string():
            frame[key] = frame[key].str.strip()
        if blank.any():
            blank &= (frame[key] == "" if kind == pa.string() else frame[key].isna()).to_numpy(bool)
    if types[0] == pa.string() and (frame["0"].str.startswith(COMMENTS).any() or (frame["0"] == names[0]).any()):
        return None
    return (frame[~blank] if blank.any() else frame).set_axis(names, axis=1)


def from_rows(rows: list[Row], names: Row, start: int, summary: Summary, aligned: bool) -> pd.DataFrame:
    """Skip blank and comment lines, and fill short rows if their cells are ``aligned`` with the names."""
    kept, short = {}, 0
    numbered = any(count_values(row[:1]) for row in rows[:SAMPLE_LINES] if len(row) == len(names))
    labelled = squash(names[0]) in ID_NAMES.split() or not numbered
    for line, row in enumerate(rows, start + 1):
        if not any(row):
            continue
        if not count_values(row) or _is_commented_out(row, len(names), labelled):
            summary.set_aside(1, "of text or comment")
        elif any(row[len(names) :]) or (len(row) < len(names) and not aligned):
            raise InputError(
                f"line {line} has {len(row)} cells, but the header has {len(names)}; "
                "a cell may hold the delimiter without quotes, or two lines may have run together"
            )
        else:
            kept[line] = row[: len(names)] + [""] * (len(names) - len(row))
            short += len(row) < len(names)
    summary.count(short, "Last cells absent, and taken as empty")
    return pd.DataFrame(list(kept.values()), list(kept), names, dtype="string[pyarrow]")


def _is_commented_out(row: Row, width: int, labelled: bool) -> bool:
    """A mark before a number comments a row out, unless the first column is ``labelled`` with names such as #7."""
    if not row[0].startswith(COMMENTS):
        return False
    if len(row) != width or " " in row[0]:
        return True
    return bool(count_values([row[0].lstrip("#/%")])) and (is_comment(row[0]) or not labelled)
