"""The outside peer for tracks: statsmodels' constant-velocity Kalman smoother, tuned by likelihood."""

import numpy as np
import pandas as pd
import pyproj
from statsmodels.tsa.statespace.mlemodel import MLEModel

import bayes_vspline as bv


class ConstantVelocity(MLEModel):
    """East and north at even steps, observed in position and velocity, with three variances to tune."""

    start_params = np.zeros(3)

    def __init__(self, observed):
        super().__init__(observed, k_states=4, initialization="diffuse")
        self["design"] = self["selection"] = np.eye(4)
        self["transition"] = np.kron([[1, 1], [0, 1]], np.eye(2))

    def update(self, params, **options):
        position, velocity, acceleration = np.exp(super().update(params, **options))
        self["obs_cov"] = np.diag([position, position, velocity, velocity])
        self["state_cov"] = acceleration * np.kron([[1 / 3, 1 / 2], [1 / 2, 1]], np.eye(2))


def kalman_smoother(fixes):
    """A table with the columns of ``fit_tracks`` that are scored."""
    table = bv.read_tracks(fixes)
    plane = pyproj.Proj(proj="stere", lat_0=table["lat"].median(), lon_0=table["lon"].median(), ellps="WGS84")
    seconds = (table["time"] - table["time"].iloc[0]).dt.total_seconds()
    step = seconds.diff().median()
    rows = (seconds / step).round().astype(int).to_numpy()
    observed = np.full((rows[-1] + 1, 4), np.nan)
    observed[rows] = np.column_stack([*plane(table["lon"], table["lat"]), step * table[["v_east", "v_north"]]])
    result = ConstantVelocity(observed).fit(disp=False)
    mean, sd = (
        each[rows] / [1, 1, step, step]
        for each in (result.smoothed_state.T, np.diagonal(result.smoothed_state_cov) ** 0.5)
    )
    lon, lat = plane(*mean[:, :2].T, inverse=True)
    names = ["lat", "lon", "v_east", "v_north", "east_sd", "north_sd", "v_east_sd", "v_north_sd"]
    return pd.DataFrame(np.column_stack([lat, lon, mean[:, 2:], sd]), columns=names)
