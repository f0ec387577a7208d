"""Tables without a header, whose columns are numbered from 1."""

import shlex
from itertools import pairwise

import numpy as np
import pandas as pd

from bayes_vspline.files.summary import Summary
from bayes_vspline.files.vocabulary.cells import (
    first_cells,
    first_numbers,
    holds_datetimes,
    holds_numbers,
    holds_times_of_day,
)
from bayes_vspline.support.errors import InputError

_TUM_NAMES = ["timestamp", "tx", "ty", "tz", "qx", "qy", "qz", "qw"]
_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{2,4}"


def is_headerless(frame: pd.DataFrame) -> bool:
    """Whether the columns have only their numbers for names."""
    return len(frame) > 0 and list(frame.columns) == [str(i + 1) for i in range(len(frame.columns))]


def with_names_if_known(frame: pd.DataFrame) -> pd.DataFrame:
    """Name the columns of a TUM trajectory, which is known by the unit quaternion that ends each row.

    A remark above it may have been taken for its header.
    """
    if len(frame.columns) != len(_TUM_NAMES) or not all(holds_numbers(frame[name]) for name in frame.columns):
        return frame
    norms = sum(first_numbers(frame[name]) ** 2 for name in frame.columns[4:])
    return frame.set_axis(_TUM_NAMES, axis=1) if np.all(np.abs(norms - 1) < 0.01) else frame


def could_be_degrees(column: pd.Series) -> bool:
    """Whether a column starts with numbers that are as fine and as steady as a latitude or a longitude."""
    numbers, cells = first_numbers(column), first_cells(column)
    if not len(cells) or cells.str.contains(r"[.,]\d{4}").mean() <= 0.5:
        return False
    return bool(numbers.abs().between(0.5, 180).all() and numbers.diff().abs().fillna(0).median() < 0.05)


def refusal(frame: pd.DataFrame, summary: Summary) -> InputError:
    """Show the first row, and a command with our best guess at its columns."""
    row = ", ".join(f"{name}: {str(cell)[:30]}" for name, cell in frame.iloc[0, :20].items())
    time = _likeliest_time(frame)
    numeric = [name for name in frame.columns if name not in time and holds_numbers(frame[name])]
    if len(numeric) > 2 and _keeps_step(frame[numeric[0]], frame[time[-1]]):
        del numeric[0]  # such as the seconds beside the frames
    flags = f"--time {','.join(time)} {_position_flags(frame, numeric)}"
    return InputError(
        f"the table has no header, so its columns must be named by number. Its first row is {row}. "
        f"Check this guess against that row: bayes-vspline fit {shlex.quote(summary.file)} {flags}"
    )


def _keeps_step(column: pd.Series, time: pd.Series) -> bool:
    """Whether a column is the same clock in another unit, to within a step."""
    own, clock = first_numbers(column), first_numbers(time)
    if not own.max() > own.min() or not clock.max() > clock.min():
        return False
    rate = (own.max() - own.min()) / (clock.max() - clock.min())
    return bool(((own / rate - clock).abs() <= 1.01 * clock.diff().max()).all() and own.corr(clock) > 1 - 1e-6)


def _likeliest_time(frame: pd.DataFrame) -> list[str]:
    """Datetimes; or a date and a time of day; or Unix times; or else the first column that rises."""
    names = list(frame.columns)
    if found := [name for name in names if holds_datetimes(frame[name])]:
        return found[:1]
    if found := [name for name in names if holds_times_of_day(frame[name])]:
        dates = [name for name in names if first_cells(frame[name]).str.fullmatch(_DATE).any()]
        return dates[:1] + found[:1]
    numbers = {name: first_numbers(frame[name]) for name in names}
    unix = [name for name in names if (numbers[name] > 1e9).all() and numbers[name].nunique() > 1]
    rising = [name for name in names if (numbers[name].diff() > 0).mean() >= 0.5 and (numbers[name] >= 0).all()]
    never_falling = [name for name in names if numbers[name].is_monotonic_increasing and numbers[name].nunique() > 2]
    is_first = never_falling[:1] == names[:1]  # frames repeat where there are several movers
    return (unix or (names if is_first else rising) or names)[:1]


def _position_flags(frame: pd.DataFrame, numeric: list[str]) -> str:
    """Two neighbours that could be degrees are the latitude and then the longitude, unless the first is too large."""
    for lat, lon in pairwise(numeric):
        if could_be_degrees(frame[lat]) and could_be_degrees(frame[lon]):
            if first_numbers(frame[lat]).abs().max() > 90:
                lat, lon = lon, lat
            return f"--column lat={lat} --column lon={lon}"
    measured = [name for name in numeric if (first_numbers(frame[name]) % 1 != 0).any()]
    return "--position " + ",".join((measured or numeric or ["N"])[:3])
