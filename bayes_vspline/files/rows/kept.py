"""The user's other columns, such as a heart rate, which ``keep`` carries along unchanged."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayes_vspline.files.columns.table import Columns
from bayes_vspline.files.summary import Summary, listed
from bayes_vspline.files.vocabulary.cells import TEXT, as_text, is_empty, to_numbers
from bayes_vspline.files.vocabulary.names import mentions
from bayes_vspline.support.errors import InputError

SUFFIX = "_input"  # of a kept column whose name is taken
# The columns of standard tables and of results, beside those that are named after an axis.
_ALWAYS_OURS = {"id", "time", "segment", "speed", "hdop", "outlier", "v_outlier", "geometry"}
_OURS_ON_EARTH = {"lat", "lon", "course", "speed_sd", "course_sd", "acceleration", "turn_rate"}
_OF_AN_AXIS = ("{}", "v_{}", "a_{}", "sd_{}", "sd_v_{}", "{}_sd", "v_{}_sd", "a_{}_sd")
# As a number, it would lose zeros, digits, a telephone's plus or a hexadecimal letter.
_NO_QUANTITY = r"^[-+]?0[0-9]|^[-+]?[0-9]{16,}$|^\+[0-9 ]{6,}$|^[0-9]+[eE][0-9]+$"
_LABELS = "version ver firmware fw release rev revision build code id label tag name serial phone section chapter"


def names_to_keep(keep: bool | str | Sequence[str] | None) -> list[str]:
    """The columns that the option names. None are named by True, which means all that have no role."""
    if keep is None or isinstance(keep, bool):
        return []
    return [name.strip() for name in keep.split(",")] if isinstance(keep, str) else list(map(str, keep))


def kept_columns(columns: Columns, index: pd.Index, decimal: str | None, summary: Summary) -> dict[str, pd.Series]:
    """These rows of the columns to keep, under names that clash with none of ours. The summary lists the rest.

    Text that is all numbers with this ``decimal`` mark becomes numbers; with None, it stays text.
    """
    keep, frame = columns.options.keep, columns.frame
    unused = [name for name in columns.unused() if not is_empty(frame[name])]
    if keep is True:
        chosen = [name for name in frame.columns if name in unused or name == columns.names.get("confidence")]
    elif isinstance(keep, str) and keep in frame.columns:
        chosen = [keep]
    else:
        chosen = list(dict.fromkeys(found for name in names_to_keep(keep) if (found := columns.find(name))))

    kept: dict[str, pd.Series] = {}
    taken = _our_names(columns.axes)
    for name in chosen:
        own = name
        while own in taken or own in kept or (own != name and own in chosen):
            own += SUFFIX
        column = frame[name].loc[index]
        kept[own] = column if decimal is None else _typed(column, decimal)
    if kept:
        summary.say(f"Columns kept: {listed(list(kept))}")
    if left_out := [name for name in unused if name not in chosen]:
        summary.say(f"Columns not used: {listed(left_out)}; they are left out of the result unless you give --keep")
    return kept


def _our_names(axes: Sequence[str]) -> set[str]:
    names = _ALWAYS_OURS if axes else _ALWAYS_OURS | _OURS_ON_EARTH
    return names | {form.format(axis) for axis in axes or ("east", "north", "up", "height") for form in _OF_AN_AXIS}


def _typed(column: pd.Series, decimal: str) -> pd.Series:
    if column.dtype.kind != "O":
        return column
    text = as_text(column)
    as_it_was = column.astype(TEXT).replace("", None)
    if text.str.contains(_NO_QUANTITY).any() or _has_telling_zeros(text, decimal):
        return as_it_was
    try:
        numbers = to_numbers(text, decimal)
    except InputError:
        return as_it_was
    are_integers = not text.hasnans and not text.str.contains(f"[eE{re.escape(decimal)}]").any()
    return pd.Series(numbers.astype(np.int64) if are_integers and not (numbers % 1).any() else numbers, column.index)


def _has_telling_zeros(text: pd.Series, decimal: str) -> bool:
    """As in a version 1.10. A measurement ends in zeros only to fill the decimals that all its values have."""
    point = re.escape(decimal)
    if mentions(str(text.name), _LABELS) and text.str.contains(rf"^\+|{point}[0-9]*0$").any():
        return True
    if not text.str.contains(rf"{point}[0-9]*[1-9]0+$").any():
        return False
    return bool(text.nunique() == 1 or text.str.replace(rf"^[^{point}]*", "", regex=True).str.len().nunique() > 1)
