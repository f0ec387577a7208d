"""Delimited text and workbooks, as a frame of text whose index is the line number."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from bayes_vspline.files.names import ID_NAMES, KNOWN, stems
from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.source import MAX_CELLS, MAX_LINE, require_small
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.units import is_unit, squash
from bayes_vspline.support.errors import InputError

Row = list[str]
_SAMPLE_LINES = 300
_DELIMITERS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
_COMMENTS = ("#", "//", "%")
_ISO = r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?"
_PLAIN = {r"-?\d+\.\d+(e-?\d+)?": pa.float64(), _ISO: pa.timestamp("ns"), _ISO + "Z": pa.timestamp("ns", "UTC")}
_VALUE = re.compile(
    r"[-+−]?[.,]?\d[\d.,]*([eE][-+]?\d+)?"  # a number
    r"|[^;\t|]*(\d[:/]\d|\d-\w+-\d|\d\.\d+\.\d)[^;\t|]*"  # a date or a time
    r"|[NSEW] ?\d[\d.°' ]*|-?\d[\d.°º'′\"″ ]*[NSEW°'\"″]"  # an angle
    r"|(POINT ?Z? ?[(\[]|[(\[])-?\d[-\d., ]+[)\]]|-?\d+\.\d+, ?-?\d+\.\d+"  # two coordinates
    r"|-?\d[\d.]* ?(k?m|ft|m/s|km/h|kn|kts?|mph)"  # a number and its unit
)


def read_text(text: bytes, options: ReadOptions, summary: Summary, sparse: bool = False) -> pd.DataFrame:
    """Find the delimiter and the header, and split the rest. A ``sparse`` table has long runs of empty lines."""
    head = list(islice(io.BytesIO(text), None if sparse else _SAMPLE_LINES + max(options.header_line or 0, 0)))
    lines = [line.decode().rstrip("\n") for line in head]
    delimiter = {name: each for each, name in _DELIMITERS.items()}.get(options.delimiter or "", options.delimiter)
    delimiter = "\t" if delimiter == r"\t" else delimiter or _guess_delimiter(lines)
    if len(delimiter) != 1:
        raise InputError(f"--delimiter must be one character, or one of {', '.join(_DELIMITERS.values())}")
    sample = [next(_split([line], delimiter), []) for line in lines]
    names, start = _header(sample, options, summary, f"{_DELIMITERS.get(delimiter, delimiter)}-separated text")
    offset = sum(map(len, head[:start]))
    if delimiter != " " and delimiter.isascii():
        frame = _read_regular(text, offset, delimiter, names, _column_types(sample[start:], names, delimiter, options))
        if frame is not None:
            return frame.set_axis(frame.index + start + 1)
    lines = text[offset:].decode().split("\n")
    if delimiter == " " and max(map(len, sample[start:]), default=0) > len(names):  # a date, a space and a time
        lines = [re.sub(r'(?<![\S])(\d+[-/.]\d+[-/.]\d+ \d+:\S+(?: [AP]M)?)(?!\S*")', r'"\1"', line) for line in lines]
        if names[0] == "GPST":  # or a week and its seconds
            lines = [re.sub(r"^(\d{4} +[\d.]+)(?= )", r'"\1"', line) for line in lines]
    rows = list(_split(lines, delimiter))
    if lines[-1].strip() and len(rows[-1]) < len(names) and not lines[-1].lstrip().startswith(_COMMENTS):
        summary.set_aside(len([rows.pop()]), "cut short where the file is truncated")
    return _read_ragged(rows, names, start, summary, aligned=delimiter != " ")


def read_workbook(raw: bytes, options: ReadOptions, summary: Summary) -> pd.DataFrame:
    """Read the named sheet, or the first that holds a table."""
    import openpyxl

    try:
        require_small(sum(each.file_size for each in zipfile.ZipFile(io.BytesIO(raw)).infolist()))
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            if options.sheet is not None and options.sheet not in book.sheetnames:
                raise InputError(f"there is no sheet {options.sheet!r}; the sheets are {', '.join(book.sheetnames)}")
            for sheet in book.worksheets if options.sheet is None else [book[options.sheet]]:
                sheet.reset_dimensions()
                rows = list(_cells(sheet.iter_rows(values_only=True)))
                if sum(_values(row) > 1 for row in rows[:_SAMPLE_LINES]) > 1:
                    break
    except InputError:
        raise
    except Exception as error:  # a damaged archive fails in many ways, in three libraries
        raise InputError(f"the file is not an xlsx workbook, or is truncated or damaged: {error}") from None
    sample = rows[: _SAMPLE_LINES + (options.header_line or 0)]
    names, start = _header(sample, options, summary, f"workbook, sheet {sheet.title!r}")
    return _read_ragged(rows[start:], names, start, summary, aligned=True)


def _cells(rows: Iterable[tuple[object, ...]]) -> Iterator[Row]:
    total = 0
    for row in rows:
        if (total := total + len(row) + 10) > MAX_CELLS:
            raise InputError(f"the sheet has more than the limit of {MAX_CELLS:,} cells")
        yield ["" if cell is None else str(cell).strip() for cell in row]


def _split(lines: list[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":  # keep a comment mark, and a unit in brackets, with the name beside it
        lines = [re.sub(r"(?<=^[#%]) +| +(?=[(\[])", "", line.strip().replace("\t", " ")) for line in lines]
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE))
    lines = [line.replace('"', "") if line.lstrip().startswith(_COMMENTS) else line for line in lines]
    reader, start = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 0
    try:
        for row in reader:
            if reader.line_num > start + 1 and sum(line.count('"') for line in lines[start : reader.line_num]) % 2:
                raise csv.Error(f"a quote is never closed in {lines[start][:60]!r}")
            start = reader.line_num
            yield [cell.strip() for cell in row]
    except csv.Error as error:
        raise InputError(f"the table cannot be split into cells: {error}") from None


def _is_comment(first_cell: str) -> bool:
    """A hash and one word may be a vehicle's name instead."""
    return first_cell.startswith(_COMMENTS) and not re.fullmatch(r"#\w+", first_cell)


def _values(row: Row) -> int:
    return sum(len(cell) < 80 and bool(_VALUE.fullmatch(cell)) for cell in row)


def _guess_delimiter(lines: list[str]) -> str:
    """The delimiter that sets apart the most numbers and times."""
    lines = [
        line for line in lines if line.strip() and not _is_comment(re.split(r"[,;\t|]", line.lstrip(), maxsplit=1)[0])
    ]
    lines = [re.sub(r"[^,;\t|\"]{200,}", "x", line) for line in lines]
    lines = lines[-30:] if len(lines) > 100 else lines

    def merit(delimiter: str) -> int:
        rows = [row for line in lines for row in _split([line], delimiter)]
        if delimiter == " ":  # spaces beside another delimiter are padding
            rows = [row for row in rows if not any(cell[:1] in ",;|" or cell[-1] in ",;|" for cell in row)]
        return sum(count for row in rows if (count := _values(row)) > 1)

    merits = {delimiter: merit(delimiter) for delimiter in _DELIMITERS}
    if merits["\t"] > merits[" "] / 2:
        del merits[" "]
    return max(merits, key=merits.__getitem__) if any(merits.values()) else ","


def _header(rows: list[Row], options: ReadOptions, summary: Summary, kind: str) -> tuple[Row, int]:
    """The column names, and the number of lines before the data."""
    comment = [bool(row) and _is_comment(row[0]) for row in rows]
    filled = [sum(map(bool, row)) for row in rows]
    data = [i for i, row in enumerate(rows) if _values(row) > 1 and not comment[i]]
    if not data:
        raise InputError(
            "found no rows with a time and a number: the file is not a table of fixes, or has only a header"
        )
    width = Counter(filled[i] for i in data).most_common(1)[0][0]
    first = next(i for i in data if filled[i] >= width)
    known = {
        i: sum(bool(KNOWN.intersection(stems(cell))) for cell in rows[i]) for i in range(first) if not _values(rows[i])
    }
    above = [i for i in known if filled[i] >= max(2, width - 1) or (known[i] > 1 and len(rows[i]) >= width)]
    above = [i for i in above if not rows[i][0].startswith(_COMMENTS)] or above
    units = [
        i
        for i in known
        if above
        and i > above[0]
        and filled[i]
        and sum(is_unit(c) for c in rows[i] if c) >= 0.6 * filled[i]
        and known[i] < 3
    ]
    units += [i for i in above[1:] if all(is_unit(cell) for cell in rows[i] if cell)]
    above = sorted((i for i in above if i not in units), key=lambda i: min(known[i], 2))
    units += (
        [options.header_line]
        if options.header_line in known and all(map(is_unit, rows[options.header_line or 0]))
        else []
    )
    if options.header_line is not None:
        if not 0 < options.header_line <= len(rows):
            raise InputError(f"--header-line must be from 1 to {len(rows)}")
        above = [options.header_line - 1]
    if not above:
        summary.say(f"Format: {kind}, with no header; columns are numbered from 1")
        return [str(i + 1) for i in range(len(rows[first]))], data[0]

    line = above[-1]
    names = [rows[line][0].lstrip("#/% "), *rows[line][1:]]
    summary.say(f"Format: {kind}, header on line {line + 1}")
    if line + 1 in units:
        line += 1
        names = [
            f"{name} ({unit.strip('()[]')})" if unit else name
            for name, unit in zip(names, rows[line] + [""] * len(names), strict=False)
        ]
    line += 1
    while line < first and not _values(rows[line]) and len(rows[line]) == len(names) > 1 and not all(rows[line]):
        line += 1  # more lines of the header, such as where each column came from
    return [name or f"column {i + 1}" for i, name in enumerate(names)], line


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
    if types[0] == pa.string() and (frame["0"].str.startswith(_COMMENTS).any() or (frame["0"] == names[0]).any()):
        return None
    return (frame[~blank] if blank.any() else frame).set_axis(names, axis=1)


def _read_ragged(rows: list[Row], names: Row, start: int, summary: Summary, aligned: bool) -> pd.DataFrame:
    """Skip blank and comment lines, and fill short rows if their cells are ``aligned`` with the names."""
    kept, short = {}, 0
    # A hash before a number comments a row out, unless the first column names vehicles.
    labels = squash(names[0]) in ID_NAMES.split() or not any(
        _values(row[:1]) for row in rows[:_SAMPLE_LINES] if len(row) == len(names)
    )
    for line, row in enumerate(rows, start + 1):
        if not any(row):
            continue
        if not _values(row) or (
            row[0].startswith(_COMMENTS)
            and (
                len(row) != len(names)
                or " " in row[0]
                or (_values([row[0].lstrip("#/%")]) and not (labels and not _is_comment(row[0])))
            )
        ):
            summary.set_aside(1, "of text or comment")
        elif any(row[len(names) :]) or (len(row) < len(names) and not aligned):
            raise InputError(
                f"line {line} has {len(row)} cells, but the header has {len(names)}; "
                "a cell may hold the delimiter without quotes, or two lines may have run together"
            )
        else:
            kept[line], short = (row[: len(names)] + [""] * (len(names) - len(row)), short + (len(row) < len(names)))
    summary.count(short, "Last cells absent, and taken as empty")
    return pd.DataFrame(list(kept.values()), list(kept), names, dtype="string[pyarrow]")
