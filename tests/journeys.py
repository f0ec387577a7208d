"""The true answers for simulated and real tracks, to hold those of ``Track`` against."""

import numpy as np
import pandas as pd

import bayes_vspline as bv
from tests.receivers import EARTH, receiver

CASES = ("whole", "alone", "sparse")
_VELOCITIES = ["v_east", "v_north", "v_up", "sd_v_east", "sd_v_north", "sd_v_up", "speed", "course"]
_LONGEST_REFERENCE_GAP = 3.5  # times the reference's usual gap


def seconds(table):
    return (table["time"] - pd.Timestamp("2010-01-01", tz="UTC")).dt.total_seconds().to_numpy()


def speed(table):
    return np.hypot(table["v_east"], table["v_north"]).to_numpy()


def steps(table):
    """The length of the straight line from each row to the next."""
    lat, lon = table["lat"].to_numpy(), table["lon"].to_numpy()
    return EARTH.inv(lon[:-1], lat[:-1], lon[1:], lat[1:])[2]


def real_tracks(folder):
    """The name, fixes and reference of each geographic track that has one."""
    for path in [folder / "drive_truth.csv", *sorted((folder / "references").glob("*_truth.csv"))]:
        name = path.name.removesuffix("_truth.csv")
        fixes, truth = (pd.read_csv(each) for each in (path.with_name(f"{name}.csv"), path))
        yield name, *(each.assign(time=pd.to_datetime(each["time"], format="ISO8601")) for each in (fixes, truth))


def degraded(fixes, case):
    """The fixes as they are, without their velocities, or thinned to one in 10 s (30 rows of a shorter track)."""
    if case == "alone":
        return fixes.drop(columns=_VELOCITIES, errors="ignore")
    if case == "sparse":
        t = seconds(fixes) - seconds(fixes)[0]
        kept = np.diff(t // min(10.0, t[-1] / 30), prepend=-1) > 0
        kept[-1] = True
        return fixes[kept]
    return fixes


def longest_referenced_stretch(fixes, truth):
    """The reference's rows over the longest time in which it has no gap, within the span of the fixes."""
    truth = truth[truth["time"].between(fixes["time"].min(), fixes["time"].max())].dropna(subset=["lat", "v_east"])
    gaps = np.diff(seconds(truth), prepend=seconds(truth)[0])
    stretch = np.cumsum(gaps > _LONGEST_REFERENCE_GAP * np.median(gaps))
    moved = np.bincount(stretch, speed(truth))
    return truth[stretch == moved.argmax()]


def true_stats(truth):
    """Of a simulated truth that has a row each second."""
    speeds = speed(truth)
    return {"distance": np.sum(speeds[:-1] + speeds[1:]) / 2, "top_speed": speeds.max()}


def gate(truth, row, half_length=50.0):
    """A line across the true path at one of its rows."""
    place = truth.iloc[row]
    course = np.degrees(np.arctan2(place["v_east"], place["v_north"]))
    ends = [EARTH.fwd(place["lon"], place["lat"], course + turn, half_length) for turn in (-90, 90)]
    return [(lat, lon) for lon, lat, _ in ends]


def true_approach(first, second):
    """The least distance between two truths with the same rows, a second apart, and its time."""
    fine = np.arange(0, len(first) - 1, 0.01)
    lon_1, lat_1, lon_2, lat_2 = (
        np.interp(fine, np.arange(len(each)), each[name]) for each in (first, second) for name in ("lon", "lat")
    )
    distance = EARTH.inv(lon_1, lat_1, lon_2, lat_2)[2]
    return distance.min(), first["time"].iloc[0] + pd.to_timedelta(fine[distance.argmin()], "s")


def vehicle(kind, seed, lat=48.0, duration=600):
    """Fixes from this kind of receiver, and the truth at every second of their span, gaps included."""
    fixes, truth = receiver(kind, seed, lat, seconds=duration)[0], receiver("open sky", seed, lat, seconds=duration)[1]
    return fixes, truth[truth["time"].between(fixes["time"].min(), fixes["time"].max())]


def simulated_trial(kind, seed, duration=600):
    """For one vehicle with stops, and a second that starts 300 m away: each quantity's truth, estimate and limits."""
    (fixes, truth), (other_fixes, other_truth) = (
        vehicle(kind, 2 * seed + i, 48 + 0.0027 * i, duration) for i in (0, 1)
    )
    track, other = bv.Track.fit(fixes), bv.Track.fit(other_fixes)
    stats = track.stats()
    found = {name: (value, *stats.loc[name]) for name, value in true_stats(truth).items()}

    under_way = np.flatnonzero(speed(truth)[10:-10] > 3) + 10
    if len(under_way):
        row = np.random.default_rng(seed).choice(under_way)
        crossings = track.crossings(*gate(truth, row))
        late = crossings[["time", "time_lo", "time_hi"]].apply(
            lambda t: (t - truth["time"].iloc[row]).dt.total_seconds()
        )
        found["crossing time"] = (0.0, *late.loc[late["time"].abs().idxmin()]) if len(late) else (0.0, *[np.nan] * 3)
    if truth["time"].equals(other_truth["time"]):
        found["closest approach"] = (
            true_approach(truth, other_truth)[0],
            *track.closest_approach(other).loc["distance"],
        )
    return pd.DataFrame(found, ["truth", "estimate", "lo", "hi"]).T
