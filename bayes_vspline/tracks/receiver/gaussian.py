"""At its estimate the receiver model is Gaussian, so the engines can read it like any other track."""

from dataclasses import replace
from functools import partial

import numpy as np

from bayes_vspline.model.observations import Observations
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.fixes import Fixes
from bayes_vspline.tracks.receiver import unseen
from bayes_vspline.tracks.receiver.estimation import likelihood
from bayes_vspline.tracks.receiver.estimation.batch import Batch
from bayes_vspline.tracks.receiver.estimation.rows import ROUGHNESS, rates
from bayes_vspline.tracks.receiver.estimation.search import Estimate
from bayes_vspline.tracks.receiver.hyperparameters import Hyperparameters
from bayes_vspline.tracks.receiver.measurements import VELOCITY, Given, Measurements
from bayes_vspline.tracks.receiver.priors import Priors

_SHOWN_FOR = 4.0  # memories between rows, at which they show half of a change in velocity


def observations(
    fixes: Fixes, given: Given, model: Hyperparameters, found: Estimate, p: Parameters, outliers: Array
) -> Observations:
    """The Gaussian model at the estimate, on all the track's rows. An empty row splits the gap that it lies in."""
    data, choices = given.measurements, model.choices
    error = unseen.error(given, model, found)

    source_row = np.argsort(fixes.seconds, kind="stable")
    has_value = np.zeros(len(source_row), bool)
    has_value[given.rows] = True
    has_value = has_value[source_row]
    rows_before = np.concatenate([[0], np.cumsum(has_value)])  # each interval
    interval_rates = rates(found.rows.mean_level(slice(None)), Batch([data], [given.accuracy.size]))[rows_before]

    def on_all_rows(per_row: Array) -> Array:
        if has_value.all():
            return per_row
        longer = np.zeros((len(per_row), len(has_value), *per_row.shape[2:]), per_row.dtype)
        longer[:, has_value] = per_row
        return longer

    y_noise, v_noise = model.noises(float(found.values.slow_drift))
    observations = Observations(
        t=fixes.seconds[source_row],
        values=on_all_rows(_on_time(data, given.priors, found)),
        precision=on_all_rows(found.by_blocks(data, partial(_precision, p=p))),
        roughness=interval_rates[:, 0],
        drift_rates=interval_rates[:, 1:],
        source_row=source_row,
        noise=(y_noise, replace(v_noise, factor=p.factor)),
        order=choices.order,
        clock=fixes.clock,
        flat=False,
        memory=choices.memory,
        damped=choices.damped,
        learns_weights=choices.weights == "estimate",
        outliers=on_all_rows(outliers).T,
        offset=error.offset,
        sway=error.sway[np.maximum(rows_before[1:] - 1, 0)],
        sway_time=given.priors.sway_time,
    )
    return observations.broken_between(fixes.segment[source_row])


def _precision(data: Measurements, found: Estimate, p: Parameters) -> Array:
    """At the receptions' posterior means, and relative to the variance that ``p`` gives each channel."""
    rows = found.rows
    size = found.values.noise[:, None] * rows.mean_level(slice(ROUGHNESS)) * rows.factor
    variance = data.scale * size.T + data.floor + rows.blur.T
    return np.multiply(data.seen, p.variance / variance, order="C")


def _on_time(data: Measurements, priors: Priors, found: Estimate) -> Array:
    """The values, with each velocity carried along the path from the time that it measures to the time of its row.

    The carry is the change along the fitted path. It fades on rows that are too far apart to show that change.
    """
    p = found.values.parameters
    values = likelihood.corrected(data.values, found.values.bias, found.values.rotation)
    if data.has_velocity:
        shown = 1 / (1 + (data.step / (_SHOWN_FOR * priors.memory.median)) ** 2)
        measured_at = np.clip(data.t, data.t[0] - min(p.lag, 0), data.t[-1] - max(p.lag, 0))  # or the nearest whole lag
        for axis, velocity in zip(values, found.rows.path[..., 1], strict=True):
            carry = np.interp(measured_at + p.lag, data.t, velocity) - np.interp(measured_at, data.t, velocity)
            axis[:, VELOCITY] += shown * p.factor * carry
    values *= data.seen
    return values
