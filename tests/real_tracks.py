"""The nine real tracks that have references, and their scores as a set."""

import numpy as np
import pandas as pd

import bayes_vspline as bv
from tests.receivers import accuracy

NAMES = ["drive", "phone_a", "phone_c", "comma", "xuzhou", "tokyo", "perth_static", "nagoya_static", "boulder_walk"]


def load(folder, name):
    """The fixes as the file has them, and the truth at their rows; NaN where there is none."""
    stem = folder / name if name == "drive" else folder / "references" / name
    fixes, truth = (pd.read_csv(f"{stem}{suffix}.csv", parse_dates=["time"]) for suffix in ("", "_truth"))
    return fixes, truth.set_index("time").reindex(fixes["time"]).reset_index()


def scores(folder, smooth=bv.fit_tracks):
    """A row for each track."""
    return pd.DataFrame(
        {name: accuracy(smooth(fixes), truth) for name in NAMES for fixes, truth in [load(folder, name)]}
    ).T


def as_a_set(table, raw):
    """Geometric means of the errors over the raw ones and of the half-width, and plain means of the coverage."""
    ratios = {
        "position": table["position"] / raw["position"],
        "velocity": (table["velocity"] + 0.01) / (raw["velocity"] + 0.01),
    }
    means = {name: np.exp(np.log(each).mean()) for name, each in (ratios | {"half-width": table["half-width"]}).items()}
    return table.mean().to_dict() | means
