"""From recognised columns to standard ones, by the conventions of each kind of source."""

import numpy as np

from bayes_vspline.files.columns import Columns
from bayes_vspline.files.numbers import complain, to_numbers
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.units import KNOT, UNITS, Unit, split_unit, squash
from bayes_vspline.support.inputs import Array

Values = dict[str, Array]
_LABELS = ("time", "date", "fix_time", "id")
_SPREADS = {"accuracy": ("sd_east", "sd_north"), "speed_accuracy": ("sd_v_east", "sd_v_north")}


def guess_source(columns: Columns) -> str:
    """Tell ship and aircraft reports by their column names."""
    names = {squash(name) for name in columns.frame.columns}
    if "mmsi" in names or _stem(columns, "speed") == "sog":
        return "ais"
    return "adsb" if names & {"icao24", "icao", "lastposupdate"} else "gnss"


def measured_roles(columns: Columns) -> list[str]:
    """The roles whose cells are numbers."""
    return [role for role in columns.names if role not in _LABELS]


def geographic(columns: Columns, source: str, decimal: str, summary: Summary) -> Values:
    """Degrees, metres and metres per second, with velocities as east, north and up."""
    if source == "ais" and _stem(columns, "course") == "heading" and "course" not in columns.options.columns:
        summary.say(f"Column {columns.names.pop('course')!r} is not used: a ship's heading is not its course")
    if "v_east" in columns and "v_north" in columns:
        columns.names = {role: name for role, name in columns.names.items() if role not in ("speed", "course")}
    usual = {"speed": UNITS["speed"]["knots"]} if source == "ais" else {}
    if source == "adsb" and _stem(columns, "speed") in ("gs", "groundspeed"):  # decoded ADS-B, unlike OpenSky's
        usual = {"speed": UNITS["speed"]["knots"], "height": UNITS["length"]["ft"], "v_up": UNITS["speed"]["fpm"]}
    values = _read(columns, decimal, usual, summary)

    lat, lon = values["lat"], values["lon"]
    unknown = (np.abs(lat) > 90) | (np.abs(lon) > (180 if source == "ais" else 360))
    if (wrong := unknown & (lat != 91) & (lon != 181)).sum() > len(lat) / 2:
        role = "lat" if np.abs(lat[wrong][0]) > 90 else "lon"
        raise complain(columns[role], wrong, f"is not in degrees; give --column {role}=NAME or --unit {role}=UNIT")
    summary.count(unknown.sum(), "Position unknown or out of range")
    lat[unknown | np.isnan(lon)] = np.nan
    lon[np.isnan(lat)] = np.nan

    if "speed" in values:
        speed, course = values.pop("speed"), values.pop("course", np.full(len(lat), np.nan))
        if source == "ais":
            # Some archives read the 12-bit course as signed, which takes 409.6° off courses above 204.7°.
            summary.count((course < 0).sum(), "Negative AIS course, with 409.6 added")
            course = np.where(course < 0, course + 409.6, course)
            course[course > 359.95], speed[speed > 102.25 * KNOT] = np.nan, np.nan
        if "course" in columns:
            values["v_east"], values["v_north"] = _components(speed, course, summary)
        else:
            values["speed"] = np.where(speed >= 0, speed, np.nan)
    values.pop("course", None)
    if "v_down" in values:
        values.setdefault("v_up", -values.pop("v_down"))
    for role, pair in _SPREADS.items():
        if (spread := values.pop(role, None)) is not None:
            values = dict.fromkeys(pair, spread) | values
    return values


def local(columns: Columns, decimal: str, summary: Summary) -> Values:
    """Each axis keeps its own unit, and its velocity is in that unit per second."""
    values = _read(columns, decimal, {}, summary)
    if "speed" in values:
        east, north = _components(values.pop("speed"), values.pop("course"), summary)
        values |= {f"v_{columns.axes[0]}": east, f"v_{columns.axes[1]}": north}
    accuracy, step = values.pop("accuracy", None), columns.unit("time")
    for axis in columns.axes:
        if accuracy is not None:
            values.setdefault(f"sd_{axis}", accuracy.copy())
        unit = columns.unit(axis)
        for role in {axis, f"v_{axis}", f"sd_{axis}", f"sd_v_{axis}"} & set(values):
            if role not in columns or columns.unit(role):
                values[role] /= unit.size if unit else 1
            elif columns.dimensions[role] == "speed" and step and step.size > 1:
                values[role] /= step.size  # with times in hours, a velocity with no unit is per hour
    return values


def _read(columns: Columns, decimal: str, usual: dict[str, Unit], summary: Summary) -> Values:
    values, said = {}, []
    for role in measured_roles(columns):
        unit = columns.unit(role) or usual.get(role)
        values[role] = to_numbers(columns[role], decimal) * (unit.size if unit else 1)
        if unit is None and not columns.axes:
            unit = next(iter(UNITS.get(columns.dimensions[role] or "", {}).values()), None)
        name = columns.names[role]
        said.append(role + f" = {name!r}" * (name != role) + (f" in {unit.name}" if unit else ""))
    summary.say("Columns: " + ", ".join(said))
    return values


def _components(speed: Array, course: Array, summary: Summary) -> tuple[Array, Array]:
    """East and north, for a course in degrees clockwise from north. Phones write -1 for unknown."""
    if not (course < -1).any():
        course = np.where(course == -1, np.nan, course)
    angle = np.radians(np.where(speed == 0, 0, np.where(speed > 0, course, np.nan)))
    summary.count(np.isnan(angle).sum(), "Speed or course unknown, so no velocity")
    return speed * np.sin(angle), speed * np.cos(angle)


def _stem(columns: Columns, role: str) -> str:
    return split_unit(columns.names[role], columns.dimensions[role])[0] if role in columns else ""
