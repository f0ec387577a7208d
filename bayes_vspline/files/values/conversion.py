"""From recognised columns to standard ones: degrees and SI units, with what is unknown as NaN."""

import numpy as np

from bayes_vspline.files.columns.table import Columns
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.values import coordinates
from bayes_vspline.files.vocabulary.cells import as_text, complain, to_numbers
from bayes_vspline.files.vocabulary.names import ROLES
from bayes_vspline.files.vocabulary.units import KNOT, UNITS, Unit, squash, unit_named
from bayes_vspline.support.inputs import Array

Values = dict[str, Array]
_LABELS = ("time", "date", "utc_offset", "fix_time", "id", "fix")
_SPREADS = {"accuracy": ("sd_east", "sd_north"), "speed_accuracy": ("sd_v_east", "sd_v_north")}
_FLAGS = {"0", "1", "0.0", "1.0", "true", "false", "high", "low"}
_NO_VALUE = {"height": (-9999, -99_999), "course": (-999, -9999, 999, 9999)}  # marks that many producers share
_SIGNED_COURSE = 409.6  # what is lost by reading AIS's 12-bit course as signed, which hits courses above 204.7°


def measured_roles(columns: Columns) -> list[str]:
    """The roles whose cells are numbers."""
    roles = [role for role in columns.names if role not in _LABELS and role in columns.dimensions]
    return roles if columns.axes else [role for role in ROLES if role in roles]


def drop_namesakes(columns: Columns, summary: Summary) -> None:
    """Leave out columns whose name is that of a role, but that mean something else."""

    def drop(role: str, reason: str) -> None:
        summary.say(f"Column {columns.names.pop(role)!r} is not used: {reason}")

    guessed, ais = set(columns.names) - set(columns.options.columns), columns.producer.source == "ais"
    if ais and "course" in guessed and columns.stem("course") == "heading":
        drop("course", "a ship's heading is not its course")
    if "course" in guessed and columns.stem("course") in ("track", "trk", "direction") and _is_label(columns):
        drop("course", "it numbers the tracks or names them; if it is the course, give --column course=NAME")
    if "accuracy" in guessed and set(as_text(columns["accuracy"].head(50)).dropna().str.lower()) <= _FLAGS:
        marks = set(as_text(columns["accuracy"]).dropna().str.lower())
        if marks <= _FLAGS and (ais or marks - {"1", "1.0"}):
            drop("accuracy", "it is a flag, not a distance")


def _is_label(columns: Columns) -> bool:
    """Whether a column holds names, or counts up from 0 or 1. A course of 0 throughout is north."""
    marks = as_text(columns["course"]).dropna().unique()
    if not len(marks) or "velocity" in (columns.options.velocity or ""):
        return False
    if not any(mark.lstrip("+-−")[:1].isdigit() for mark in marks):
        return True
    whole = sorted(int(mark) for mark in marks if mark.isdigit())
    return len(whole) == len(marks) < 360 and whole != [0] and whole[0] <= 1 and whole[-1] - whole[0] == len(whole) - 1


def geographic(columns: Columns, decimal: str, summary: Summary) -> Values:
    """Degrees, metres and metres per second, with velocities as east, north and up."""
    if "v_east" in columns and "v_north" in columns:
        columns.names = {role: name for role, name in columns.names.items() if role not in ("speed", "course")}
    values, ais = _read(columns, decimal, summary), columns.producer.source == "ais"

    lat, lon = values["lat"], values["lon"]
    wrong = (np.abs(lat) > 90) | (np.abs(lon) > (180 if ais else 360))
    if (wrong & (lat != 91) & (lon != 181)).sum() > len(lat) / 2:
        role = "lat" if np.abs(lat[wrong][0]) > 90 else "lon"
        raise complain(columns[role], wrong, _not_degrees(lat[wrong][0], lon[wrong][0]))
    summary.count(wrong.sum(), "Position out of range")
    lat[wrong | np.isnan(lon)] = np.nan
    lon[np.isnan(lat)] = np.nan

    for role in filter(values.__contains__, _NO_VALUE):
        unknown = np.isin(values[role], _NO_VALUE[role])
        summary.count(unknown.sum(), f"{role.capitalize()} marked as unknown")
        values[role][unknown] = np.nan
    if "speed" in values:
        speed, course = values.pop("speed"), values.pop("course", np.full(len(lat), np.nan))
        if ais:
            course = _ais_course(course, "mmsi" in map(squash, columns.frame.columns), summary)
            speed[speed > 102.25 * KNOT] = np.nan
        if "course" in columns and not np.isnan(course).all():
            values["v_east"], values["v_north"] = _components(speed, course, summary)
        else:
            values["speed"] = np.where(speed >= 0, speed, np.nan)
    values.pop("course", None)
    if "v_down" in values:
        values.setdefault("v_up", -values.pop("v_down"))
    if "accuracy" in values and columns.producer.accuracy != 1:
        values["accuracy"] /= columns.producer.accuracy
        summary.say(
            f"Accuracy: a 68% radius, divided by {columns.producer.accuracy} for one standard deviation on each axis"
        )
    for role, pair in _SPREADS.items():
        if (spread := values.pop(role, None)) is not None:
            values = dict.fromkeys(pair, spread) | values
    return values


def local(columns: Columns, decimal: str, summary: Summary) -> Values:
    """Each axis keeps its own unit, and its velocity is in that unit per second."""
    values = _read(columns, decimal, summary)
    if "speed" in values:
        east, north = _components(values.pop("speed"), values.pop("course"), summary)
        values |= {f"v_{columns.axes[0]}": east, f"v_{columns.axes[1]}": north}
    accuracy, step = values.pop("accuracy", None), columns.unit("time") if "time" in columns else None
    for axis in columns.axes:
        if accuracy is not None:
            values.setdefault(f"sd_{axis}", accuracy.copy())
        unit = columns.unit(axis)
        for role in {axis, f"v_{axis}", f"sd_{axis}", f"sd_v_{axis}"} & set(values):
            if role not in columns or columns.unit(role):
                values[role] /= unit.size if unit else 1
            elif columns.dimensions[role] == "speed" and step and step.size > 1 and step.epoch is None:
                values[role] /= step.size  # with times in hours, a velocity with no unit is per hour
    return values


def _read(columns: Columns, decimal: str, summary: Summary) -> Values:
    values, lettered = {}, []
    for role in measured_roles(columns):
        if role in ("lat", "lon"):
            values[role], has_letters = _coordinate(columns, role, decimal)
            lettered.append(has_letters)
        else:
            values[role] = _numbers(columns, role, decimal)
        values[role][np.isin(values[role], columns.producer.unknown.get(role, ()))] = np.nan
    units = {role: columns.unit(role) for role in values}
    units |= _whole_units(columns, values, units)
    if lettered == [True, True] and not (units["lat"] or units["lon"]) and _are_ddmm(values["lat"], values["lon"]):
        units["lat"] = units["lon"] = UNITS["angle"]["ddmm"]

    said = []
    for role, unit in units.items():
        if unit == UNITS["angle"]["ddmm"]:
            values[role] = np.trunc(values[role] / 100) + np.fmod(values[role], 100) / 60
        elif unit is not None and unit.size != 1:
            values[role] *= unit.size
        if unit is None and not columns.axes:
            unit = next(iter(UNITS.get(columns.dimensions[role] or "", {}).values()), None)
        name = columns.names[role]
        said.append(role + f" = {name!r}" * (name != role) + (f" in {unit.name}" if unit else ""))
    summary.say("Columns: " + ", ".join(said))
    return values


def _numbers(columns: Columns, role: str, decimal: str) -> Array:
    """In the unit of the first cell, if the cells name theirs."""
    column, sizes, own = coordinates.without_unit(columns[role], columns.dimensions[role])
    if own is None or sizes is None:
        return to_numbers(column, decimal)
    columns.cell_units[role] = own
    return to_numbers(column, decimal) * sizes / own.size


def _coordinate(columns: Columns, role: str, decimal: str) -> tuple[Array, bool]:
    """A latitude or longitude with its sign, and whether a hemisphere's letter gave that."""
    frame, name = columns.frame, columns.names[role]
    spelled_out = coordinates.angles(columns[role], role)
    found = _numbers(columns, role, decimal) if spelled_out is None else spelled_out
    parts = coordinates.subdivisions(frame, name)
    for i, part in enumerate([] if parts and np.nan_to_num(found % 1).any() else parts, start=1):
        columns.names[f"{role} part {i}"] = part
        found = found + np.copysign(to_numbers(frame[part], decimal), found) / 60**i
    if letters := coordinates.hemisphere_column(frame, role, name):
        columns.names[f"{role} hemisphere"] = letters
        return np.abs(found) * coordinates.signs_of(frame[letters], role), True
    if sign := coordinates.named_sign(name, role):
        return np.abs(found) * sign, True
    return found, spelled_out is not None


def _whole_units(columns: Columns, values: Values, units: dict[str, Unit | None]) -> dict[str, Unit]:
    """A device's own scaled integers. An angle shows that by its size, and the rest by all being whole."""
    scaled = {role: name for role, name in columns.producer.whole_units.items() if role in values and not units[role]}
    angles = {role for role in scaled if columns.dimensions[role] == "angle"}
    whole = not any(np.nan_to_num(values[role] % 1).any() for role in set(scaled) - angles)
    large = {role for role in angles if (np.abs(values[role]) > 360).any()}
    large |= {"lat", "lon"} if large & {"lat", "lon"} else set()
    if "lat" in angles and "lat" not in large and set(scaled) - angles == {"height"}:
        whole = False  # a whole height alone is no sign
    return {
        role: unit_named(name, columns.dimensions[role] or "")
        for role, name in scaled.items()
        if role in large or (whole and role not in angles)
    }


def _are_ddmm(lat: Array, lon: Array) -> bool:
    """NMEA's degrees and minutes in one number."""
    lat, lon = np.abs(lat[~np.isnan(lat + lon)]), np.abs(lon[~np.isnan(lat + lon)])
    valid = (lat % 100 < 60) & (lon % 100 < 60) & (lat <= 9000) & (lon <= 18_000)
    return bool(len(lat) and valid.all() and ((lat > 90) | (lon > 180)).mean() > 0.5)


def _not_degrees(lat: float, lon: float) -> str:
    """What a position that is out of range may be, and the flags that say so."""
    if abs(lat) <= 180 and abs(lon) <= 90:
        return "is not a latitude; if the two are swapped, give --column lat=NAME --column lon=NAME"
    if _are_ddmm(np.array([lat]), np.array([lon])):
        return "is not in degrees; for degrees and minutes as in NMEA, give --unit position=ddmm"
    return (
        "is not in degrees; give --unit position= with e7, e6 or semicircles, as the device's manual says, "
        "or --column lat=none --position A,B for plane coordinates"
    )


def _ais_course(course: Array, has_mmsi: bool, summary: Summary) -> Array:
    """Some archives read AIS's course as signed. Other files simply count from −180 to 180."""
    negative = course < 0
    from_180 = ((course > 360 - _SIGNED_COURSE + 0.05) & negative & (course != -1)).any() or not (
        has_mmsi or (np.abs(course) > 180).any()
    )
    if not from_180:
        summary.count((negative & (course != -1)).sum(), f"Negative AIS course, with {_SIGNED_COURSE} added")
        course = np.where(negative, course + _SIGNED_COURSE, course)
    return np.where(course > 359.95, np.nan, course)


def _components(speed: Array, course: Array, summary: Summary) -> tuple[Array, Array]:
    """East and north, for a course in degrees clockwise from north. Phones write -1 for unknown."""
    if not (course < -1).any():
        course = np.where(course == -1, np.nan, course)
    angle = np.radians(np.where(speed == 0, 0, np.where(speed > 0, course, np.nan)))
    summary.count(np.isnan(angle).sum(), "Speed or course unknown, so no velocity")
    return speed * np.sin(angle), speed * np.cos(angle)
