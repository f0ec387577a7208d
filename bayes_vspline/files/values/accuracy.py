"""Stated accuracy, in whatever form, as one standard deviation on each axis."""

import numpy as np

from bayes_vspline.files.columns.table import Columns
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.values.measures import Values
from bayes_vspline.files.vocabulary import argos
from bayes_vspline.files.vocabulary.cells import as_text, where
from bayes_vspline.support.inputs import Array

_GPS_ON_A_TAG = 30.0  # metres: a tenth of the best Argos class, for the snapshot GPS fixes among Argos's own


def standard_deviations(values: Values, columns: Columns, summary: Summary) -> None:
    """Replace variances, horizontal accuracies and Argos's errors by sd_A and sd_v_A for each axis A."""
    axes = columns.axes or ["east", "north", "up"]
    horizontal = columns.axes or ["east", "north"]
    for axis in axes:
        if (variance := values.pop(f"var_{axis}", None)) is not None:
            _fill(values, f"sd_{axis}", np.sqrt(np.where(variance > 0, variance, np.nan)))  # zero means unknown
    if not columns.axes:
        _fill_from_argos(values, columns, summary)
    if (accuracy := values.pop("accuracy", None)) is not None:
        deviations = columns.producer.accuracy
        if deviations != 1:
            summary.say(f"Accuracy: divided by {deviations:g}, which makes it one standard deviation on each axis")
        for axis in horizontal:
            _fill(values, f"sd_{axis}", accuracy / deviations)
    if (accuracy := values.pop("speed_accuracy", None)) is not None:
        for axis in horizontal:
            _fill(values, f"sd_v_{axis}", accuracy)


def _fill(values: Values, name: str, fallback: Array) -> None:
    """For the rows that have no better value."""
    values[name] = np.where(np.isnan(values[name]), fallback, values[name]) if name in values else fallback.copy()


def _fill_from_argos(values: Values, columns: Columns, summary: Summary) -> None:
    """From each row's error ellipse, or else from its location class."""
    unknown = np.full(len(values["lat"]), np.nan)
    major, minor, orientation = (values.pop(role, unknown) for role in ("semi_major", "semi_minor", "orientation"))
    if columns.producer.source != "argos" and "semi_major" not in columns and "location_class" not in columns:
        return
    by_ellipse = _ellipse_errors(major, minor, orientation)
    by_class = _class_errors(columns)
    has_ellipse = ~np.isnan(by_ellipse[:, 0])
    summary.count(has_ellipse.sum(), "Accuracy from the Argos error ellipse")
    summary.count((~has_ellipse & ~np.isnan(by_class[:, 0])).sum(), "Accuracy from the Argos location class")
    for errors in (by_ellipse, by_class):
        _fill(values, "sd_east", errors[:, 0])
        _fill(values, "sd_north", errors[:, 1])


def _ellipse_errors(major: Array, minor: Array, orientation: Array) -> Array:
    """The standard deviations east and north, with shape (n, 2).

    Argos's semi-axes are √2 standard deviations, and the major one's orientation is clockwise from north.
    """
    major = np.where(major > 0, major, np.nan)
    minor = np.where(minor >= 0, minor, major)
    towards_east = np.nan_to_num(np.sin(np.radians(orientation)) ** 2, nan=0.5)
    east = major**2 * towards_east + minor**2 * (1 - towards_east)
    north = major**2 * (1 - towards_east) + minor**2 * towards_east
    return np.sqrt(np.column_stack([east, north]) / 2)


def _class_errors(columns: Columns) -> Array:
    """The same from the classes. A tag's GPS fixes have the class G, or are marked in a column for the sensor."""
    errors = np.full((len(columns.frame), 2), np.nan)
    if "location_class" in columns:
        classes = argos.location_classes(columns["location_class"])
        for mark, pair in argos.CLASS_ERRORS.items():
            errors[where(classes == mark)] = pair
        errors[where(classes == argos.GPS_CLASS)] = _GPS_ON_A_TAG
    for name in columns.spelled("type loctype sensortype", None):
        errors[where(as_text(columns.frame[name]).str.contains("GPS", case=False))] = _GPS_ON_A_TAG
    return errors
