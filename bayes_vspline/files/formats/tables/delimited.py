"""Delimited text, as a frame whose index is the line number."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from bayes_vspline.files.formats.parsed import Parsed
from bayes_vspline.files.formats.tables.headers import (
    COMMENTS,
    SAMPLE_LINES,
    Header,
    Row,
    count_values,
    find_header,
    is_comment,
)
from bayes_vspline.files.formats.tables.irregular import from_rows
from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.unpacking.limits import MAX_LINE
from bayes_vspline.files.vocabulary.names import ID_NAMES
from bayes_vspline.files.vocabulary.units import squash
from bayes_vspline.support.errors import InputError

_DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_ISO = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?"
_PLAIN = {r"-?\d+\.\d+(e-?\d+)?": pa.float64(), _ISO: pa.timestamp("ns"), _ISO + "Z": pa.timestamp("ns", "UTC")}
_DATE_SPACE_TIME = re.compile(r'(?<![\S])(\d+[-/.]\d+[-/.]\d+ \d+:\S+(?: [AP]M)?)(?!\S*")')


def read_delimited(
    text: bytes, options: ReadOptions, summary: Summary, *, sparse: bool = False, times_alone: bool = False
) -> Parsed:
    """Find the delimiter and the header, and split the rest. A ``sparse`` table has long runs of empty lines."""
    head = _first_lines(text, SAMPLE_LINES + max(options.header_line or 0, 0), sparse)
    lines = [line.decode().rstrip("\n") for line in head]
    delimiter = _given_delimiter(options.delimiter) if options.delimiter else _guess_delimiter(lines)
    sample = [next(_split([line], delimiter), []) for line in lines]
    kind = f"{_DELIMITERS.get(delimiter, delimiter)}-separated text"
    header = find_header(sample, options.header_line, summary, kind, times_alone)
    offset, sample = sum(map(len, head[: header.start])), sample[header.start :]

    frame = None
    if delimiter != " " and delimiter.isascii():
        types = _column_types(sample, header.names, delimiter, options)
        frame = _read_regular(text, offset, delimiter, header.names, types)
    if frame is None:
        rows = _irregular_rows(text[offset:].decode().split("\n"), delimiter, header, sample, summary)
        frame = from_rows(rows, header, summary, aligned=delimiter != " ", times_alone=times_alone)
    else:
        frame.index += header.start + 1
    return Parsed(frame.rename_axis("line"), headings=header.lines)


def _first_lines(text: bytes, count: int, sparse: bool) -> list[bytes]:
    if not sparse:
        return list(islice(io.BytesIO(text), count))
    lines = []
    for line in io.BytesIO(text):
        lines.append(line)
        count -= line != b"\n"
        if count == 0:
            break
    return lines


def _given_delimiter(given: str) -> str:
    by_name = {name: each for each, name in _DELIMITERS.items()} | {r"\t": "\t"}
    delimiter = by_name.get(given, given)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"--delimiter must be one character, or one of {', '.join(_DELIMITERS.values())}")
    return delimiter


def _guess_delimiter(lines: list[str]) -> str:
    """The delimiter that sets apart the most numbers and times."""
    lines = [_without_prose(line) for line in lines if line.strip() and not is_comment(_first_cell(line))]
    if len(lines) > 100:
        lines = lines[-30:]  # these are surely past any preamble

    def values_found(delimiter: str) -> int:
        rows = [row for line in lines for row in _split([line], delimiter)]
        if delimiter == " ":  # spaces beside another delimiter are padding
            rows = [row for row in rows if not any(cell[:1] in ",;|" or cell[-1] in ",;|" for cell in row)]
        return sum(count for count in map(count_values, rows) if count > 1)

    found = {delimiter: values_found(delimiter) for delimiter in _DELIMITERS}
    if found["\t"] > found[" "] / 2:
        del found[" "]
    return max(found, key=found.__getitem__) if any(found.values()) else ","


def _first_cell(line: str) -> str:
    return re.split(r"[,;\t|]", line.lstrip(), maxsplit=1)[0]


def _without_prose(line: str) -> str:
    """The numbers in a long note must not speak for the space as the delimiter."""

    def shortened(stretch: re.Match[str]) -> str:
        words = stretch[0].split()[:200]
        return " ".join(words) if count_values(words) > len(words) / 2 else "x"

    return re.sub(r"[^,;\t|\"]{200,}", shortened, line)


def _split(lines: list[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":  # keep a comment mark, and a unit in brackets, with the name beside it
        lines = [re.sub(r"(?<=^[#%]) +| +(?=[(\[])", "", line.strip().replace("\t", " ")) for line in lines]
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))
    lines = [line.replace('"', "") if line.lstrip().startswith(COMMENTS) else line for line in lines]
    reader, start = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 0
    try:
        for row in reader:
            own_lines = lines[start : reader.line_num]
            if len(own_lines) > 1 and sum(line.count('"') for line in own_lines) % 2:
                raise csv.Error(f"a quote is never closed in {own_lines[0][:60]!r}")
            start = reader.line_num
            yield [cell.strip() for cell in row]
    except csv.Error as error:
        raise InputError(f"the table cannot be split into cells: {error}") from None


def _column_types(rows: list[Row], names: Row, delimiter: str, options: ReadOptions) -> list[pa.DataType]:
    """Plain decimals and ISO times can be converted as they are read. What may be an id, or be kept, stays text."""
    if delimiter != "," or options.decimal == "," or options.time_format is not None or options.keep:
        return [pa.string()] * len(names)
    ids = {*ID_NAMES.split(), squash(options.column_for("id") or "")}
    rows = [row for row in rows[:30] if len(row) == len(names)]

    def column_type(i: int) -> pa.DataType:
        cells = [row[i] for row in rows if row[i]]
        for pattern, kind in _PLAIN.items():
            if cells and squash(names[i]) not in ids and all(re.fullmatch(pattern, cell) for cell in cells):
                return kind
        return pa.string()

    return [column_type(i) for i in range(len(names))]


def _read_regular(
    text: bytes, offset: int, delimiter: str, names: Row, types: list[pa.DataType]
) -> pd.DataFrame | None:
    """The fast way, by Arrow, for a table whose every line has one cell for each name. None for any other."""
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
        all_text = [pa.string()] * len(types)
        return None if types == all_text else _read_regular(text, offset, delimiter, names, all_text)
    frame = table.to_pandas(types_mapper={pa.string(): pd.StringDtype("pyarrow")}.get, split_blocks=True)
    may_be_padded = not text.isascii() or any(text.find(each, offset) >= 0 for each in (b" ", b"\t"))
    blank = np.ones(len(frame), bool)
    for key, kind in zip(keys, types, strict=True):
        if kind == pa.string() and may_be_padded:
            frame[key] = frame[key].str.strip()
        if blank.any():
            blank &= (frame[key] == "" if kind == pa.string() else frame[key].isna()).to_numpy(bool)
    if types[0] == pa.string() and (frame["0"].str.startswith(COMMENTS).any() or (frame["0"] == names[0]).any()):
        return None  # it has comments, or its header again
    return (frame[~blank] if blank.any() else frame).set_axis(names, axis=1)


def _irregular_rows(lines: list[str], delimiter: str, header: Header, sample: list[Row], summary: Summary) -> list[Row]:
    """Line by line. The ``sample`` is the first rows of data."""
    width = len(header.names)
    if delimiter == " " and max(map(len, sample), default=0) > width:
        lines = [_DATE_SPACE_TIME.sub(r'"\1"', line) for line in lines]
    rows = list(_split(lines, delimiter))
    usual_width = max((len(row) for row in sample if count_values(row)), default=width)
    last_line = lines[-1].strip()  # empty if the file ends with a line end
    if last_line and not last_line.startswith(COMMENTS) and len(rows[-1]) < min(usual_width, width):
        rows.pop()
        summary.set_aside(1, "cut short where the file is truncated")
    return rows
