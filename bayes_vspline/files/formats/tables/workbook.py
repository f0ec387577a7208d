"""Excel workbooks, as a frame of text whose index is the row number."""

import io
import warnings
import zipfile
from collections.abc import Iterable, Iterator

import openpyxl

from bayes_vspline.files.formats.parsed import Parsed
from bayes_vspline.files.formats.tables.headers import SAMPLE_LINES, Row, count_values, find_header, padded
from bayes_vspline.files.formats.tables.irregular import from_rows
from bayes_vspline.files.formats.tables.time_list import times_in_rows
from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.unpacking.limits import MAX_CELLS, require_small
from bayes_vspline.support.errors import InputError

_CELLS_FOR_A_ROW = 10  # what even an empty row costs


def read_workbook(raw: bytes, options: ReadOptions, summary: Summary, times_alone: bool = False) -> Parsed:
    """Read the named sheet, or the first that holds a table."""
    try:
        require_small(sum(each.file_size for each in zipfile.ZipFile(io.BytesIO(raw)).infolist()))
        with warnings.catch_warnings(action="ignore"):  # about styles, which are not read
            title, rows = _sheet(raw, options.sheet)
    except InputError:
        raise
    except Exception as error:  # a damaged archive fails in many ways, in three libraries
        raise InputError(f"the file is not an xlsx workbook, or is truncated or damaged: {error}") from None
    width = max((i + 1 for row in rows for i, cell in enumerate(row) if cell), default=0)  # with any scratch cells
    _require_few_cells(width * len(rows))
    rows = [padded(row, width) for row in rows]
    if times_alone and (found := times_in_rows(dict(enumerate(rows, 1)), "row")):
        return found
    sample = rows[: SAMPLE_LINES + (options.header_line or 0)]
    header = find_header(sample, options.header_line, summary, f"workbook, sheet {title!r}", times_alone)
    frame = from_rows(rows[header.start :], header, summary, aligned=True, times_alone=times_alone)
    return Parsed(frame.rename_axis("row"), headings=header.lines)


def _sheet(raw: bytes, name: str | None) -> tuple[str, list[Row]]:
    book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    if name is not None and name not in book.sheetnames:
        raise InputError(f"there is no sheet {name!r}; the sheets are {', '.join(book.sheetnames)}")
    for sheet in book.worksheets if name is None else [book[name]]:
        sheet.reset_dimensions()
        rows = list(_cells(sheet.iter_rows(values_only=True)))
        if sum(count_values(row) > 1 for row in rows[:SAMPLE_LINES]) > 1:
            break
    return sheet.title, rows


def _cells(rows: Iterable[tuple[object, ...]]) -> Iterator[Row]:
    total = 0
    for row in rows:
        total += len(row) + _CELLS_FOR_A_ROW
        _require_few_cells(total)
        yield ["" if cell is None else str(cell).strip() for cell in row]


def _require_few_cells(cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"the sheet has more than the limit of {MAX_CELLS:,} cells")
