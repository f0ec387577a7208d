"""The real tracks that have references, the cases that are made from them, and their scores.

``docs/accuracy.md`` defines the cases and the scores.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyproj

import bayes_vspline as bv

CASES = ["whole", "alone", "sparse", "gaps"]
VELOCITY_COLUMNS = ["v_east", "v_north", "v_up", "sd_v_east", "sd_v_north", "sd_v_up", "speed", "course"]
SPEED_FLOOR = 0.01  # m/s, added to both sides of a ratio, as no reference is better
EXACT_BAND_SCORE = 4.676  # the mean interval score of a right 95% band, in standard deviations


class Case(NamedTuple):
    fixes: pd.DataFrame
    truth: pd.DataFrame  # at the rows of the fixes; NaN where it is unknown or not scored


def paths(folder, local=False):
    """The file of each track, by name."""
    folders = [folder / "local"] if local else [folder, folder / "references", folder / "more"]
    truths = sorted((path for each in folders for path in each.glob("*_truth.csv")), key=lambda path: path.name)
    names = {path: path.name.removesuffix("_truth.csv") for path in truths}
    return {name: path.with_name(f"{name}.csv") for path, name in names.items()}


def load(folder, name):
    """The fixes as the file has them, and the truth at their rows."""
    path = (paths(folder) | paths(folder, local=True))[name]
    fixes, truth = pd.read_csv(path), pd.read_csv(path.with_name(f"{name}_truth.csv"))
    if "time" in fixes:
        fixes["time"], truth["time"] = (pd.to_datetime(each["time"], format="ISO8601") for each in (fixes, truth))
    clock = fixes.columns[0]
    return Case(fixes, truth.set_index(clock).reindex(fixes[clock]).reset_index())


def seconds(table):
    elapsed = table.iloc[:, 0] - table.iloc[0, 0]
    return (elapsed.dt.total_seconds() if elapsed.dtype.kind == "m" else elapsed).to_numpy()


def degraded(whole, case):
    """One of the ``CASES``, or None if the track does not allow it."""
    fixes, truth = whole
    if case == "whole":
        return whole
    if case == "alone":
        has_velocities = fixes.columns.isin(VELOCITY_COLUMNS).any()
        return Case(fixes.drop(columns=VELOCITY_COLUMNS, errors="ignore"), truth) if has_velocities else None
    t = seconds(fixes)
    if np.median(np.diff(t)) > 3:
        return None
    if case == "sparse":
        blanked = np.append(False, np.diff(t // min(10, t[-1] / 30)) == 0)
    else:
        blanked = np.abs(t / min(120, t[-1] / 4) % 1 - 0.5) <= 1 / 12
    blanked[-1] = False
    fixes, truth = fixes.copy(), truth.copy()
    fixes.iloc[blanked, 1:] = np.nan
    if case == "gaps":
        truth.iloc[~blanked, 1:] = np.nan
    return Case(fixes, truth)


def motion(table, origin):
    """Positions in a plane about the first known row of ``origin``, and velocities or None."""
    if "lat" in table:
        centre = origin.dropna(subset="lat").iloc[0]
        plane = pyproj.Proj(proj="aeqd", lat_0=centre["lat"], lon_0=centre["lon"], ellps="WGS84")
        y = np.column_stack(plane(table["lon"], table["lat"]))
        y[table["lat"].isna()] = np.nan
    else:
        y = table[["x", "y"]].to_numpy()
    for pair in (["v_east", "v_north"], ["v_x", "v_y"], ["vx", "vy"]):
        if pair[0] in table:
            return y, table[pair].to_numpy()
    if "course" not in table:
        return y, None
    course = np.radians(table["course"].to_numpy())
    return y, table[["speed"]].to_numpy() * np.c_[np.sin(course), np.cos(course)]


def straight_lines(t, values):
    known = ~np.isnan(values).any(axis=1)
    return np.column_stack([np.interp(t, t[known], axis[known]) for axis in values.T])


def rms(errors):
    return np.sqrt(np.nanmean(errors**2))


def score(result, case):
    """The errors over those of straight lines between the fixes, the coverages, and the interval score."""
    t, (true_y, true_v) = seconds(case.fixes), motion(case.truth, case.truth)
    raw_y, raw_v = motion(case.fixes, case.truth)
    raw_y = straight_lines(t, raw_y)
    raw_v = np.gradient(raw_y, t, axis=0) if raw_v is None else straight_lines(t, raw_v)
    known = ~np.isnan(true_y[:, 0])
    y, v = motion(result, case.truth)
    miss, v_miss, raw = np.abs(y - true_y)[known], np.abs(v - true_v)[known], rms(raw_y - true_y)

    axes = ["east", "north"] if "lat" in result else ["x", "y"]
    half, v_half = (1.96 * result[[f"{kind}{axis}_sd" for axis in axes]].to_numpy()[known] for kind in ("", "v_"))
    return {
        "raw": raw * np.sqrt(2),
        "position": rms(miss) / raw,
        "velocity": (rms(v_miss) + SPEED_FLOOR) / (rms(raw_v - true_v) + SPEED_FLOOR),
        "coverage": np.mean(miss <= half),
        "velocity coverage": np.mean(v_miss <= v_half),
        "interval score": np.mean(2 * half + 40 * np.maximum(miss - half, 0)) / (EXACT_BAND_SCORE * raw),
    }


def with_receiver_model(fixes):
    return bv.fit_tracks(fixes, noise="receiver", progressbar=False)


def scores(folder, case, local=False, smooth=with_receiver_model):
    """A row for each track that allows the case."""
    cases = {name: degraded(load(folder, name), case) for name in paths(folder, local)}
    return pd.DataFrame({name: score(smooth(each.fixes), each) for name, each in cases.items() if each}).T


def as_a_set(table):
    """Geometric means of the ratios, plain means of the coverages, and counts of the tracks that go badly."""
    return {
        **np.exp(np.log(table[["position", "velocity", "interval score"]]).mean()),
        **table[["coverage", "velocity coverage"]].mean(),
        "under 80%": int((table["coverage"] < 0.8).sum()),
        "worse": int((table[["position", "velocity"]] > 1.1).any(axis=1).sum()),
    }
