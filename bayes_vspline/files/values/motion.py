"""Velocities east, north and up, from a speed and a course."""

import numpy as np

from bayes_vspline.files.columns.table import Columns
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.values.measures import Values
from bayes_vspline.files.vocabulary.units import KNOT, squash
from bayes_vspline.support.inputs import Array

_UNKNOWN_COURSES = (-999, -9999, 999, 9999)  # marks that many producers share
_UNKNOWN_ON_PHONES = -1
_FASTEST_IN_AIS = 102.25 * KNOT  # the next value means "unknown"
_SIGNED_COURSE = 409.6  # what is lost by reading AIS's 12-bit course as signed, which hits courses above 204.7°


def choose_velocity_columns(columns: Columns) -> None:
    """Components are better than a speed and a course. A true course is better than a magnetic one, a heading worse."""
    if ("v_east" in columns and "v_north" in columns) or "speed" not in columns:
        worse = ["speed", "course", "magnetic_course"]
    elif "magnetic_course" in columns and columns.stem("course") in ("", "heading"):
        worse = ["course"]
    else:
        worse = ["magnetic_course"]
    if "magnetic_course" in worse:
        worse.append("declination")
    for role in worse:
        columns.names.pop(role, None)


def geographic_velocities(values: Values, columns: Columns, summary: Summary) -> None:
    """Replace speed, course and v_down by v_east, v_north and v_up. A speed without any course stays as it is."""
    if "v_down" in values:
        values.setdefault("v_up", -values.pop("v_down"))
    course = _true_course(values, columns, summary)
    if "speed" not in values:
        return
    speed = values.pop("speed")
    if columns.producer.source == "ais":
        speed[speed > _FASTEST_IN_AIS] = np.nan
    if course is None or np.isnan(course).all():
        values["speed"] = np.where(speed >= 0, speed, np.nan)
    else:
        values["v_east"], values["v_north"] = components(speed, course, summary)


def components(speed: Array, course: Array, summary: Summary) -> tuple[Array, Array]:
    """East and north, for a course in degrees clockwise from north. At no speed, the course does not matter."""
    course = np.select([speed == 0, speed > 0], [0, course], np.nan)
    summary.count(np.isnan(course).sum(), "Speed or course unknown, so no velocity")
    return speed * np.sin(np.radians(course)), speed * np.cos(np.radians(course))


def known_course(course: Array, summary: Summary) -> Array:
    """With NaN for the marks that mean "unknown"."""
    unknown = np.isin(course, _UNKNOWN_COURSES)
    summary.count(unknown.sum(), "Course marked as unknown")
    if not (course[~unknown] < _UNKNOWN_ON_PHONES).any():  # otherwise the courses run from −180 to 180
        unknown |= course == _UNKNOWN_ON_PHONES
    return np.where(unknown, np.nan, course)


def _true_course(values: Values, columns: Columns, summary: Summary) -> Array | None:
    if "course" in values:
        course = known_course(values.pop("course"), summary)
        return _ais_course(course, columns, summary) if columns.producer.source == "ais" else course
    if "magnetic_course" not in values:
        return None
    course = known_course(values.pop("magnetic_course"), summary)
    if "declination" in values:
        summary.say(f"Course: magnetic, made true by adding {columns.names['declination']!r}, with east positive")
        return course + values.pop("declination")
    summary.say(
        "Course: magnetic, and so off by the local declination, which the file does not give; "
        "name its column with --column declination=NAME, or leave the course out with --column magnetic_course=none"
    )
    return course


def _ais_course(course: Array, columns: Columns, summary: Summary) -> Array:
    """Some archives read AIS's course as signed. Other files simply count from −180 to 180."""
    negative = (course < 0) & (course != _UNKNOWN_ON_PHONES)
    could_be_signed = not (course[negative] > 360 - _SIGNED_COURSE + 0.05).any()
    is_raw_ais = "mmsi" in map(squash, columns.frame.columns) or (np.abs(course) > 180).any()
    if could_be_signed and is_raw_ais:
        summary.count(negative.sum(), f"Negative AIS course, with {_SIGNED_COURSE} added")
        course = np.where(negative, course + _SIGNED_COURSE, course)
    return np.where(course > 359.95, np.nan, course)
