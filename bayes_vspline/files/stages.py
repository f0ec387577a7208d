"""One file's records, through the stages in their order, to a standard table."""

import numpy as np
import pandas as pd

from bayes_vspline.files.columns.ids import named_ids
from bayes_vspline.files.columns.roles import recognise
from bayes_vspline.files.columns.table import Columns
from bayes_vspline.files.formats.parsed import Parsed
from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.rows import angles, clock_faults, movers, segments, validity
from bayes_vspline.files.rows.kept import kept_columns
from bayes_vspline.files.standard import Layout
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.times.choice import choose_times
from bayes_vspline.files.values.conversion import convert
from bayes_vspline.files.values.measures import Values, decimal_mark
from bayes_vspline.files.vocabulary.timescales import is_dated
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array


def standardise(parsed: Parsed, options: ReadOptions, summary: Summary) -> tuple[pd.DataFrame, Columns]:
    """The standard table, with the index of the records that it uses; and the columns that it came from."""
    columns = recognise(parsed, options, summary)
    ids = named_ids(columns, summary)
    _say_source(columns, summary)

    decimal = decimal_mark(columns, summary)
    values = convert(columns, decimal, summary)

    times = choose_times(columns, decimal, ids, values, summary)

    table = validity.usable_rows(_assembled(columns, ids, times, values), columns, summary)
    _require_positions(table, columns, summary)
    table = movers.with_found_ids(table, columns, summary)
    if columns.axes:
        angles.doubt_local_axes(table, columns)
    else:
        table = angles.convert_radians(table, columns, summary)
    table = segments.with_segments(table, columns, summary)
    table = clock_faults.mend(table, columns.axes)
    if not any(f"v_{axis}" in table for axis in columns.axes or ["east"]) and "speed" not in table:
        summary.say("No velocity: the positions are smoothed alone")

    kept = kept_columns(columns, table.index, None if parsed.is_typed else decimal, summary)
    if kept:
        table = pd.concat([table, pd.DataFrame(kept)], axis=1)
    table.attrs = {"layout": Layout(columns.axes, columns.producer.source, list(kept))._asdict()}
    return table, columns


def _say_source(columns: Columns, summary: Summary) -> None:
    source, name = columns.producer.source.upper(), columns.producer.name
    if name:
        summary.say(f"Source: {name}" if columns.axes or source == name.upper() else f"Source: {source}, {name}")
    elif not columns.axes:
        summary.say(f"Source: {source}")


def _assembled(columns: Columns, ids: Array | None, times: Array, values: Values) -> pd.DataFrame:
    """Without the columns that turned out to hold nothing."""
    table = {} if ids is None else {"id": ids}
    table["time"] = pd.DatetimeIndex(times, tz="UTC").as_unit("ns") if is_dated(times) else times
    position = columns.axes or ["lat", "lon"]
    table |= {name: each for name, each in values.items() if name in position or not np.isnan(each).all()}
    return pd.DataFrame(table, columns.frame.index, copy=False)


def _require_positions(table: pd.DataFrame, columns: Columns, summary: Summary) -> None:
    for role in columns.axes or ["lat", "lon"]:
        if table[role].isna().all():
            raise InputError(f"there are no positions in {columns.names[role]!r} ({summary.rows(len(table))})")
