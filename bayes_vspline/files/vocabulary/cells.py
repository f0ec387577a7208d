"""Numbers from cells, with either decimal mark."""

import numpy as np
import pandas as pd
import pyarrow as pa

from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array

_MISSING = ["", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "-", "--", "–", "—", "?", "\\n", "<na>"]
_COULD_BE_GROUPED = r"[-+−]?[1-9]\d{0,2}[.,]\d{3}"


def as_text(column: pd.Series) -> pd.Series:
    """Trimmed text, with every spelling of "missing" made missing."""
    text = column.astype("string[pyarrow]").str.strip()
    return text.mask(text.str.lower().isin(_MISSING))


def complain(column: pd.Series, bad: Array, problem: str) -> InputError:
    """An error about the first cell of ``column`` that is ``bad``."""
    i = int(np.argmax(bad))
    where = f"{column.index.name or 'row'} {column.index[i]}"
    return InputError(f"column {column.name!r}, {where}: {str(column.iloc[i])[:40]!r} {problem}")


def guess_decimal(columns: list[pd.Series]) -> str:
    """The decimal mark of these columns. 1,234 could be either, so other cells must settle it."""
    text = [c for c in columns if not pd.api.types.is_numeric_dtype(c)]
    with_commas = [c for c in map(_plain, text) if c.str.contains(",", regex=False).any()]
    if not with_commas:
        return "."
    telling = pd.concat([c[~c.str.fullmatch(_COULD_BE_GROUPED)] for c in map(_plain, text)])
    comma = telling.str.fullmatch(r"[^,]*,[\deE+-]*").sum() + telling.str.fullmatch(r"[^,]*(\.\d{3}){2,}").sum()
    point = telling.str.fullmatch(r"[^.]*\.[\deE+-]*").sum() + telling.str.fullmatch(r"[^.]*(,\d{3}){2,}").sum()
    if not comma and not point and with_commas[0].str.fullmatch(_COULD_BE_GROUPED).any():
        bad = with_commas[0].str.contains(",", regex=False).to_numpy(bool)
        raise complain(with_commas[0], bad, "may have a decimal or a thousands comma; give --decimal , or --decimal .")
    return "," if comma > point else "."


def to_numbers(column: pd.Series, decimal: str) -> Array:
    """Floats, with NaN where missing. Anything else is an error."""
    if pd.api.types.is_numeric_dtype(column):
        values = column.to_numpy(float, na_value=np.nan)
    else:
        try:
            values = _cast(column) if decimal == "." else _parse(column, decimal)
        except (pa.ArrowInvalid, pa.ArrowTypeError, pa.ArrowNotImplementedError):
            values = _parse(column, decimal)
    if np.isinf(values).any():
        raise complain(column, np.isinf(values), "is not finite")
    return values.copy()


def _plain(column: pd.Series) -> pd.Series:
    return column.astype("string[pyarrow]").fillna("")


def _cast(text: pd.Series) -> Array:
    return pa.array(text.astype("string[pyarrow]")).cast(pa.float64()).to_numpy(zero_copy_only=False)


def _parse(column: pd.Series, decimal: str) -> Array:
    text = as_text(column).str.replace("−", "-").str.removesuffix("°")
    if decimal == "," and not text.str.contains(",").any() and text.str.contains(r"\.(?:\d{4}|\d\d?(?:$|[eE]))").any():
        decimal = "."  # spreadsheets leave some columns as they were, and these points cannot group thousands
    marks, point = ("[.' \u00a0\u202f’]", ",") if decimal == "," else ("[,' \u00a0\u202f’]", r"\.")
    whole = rf"[1-9][0-9]{{0,2}}({marks}[0-9]{{3}})+|[0-9]+"  # \d may match the digits of other scripts
    number = rf"[-+]?(({whole})({point}[0-9]*)?|{point}[0-9]+)([eE][-+]?[0-9]+)?"
    good = text.str.fullmatch(number).fillna(True).to_numpy(bool)
    if not good.all():
        other = text[~good].iloc[:1].str.fullmatch(r"[-+]?\d*[.,]\d+").all()  # only then is the mark to blame
        raise complain(
            column, ~good, f"lacks the decimal mark {decimal!r} (see --decimal)" if other else "is not a finite number"
        )
    return _cast(text.str.replace(marks, "", regex=True).str.replace(",", "."))
