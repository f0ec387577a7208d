"""What the cells of a column hold: nothing, words, numbers with either decimal mark, or times."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array

TEXT = "string[pyarrow]"
TIME_OF_DAY = r"(?i)\d+:\d\d?:\d\d?([.,]\d+|:\d{3})?( ?[ap]m)?( ?(z|utc|gmt))?"
# Alternatives are always in brackets, because pandas 2 does not add them to a pattern that must match in full.
_ANY_CLOCK = rf"(?i)({TIME_OF_DAY.removeprefix('(?i)')}|\d+:\d\d( ?[ap]m)?)"
_MISSING = ["", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "-", "--", "–", "—", "?", "\\n", "<na>", "{}", "[]"]
_COULD_BE_GROUPED = r"[-+−]?[1-9]\d{0,2}[.,]\d{3}"
MOST_OF_A_FRACTION = 1.5  # the score of a neural network may pass 1 a little
_LOOKED_AT = 200  # cells, to judge a column by


def as_text(column: pd.Series) -> pd.Series:
    """Trimmed text, with every spelling of "missing" made missing."""
    text = column.astype(TEXT).str.strip()
    return text.mask(text.str.lower().isin(_MISSING))


def where(condition: pd.Series) -> Array:
    """A condition on text as an array of flags, which are false for missing cells."""
    return condition.to_numpy(bool, na_value=False)


def first_cells(column: pd.Series) -> pd.Series:
    """The first cells that are not missing, as text."""
    head = as_text(column.iloc[:_LOOKED_AT]).dropna()
    return head if len(head) else as_text(column).dropna().head(_LOOKED_AT)


def first_numbers(column: pd.Series) -> pd.Series:
    """The same cells as numbers with either decimal mark, and NaN for any that is none."""
    return pd.to_numeric(first_cells(column).astype(object).str.replace(",", "."), errors="coerce")


def holds_text(column: pd.Series) -> bool:
    """Whether a column has yet to be parsed."""
    return column.dtype.kind not in "fiubmM"


def filled(column: pd.Series) -> Array:
    """Which cells are not missing."""
    return (as_text(column) if holds_text(column) else column).notna().to_numpy()


def is_empty(column: pd.Series) -> bool:
    """Whether every cell is missing."""
    if len(column) and str(column.array[0]).strip().lower() not in _MISSING:
        return False
    return not (filled(column.iloc[:_LOOKED_AT]).any() or filled(column).any())


def are_words(column: pd.Series) -> Array:
    """Which cells hold something that is no attempt at a number, such as "ground" or a spreadsheet's "#DIV/0!"."""
    if not holds_text(column):
        return np.zeros(len(column), bool)
    text = column.astype(TEXT)
    words = where((text >= ":") | ((text < "+") & (text != ""))).copy()  # quickly, those that start unlike a number
    if words.any():
        codes, cells = pd.factorize(as_text(text[words]).fillna(""))
        words[words] = np.array([_is_word(cell) for cell in cells], bool)[codes]
    return words


def _is_word(cell: str) -> bool:
    """Stars count too, which Fortran prints for a number that does not fit."""
    if re.match(r"#[A-Z]", cell):
        return True
    return not any(map(str.isdigit, cell)) and any(each.isalpha() or each == "*" for each in cell)


def bad_cell(column: pd.Series, bad: Array, problem: str) -> InputError:
    """An error about the first cell of ``column`` that is ``bad``."""
    i = int(np.argmax(bad))
    levels = [column.index.get_level_values(level) for level in range(column.index.nlevels)]
    place = ", ".join(f"{level.name or 'row'} {level[i]}" for level in levels)
    return InputError(f"column {column.name!r}, {place}: {str(column.iloc[i])[:40]!r} {problem}")


def holds_numbers(column: pd.Series) -> bool:
    """Whether most of a column's first cells are numbers. A date such as 14.05.2024 is none."""
    if not holds_text(column):
        return column.dtype.kind in "fiu"
    head = first_cells(column)
    plain = head.str.fullmatch("[-+−]?[0-9.,' \u00a0\u202f]+([eE][-+]?[0-9]+)?") & ~head.str.fullmatch(
        r"\d+\.\d\d?\.\d+"
    )
    return bool(len(head) > 0 and plain.mean() > 0.5)


def holds_times_of_day(column: pd.Series) -> bool:
    """Whether a column holds clock times without dates."""
    head = first_cells(column)
    return len(head) > 0 and head.str.fullmatch(_ANY_CLOCK).mean() > 0.5


def holds_datetimes(column: pd.Series) -> bool:
    """Whether a column holds dates with their times."""
    if not holds_text(column):
        return column.dtype.kind == "M"
    head = first_cells(column)
    return len(head) > 0 and head.str.match(r"\d{1,4}[-/.:]\w{1,3}[-/.:]\d{2,4}[T ]\d\d?:\d\d").all()


def guess_decimal(columns: list[pd.Series]) -> str:
    """The decimal mark of these columns. 1,234 could be either, so other cells must settle it."""
    texts = [column.astype(TEXT).fillna("") for column in columns if holds_text(column)]
    with_commas = [text for text in texts if text.str.contains(",", regex=False).any()]
    if not with_commas:
        return "."
    telling = pd.concat([text[~text.str.fullmatch(_COULD_BE_GROUPED)] for text in texts])
    for_comma = telling.str.fullmatch(r"([^,]*,[\deE+-]*|[^,]*(\.\d{3}){2,})").sum()
    for_point = telling.str.fullmatch(r"([^.]*\.[\deE+-]*|[^.]*(,\d{3}){2,})").sum()
    if not for_comma and not for_point and with_commas[0].str.fullmatch(_COULD_BE_GROUPED).any():
        bad = where(with_commas[0].str.contains(",", regex=False))
        raise bad_cell(with_commas[0], bad, "may have a decimal or a thousands comma; give --decimal , or --decimal .")
    return "," if for_comma > for_point else "."


def to_numbers(column: pd.Series, decimal: str) -> Array:
    """Floats, with NaN where missing. Anything else is an error."""
    if column.dtype.kind in "fiub":
        values = column.to_numpy(float, na_value=np.nan)
    else:
        try:
            values = _cast(column) if decimal == "." else _parse(column, decimal)
        except (pa.ArrowInvalid, pa.ArrowTypeError, pa.ArrowNotImplementedError):
            values = _parse(column, decimal)
    if np.isinf(values).any():
        raise bad_cell(column, np.isinf(values), "is not finite")
    return values.copy()


def to_counts(column: pd.Series, decimal: str) -> Array:
    """The same for a time, or a part of one, which must be small enough to calculate with."""
    values = to_numbers(column, decimal)
    if (too_large := np.abs(values) > 1e30).any():
        raise bad_cell(column, too_large, "is too large to be a time")
    return values


def _cast(text: pd.Series) -> Array:
    """The fast way, for numbers as a program writes them."""
    return pa.array(text.astype(TEXT)).cast(pa.float64()).to_numpy(zero_copy_only=False)


def _parse(column: pd.Series, decimal: str) -> Array:
    """Allow for missing cells, grouped thousands and a decimal comma."""
    text = as_text(column).str.replace("−", "-").str.removesuffix("°")
    if decimal == "," and not text.str.contains(",").any() and text.str.contains(r"\.(?:\d{4}|\d\d?(?:$|[eE]))").any():
        decimal = "."  # spreadsheets leave some columns as they were, and these points cannot group thousands
    if decimal == ",":
        grouping, point = "[.' \u00a0\u202f’]", ","
    else:
        grouping, point = "[,' \u00a0\u202f’]", r"\."
    whole = rf"[1-9][0-9]{{0,2}}({grouping}[0-9]{{3}})+|[0-9]+"  # \d may match the digits of other scripts
    number = rf"[-+]?(({whole})({point}[0-9]*)?|{point}[0-9]+)([eE][-+]?[0-9]+)?"
    bad = where(~text.str.fullmatch(number))
    if bad.any():
        if text[bad].iloc[:1].str.fullmatch(r"[-+]?(\d*[.,]\d+|\d+([.,]\d{3})+)").all():
            raise bad_cell(column, bad, f"is no number with the decimal mark {decimal!r} (see --decimal)")
        raise bad_cell(column, bad, "is not a finite number")
    return _cast(text.str.replace(grouping, "", regex=True).str.replace(",", "."))
