"""Clocks that are too coarse, or that jump."""

import numpy as np
import pandas as pd

from bayes_vspline.files.vocabulary.timescales import DAY
from bayes_vspline.support.errors import warn
from bayes_vspline.support.inputs import Array


def _steps(tidy: pd.DataFrame) -> tuple[Array, Array]:
    """The seconds from each row to the next, and whether the two are of one vehicle."""
    times = tidy["time"].to_numpy("datetime64[ns]" if tidy["time"].dtype.kind == "M" else float)
    steps = np.diff(times) / (np.timedelta64(1, "s") if times.dtype.kind == "M" else 1)
    return steps, np.diff(pd.factorize(tidy["id"])[0]) == 0 if "id" in tidy else np.ones(len(steps), bool)


def mend(tidy: pd.DataFrame, geographic: bool) -> pd.DataFrame:
    """Warn of a jump, and spread out the fixes of a geographic track that share each tick of the clock."""
    steps, same = _steps(tidy)
    if not steps[same].any():
        return tidy
    forward = np.sign(steps[same]).sum() >= 0
    onward = (steps if forward else -steps)[same]
    tick = float(np.median(np.abs(onward[onward != 0][:10_000])))
    jumps = (onward < -max(10 * tick, 60.0)) | (onward > max(1e5 * tick, 300 * DAY))
    lone = 0 < jumps.sum() <= max(1, 0.02 * len(onward)) and np.mean(onward < 0) < 0.1
    if lone and (geographic or tidy["time"].dtype.kind == "M"):
        before, after = tidy["time"].iloc[np.flatnonzero(same)[jumps.argmax()] :][:2]
        warn(
            f"The clock jumps from {before} to {after}. The rows are fitted in the order of their times, "
            "so check those."
        )
    if geographic and forward and np.mean(onward == 0) >= 0.4 and tick in (1, 60):
        return _spread(tidy, steps, same, tick)
    return tidy


def _spread(tidy: pd.DataFrame, steps: Array, same: Array, tick: float) -> pd.DataFrame:
    """Only if the fixes move on evenly within a tick, which those of two receivers do not."""
    moves = np.diff(tidy["lon"].to_numpy() * np.cos(np.radians(tidy["lat"].iloc[0])) + 1j * tidy["lat"].to_numpy())
    within = same & (steps == 0)
    turns = (moves[1:] * moves[:-1].conj()).real[within[1:]]
    if not np.mean(turns > 0) > 0.7:
        return tidy
    group = np.cumsum(np.append(True, ~within)) - 1
    sizes = np.bincount(group)
    firsts, slots = np.cumsum(sizes) - sizes, np.maximum(sizes, np.median(sizes))
    late = np.append(True, ~same | (steps > tick))[firsts] * (slots - sizes)  # a run may start late in its tick
    offsets = tick * (np.arange(len(group)) - firsts[group] + late[group]) / slots[group]
    warn(
        f"About {np.median(sizes):g} fixes share each time, so they are spread evenly over the {tick:g} s that "
        "follow it."
    )
    dated = tidy["time"].dtype.kind == "M"
    return tidy.assign(time=tidy["time"] + (pd.to_timedelta(np.round(offsets * 1e6), "us") if dated else offsets))
