"""From recognised columns to the numbers of the standard table."""

import numpy as np

from bayes_vspline.files.columns.table import Columns
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.values import motion
from bayes_vspline.files.values.accuracy import standard_deviations
from bayes_vspline.files.values.coordinates import are_ddmm
from bayes_vspline.files.values.measures import Values, read_measures
from bayes_vspline.files.vocabulary.cells import bad_cell
from bayes_vspline.files.vocabulary.names import ROLES

_UNKNOWN_HEIGHTS = (-9999, -99_999)  # marks that many producers share
_FILL_VALUES = 1e30  # larger numbers, such as the largest float, stand for none
_UNKNOWN_LAT, _UNKNOWN_LON = 91, 181


def convert(columns: Columns, decimal: str, summary: Summary) -> Values:
    """The columns of the standard table but for its time, id and segment."""
    return _local(columns, decimal, summary) if columns.axes else _geographic(columns, decimal, summary)


def _geographic(columns: Columns, decimal: str, summary: Summary) -> Values:
    """Degrees, metres and metres per second, with velocities as east, north and up."""
    motion.choose_velocity_columns(columns)
    values = read_measures(columns, decimal, summary)
    _blank_impossible_positions(values, columns, summary)
    for role, numbers in values.items():
        unknown = np.abs(numbers) > _FILL_VALUES
        if role == "height":
            unknown |= np.isin(numbers, _UNKNOWN_HEIGHTS)
        summary.count(unknown.sum(), f"{role.capitalize()} marked as unknown")
        numbers[unknown] = np.nan
    motion.geographic_velocities(values, columns, summary)
    standard_deviations(values, columns, summary)
    return {role: values[role] for role in ROLES if role in values}


def _blank_impossible_positions(values: Values, columns: Columns, summary: Summary) -> None:
    """If most are out of range, they are not degrees at all, and that is an error."""
    lat, lon = values["lat"], values["lon"]
    widest = 180 if columns.producer.source == "ais" else 360
    impossible = (np.abs(lat) > 90) | (np.abs(lon) > widest)
    unmarked = impossible & (lat != _UNKNOWN_LAT) & (lon != _UNKNOWN_LON)
    if unmarked.sum() > np.count_nonzero(np.nan_to_num(lat)) / 2:
        first = unmarked.argmax()
        role = "lat" if abs(lat[first]) > 90 else "lon"
        raise bad_cell(columns[role], unmarked, _not_degrees(lat[first], lon[first], columns))
    summary.count(impossible.sum(), "Position out of range")
    lat[impossible | np.isnan(lon)] = np.nan
    lon[np.isnan(lat)] = np.nan


def _not_degrees(lat: float, lon: float, columns: Columns) -> str:
    """What a position that is out of range may be, and the flags that say so."""
    lat_name, lon_name = columns.names["lat"], columns.names["lon"]
    if abs(lat) <= 180 and abs(lon) <= 90:
        return f"is not a latitude; if the two are swapped, give --column lat={lon_name!r} --column lon={lat_name!r}"
    if are_ddmm(np.array([lat]), np.array([lon])):
        return "is not in degrees; for degrees and minutes as in NMEA, give --unit position=ddmm"
    return (
        "is not in degrees; give --unit position= with e7, e6 or semicircles, as the device's manual says, "
        f"or for plane coordinates --column lat=none --position {f'{lon_name},{lat_name}'!r}"
    )


def _local(columns: Columns, decimal: str, summary: Summary) -> Values:
    """Each axis keeps its own unit, and its velocity is in that unit per second."""
    values = read_measures(columns, decimal, summary)
    if "speed" in values and "course" in values:
        course = motion.known_course(values.pop("course"), summary)
        east, north = motion.components(values.pop("speed"), course, summary)
        values |= {f"v_{columns.axes[0]}": east, f"v_{columns.axes[1]}": north}
    standard_deviations(values, columns, summary)

    time_unit = columns.unit("time") if "time" in columns else None
    for axis in columns.axes:
        axis_unit = columns.unit(axis)
        for role in {axis, f"v_{axis}", f"a_{axis}", f"sd_{axis}", f"sd_v_{axis}"} & set(values):
            is_from_variance = role == f"sd_{axis}" and f"var_{axis}" in columns  # which is in the axis's own unit
            is_in_si = columns.unit(role) is not None if role in columns else not is_from_variance
            if is_in_si and axis_unit:
                values[role] /= axis_unit.size
            elif not is_in_si and time_unit and time_unit.epoch is None:
                derivative = {f"v_{axis}": 1, f"sd_v_{axis}": 1, f"a_{axis}": 2}.get(role, 0)
                values[role] /= max(time_unit.size, 1) ** derivative  # with times in hours, a velocity is per hour
    return values
