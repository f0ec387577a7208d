"""The numbers of each role that is measured, in degrees and SI units, with what is unknown as NaN."""

import re

import numpy as np
import pandas as pd

from bayes_vspline.files.columns.table import Columns
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.values import coordinates
from bayes_vspline.files.vocabulary import cells
from bayes_vspline.files.vocabulary.names import ROLES
from bayes_vspline.files.vocabulary.units import UNITS, Unit, base_unit, squash, unit_named
from bayes_vspline.support.inputs import Array

Values = dict[str, Array]
_NOT_MEASURED = ("time", "date", "utc_offset", "fix_time", "id", "segment", "fix", "confidence", "location_class")
_NUMBER_AND_UNIT = (
    r"(?i)^±? ?(?P<number>.*\d) ?(?P<unit>°|[^\W\d_][^\s\d]*(?:-1)?)"
    r"(?: ?true| ?mag(?:netic)?|(?<=°) ?[tm]| (?:from |above )?a?msl)?$"
)
_DDMM = UNITS["angle"]["ddmm"]


def measured_roles(columns: Columns) -> list[str]:
    """The roles whose cells are numbers."""
    roles = [role for role in columns.names if role not in _NOT_MEASURED or role in columns.axes]
    return roles if columns.axes else [role for role in ROLES if role in roles]


def decimal_mark(columns: Columns, summary: Summary) -> str:
    """The user's, or else the one that the measures and any numeric times show."""
    numeric = [_without_units(columns[role], columns.dimensions[role])[0] for role in measured_roles(columns)]
    if "time" in columns and cells.holds_numbers(columns["time"]):
        numeric.append(columns["time"])
    decimal = columns.options.decimal or cells.guess_decimal(numeric)
    if decimal == ",":
        summary.say("Numbers: with decimal commas")
    return decimal


def read_measures(columns: Columns, decimal: str, summary: Summary) -> Values:
    """By role. The summary gets a line with each role's column and unit."""
    _blank_words(columns, summary)
    values, lettered = {}, set()
    for role in measured_roles(columns):
        if role in ("lat", "lon", "declination") and not columns.axes:
            values[role], has_letters = _signed_angle(columns, role, decimal)
            if has_letters:
                lettered.add(role)
        else:
            values[role] = numbers_of(columns, role, decimal)
        values[role][np.isin(values[role], columns.producer.unknown.get(role, ()))] = np.nan

    units = {role: columns.unit(role) for role in values}
    units |= _scaled_integers(columns, values, units)
    may_be_ddmm = lettered >= {"lat", "lon"} and not units["lat"] and not units["lon"]
    if may_be_ddmm and coordinates.are_ddmm(values["lat"], values["lon"]):
        units["lat"] = units["lon"] = _DDMM
    for role, unit in units.items():
        if unit == _DDMM:
            values[role] = coordinates.from_ddmm(values[role])
        elif unit is not None and unit.size != 1:
            values[role] *= unit.size
    summary.say("Columns: " + ", ".join(_described(columns, role, unit) for role, unit in units.items()))
    return values


def _described(columns: Columns, role: str, unit: Unit | None) -> str:
    name = columns.names[role]
    if unit is None and not columns.axes:
        unit = base_unit(columns.dimensions[role])
    text = role if name == role else f"{role} = {name!r}"
    return f"{text} in {unit.name}" if unit else text


def _blank_words(columns: Columns, summary: Summary) -> None:
    """A word in place of a number, such as "ground" for a height, means that the number is unknown.

    A word in a position is an error, unless every coordinate of that row has one, as with "no fix".
    """
    words = {role: cells.are_words(columns[role]) for role in measured_roles(columns)}
    position = columns.axes or ["lat", "lon"]
    nowhere = np.all([words[role] for role in position], axis=0) & (len(position) > 1)
    for role, rows in (words | dict.fromkeys(position, nowhere)).items():
        if rows.any():
            column = columns[role]
            summary.count(rows.sum(), f"A word in {column.name!r}, such as {column[rows].iloc[0]!r}, so unknown")
            columns.frame = columns.frame.assign(**{column.name: column.mask(rows)})


def numbers_of(columns: Columns, role: str, decimal: str) -> Array:
    """In the unit of the first cell, if the cells name theirs."""
    column, sizes, first_unit = _without_units(columns[role], columns.dimensions[role])
    if first_unit is None or sizes is None:
        return cells.to_numbers(column, decimal)
    columns.cell_units[role] = first_unit
    return cells.to_numbers(column, decimal) * sizes / first_unit.size


def _without_units(column: pd.Series, dimension: str | None) -> tuple[pd.Series, Array | None, Unit | None]:
    """The numbers of cells such as "35.9 km/h", the size of each cell's unit, and the first unit."""
    if dimension is None or not cells.holds_text(column):
        return column, None, None
    known = UNITS[dimension]
    head = (re.match(_NUMBER_AND_UNIT, cell) for cell in cells.first_cells(column).tolist())
    first_unit = next((squash(found["unit"]) for found in head if found), "")
    if first_unit not in known:
        return column, None, None
    text = cells.as_text(column).astype(object).mask(cells.are_words(column))
    parts = text.str.extract(_NUMBER_AND_UNIT)
    names = parts["unit"].dropna().unique()
    sizes = parts["unit"].map({name: known[squash(name)].size for name in names if squash(name) in known})
    if (bad := (text.notna() & sizes.isna()).to_numpy()).any():
        raise cells.bad_cell(column, bad, "lacks a known unit, where the other cells have one")
    return parts["number"].rename(column.name), sizes.to_numpy(float), known[first_unit]


def _signed_angle(columns: Columns, role: str, decimal: str) -> tuple[Array, bool]:
    """A latitude, a longitude or a magnetic declination with its sign; and whether a hemisphere's letter gave that."""
    frame, name = columns.frame, columns.names[role]
    axis = "lat" if role == "lat" else "lon"
    spelled_out = coordinates.angles(columns[role], axis)
    angle = numbers_of(columns, role, decimal) if spelled_out is None else spelled_out
    parts = coordinates.subdivisions(frame, name)
    if parts and not np.nan_to_num(angle % 1).any():
        columns.also_used.update(parts)
        for part, in_a_degree in zip(parts, (60, 3600), strict=False):
            angle = angle + np.copysign(cells.to_numbers(frame[part], decimal), angle) / in_a_degree
    letters = coordinates.hemisphere_column(frame, axis, name, anywhere=role != "declination")
    if letters and letters not in columns.also_used:
        columns.also_used.add(letters)
        return np.abs(angle) * coordinates.signs_of(frame[letters], axis), True
    if coordinates.names_negative_hemisphere(name, axis):
        return -np.abs(angle), True
    return angle, spelled_out is not None


def _scaled_integers(columns: Columns, values: Values, units: dict[str, Unit | None]) -> dict[str, Unit]:
    """The units of a device's own scaled integers. An angle shows them by its size, and the rest by all being whole."""
    scaled = {role: name for role, name in columns.producer.whole_units.items() if role in values and not units[role]}
    angles = {role for role in scaled if columns.dimensions[role] == "angle"}
    others = set(scaled) - angles
    found = {role for role in angles if (np.abs(values[role]) > 360).any()}
    if found & {"lat", "lon"}:
        found |= angles & {"lat", "lon"}
    are_whole = not any(np.nan_to_num(values[role] % 1).any() for role in others)
    is_height_alone = others == {"height"} and "lat" in angles - found  # which is no sign
    if are_whole and not is_height_alone:
        found |= others
        if {"lat", "speed"} <= found:
            found |= angles  # a course within a few degrees of north is small even in hundredths
    return {role: unit_named(scaled[role], columns.dimensions[role] or "") for role in found}
