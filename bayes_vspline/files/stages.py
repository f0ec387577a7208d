"""One file's records, through the stages in their order, to a standard table."""

from dataclasses import replace

import pandas as pd

from bayes_vspline.files.columns.compound import NotDegreesError
from bayes_vspline.files.columns.ids import named_ids
from bayes_vspline.files.columns.roles import no_time_column, recognise
from bayes_vspline.files.columns.table import Columns
from bayes_vspline.files.formats.parsed import Parsed
from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.rows import angles, clock_faults, movers, segments, validity
from bayes_vspline.files.rows.kept import kept_columns
from bayes_vspline.files.standard import Layout
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.times.choice import choose_times
from bayes_vspline.files.values.conversion import convert
from bayes_vspline.files.values.coordinates import doubt_datum
from bayes_vspline.files.values.measures import Values, decimal_mark
from bayes_vspline.files.vocabulary.timescales import is_dated
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array


def standardise(parsed: Parsed, options: ReadOptions, summary: Summary) -> tuple[pd.DataFrame, Columns]:
    """The standard table, with the index of the records that it uses; and the columns that it came from."""
    lines, aside = list(summary.lines), summary.aside.copy()
    try:
        return _through_the_stages(parsed, options, summary)
    except NotDegreesError as error:
        (name,) = error.args
    summary.lines, summary.aside = lines, aside
    summary.say(f"Column {name!r} holds local axes; if they are degrees, give --unit position=deg")
    return _through_the_stages(parsed, replace(options, position=[name]), summary)


def _through_the_stages(parsed: Parsed, options: ReadOptions, summary: Summary) -> tuple[pd.DataFrame, Columns]:
    columns = recognise(parsed, options, summary)
    ids = named_ids(columns, summary)
    _say_source(columns, summary)

    decimal = decimal_mark(columns, summary)
    values = convert(columns, decimal, summary)

    times = choose_times(columns, decimal, ids, values, summary)

    if columns.bare_position and not columns.axes:
        angles.require_degrees(values["lat"], values["lon"], times, columns.bare_position)
    if pd.isna(times).all():
        raise no_time_column(columns)
    table = validity.usable_rows(_assembled(columns, ids, times, values), columns, summary)
    table = _without_empty_columns(table, columns, summary)
    table = movers.with_found_ids(table, columns, summary)
    if columns.axes:
        angles.doubt_local_axes(table, columns)
    else:
        doubt_datum(parsed.datum, columns)
        table = angles.convert_radians(table, columns, summary)
    table = segments.with_segments(table, columns, summary)
    table = clock_faults.mend(table, columns.axes)
    if not any(f"v_{axis}" in table for axis in columns.axes or ["east"]) and "speed" not in table:
        summary.say("No velocity: the positions are smoothed alone")

    kept = kept_columns(columns, table.index, None if parsed.is_typed else decimal, summary)
    if kept:
        table = pd.concat([table, pd.DataFrame(kept)], axis=1)
    table.attrs = {"layout": Layout(columns.axes, columns.producer.source, list(kept))._asdict()}
    if columns.axes and columns.in_seconds:
        table.attrs["in_seconds"] = True
    if columns.zone:
        table.attrs["zone"] = columns.zone
    return table, columns


def _say_source(columns: Columns, summary: Summary) -> None:
    source, name = columns.producer.source.upper(), columns.producer.name
    if name:
        summary.say(f"Source: {name}" if columns.axes or source == name.upper() else f"Source: {source}, {name}")
    elif not columns.axes:
        summary.say(f"Source: {source}")


def _assembled(columns: Columns, ids: Array | None, times: Array, values: Values) -> pd.DataFrame:
    table = {} if ids is None else {"id": ids}
    table["time"] = pd.DatetimeIndex(times, tz="UTC").as_unit("ns") if is_dated(times) else times
    return pd.DataFrame(table | values, columns.frame.index, copy=False)


def _without_empty_columns(table: pd.DataFrame, columns: Columns, summary: Summary) -> pd.DataFrame:
    """Those that hold nothing in the rows that are left. There must be some position."""
    position = columns.axes or ["lat", "lon"]
    empty = [name for name in table.columns if table[name].isna().all()]
    if set(position) <= set(empty):
        raise InputError(f"there are no positions in {columns.names[position[0]]!r} ({summary.rows(len(table))})")
    if not empty:
        return table
    summary.say(f"No values in the rows that are used: {', '.join(empty)}")
    columns.axes = [axis for axis in columns.axes if axis not in empty]
    return table.drop(columns=empty)
