"""Guards against a misread file: is the motion possible, and do the velocities add up to it?"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from scipy.ndimage import median_filter

from bayes_vspline.files.vocabulary.units import UNITS
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.geodesy import as_complex

_LAGS = (1, 4, 16, 64, 256)
_FASTEST = 1200.0  # m/s, about Mach 3.5
_FEWEST = 8  # independent moves
_STEADY, _LEAST_TURN = 0.97, 15.0  # the mean of the turns as unit vectors; and degrees
_TURNS: dict[str, Callable[[Array], Array]] = {
    "their axes are swapped, or the course is not clockwise from north": lambda u: np.c_[u[:, 1::-1], u[:, 2:]],
    "their sign is reversed": lambda u: -u,
    "the sign of the first axis is reversed": lambda u: u * np.where(np.arange(u.shape[1]) == 0, -1, 1),
    "the sign of the second axis is reversed": lambda u: u * np.where(np.arange(u.shape[1]) == 1, -1, 1),
}
_FACTORS = {
    f"they are in {name} (give --unit speed={name})": 1 / UNITS["speed"][key].size
    for name, key in [("knots", "knots"), ("km/h", "kmh"), ("mph", "mph"), ("ft/s", "fts"), ("cm/s", "cms")]
}
_FACTORS |= {
    "they are in m/s, not knots (give --unit speed=m/s)": UNITS["speed"]["knots"].size,
    "the times are in milliseconds (give --unit time=ms), or the velocities in mm/s": 1e3,
    "the times are in microseconds (give --unit time=us)": 1e6,
    "the times are in nanoseconds (give --unit time=ns)": 1e9,
    "they are per minute": 60,
    "they are per hour": 3600,
    "the times are in minutes (give --unit time=min and --unit speed=m/s)": 1 / 60,
    "the times are in days (give --unit time=days and --unit speed=m/s)": 1 / 86_400,
}


def disagreements(tracks: Iterable[tuple[Array, ...]]) -> list[str]:
    """Sentences on how velocities contradict positions, for tracks (t, y, v) in time order.

    Noise makes the two differ at random, so only a steady difference counts. It is sought over the
    number of rows for which it is steadiest.
    """
    tracks = list(tracks)
    options = [pair for lag in _LAGS if (pair := _displacements(tracks, lag)) is not None]
    if not options:
        return []
    moved, reported = min(options, key=lambda pair: _scatter(*pair))
    if (scatter := _scatter(moved, reported)) > 0.15:
        return []
    ratio = float(np.median(_length(reported) / _length(moved)))
    misses = {cause: _miss(moved, turn(reported) / ratio) for cause, turn in _TURNS.items()}
    plain, cause = _miss(moved, reported / ratio), min(misses, key=misses.__getitem__)
    turn = _steady_turn(moved, reported)
    if min(plain, misses[cause]) > 0.25 and len(moved) < 200 and not turn:  # so few may be steady by chance
        return []
    sentences = list(_scale(ratio, scatter))
    if turn:
        perhaps = f", or {cause}" if misses[cause] < min(plain / 2, 0.1) else ""
        sentences.append(f"The velocities disagree with the positions: the course is {turn:.0f} degrees off{perhaps}.")
    elif plain > 0.3 + 3 * scatter:
        if misses[cause] > plain / 2:
            cause = "the course is in radians (give --unit course=rad), or is a heading"
        sentences.append(f"The velocities disagree with the positions in direction. Probably {cause}.")
    return sentences


def impossible(tracks: Iterable[tuple[Array, Array, Array | None]]) -> list[str]:
    """A sentence if a geographic track (t, y, v) goes faster than any vehicle. Lone wild fixes do not count."""
    for t, y, v in tracks:
        t, y = t[~np.isnan(y[:, 0])], y[~np.isnan(y[:, 0])]
        if len(t) >= 10:
            y = np.column_stack([median_filter(axis, 5, mode="nearest") for axis in y.T])
        reach = max(min(4, len(t) - 1), 1)
        distance, duration = _length(y[reach:] - y[:-reach]), t[reach:] - t[:-reach]
        speeds = distance[duration > 0] / duration[duration > 0]
        if len(speeds) and np.median(speeds) > _FASTEST:
            return [
                f"The positions move at {np.median(speeds):.3g} m/s, which is impossible. "
                "Check the unit of the times (--unit time=UNIT)."
            ]
        if ((speeds > _FASTEST) & (distance[duration > 0] > _FASTEST)).any():
            return [
                f"The positions jump at {speeds.max():.3g} m/s, which is impossible. Check for wrong times, "
                "or for several vehicles (--id)."
            ]
        told = np.zeros(0) if v is None else _length(v)[~np.isnan(_length(v))]
        if len(told) and np.quantile(told, 0.9) > _FASTEST:
            return [
                f"The speeds reach {told.max():.3g} m/s, which is impossible. Check their unit (--unit speed=UNIT)."
            ]
    return []


def _displacements(tracks: list[tuple[Array, ...]], lag: int) -> tuple[Array, Array] | None:
    """The larger moves over ``lag`` rows, by the positions and by the integrated velocities."""
    pairs = []
    for t, y, v in tracks:
        whole = ~np.isnan(y + v).any(axis=1)
        t, y, v = t[whole], y[whole], v[whole]
        if len(t) >= _FEWEST * lag:
            travel = np.cumsum(np.diff(t, prepend=t[0])[:, None] * (v + np.roll(v, 1, axis=0)) / 2, axis=0)
            pairs.append(np.array([y[lag:] - y[:-lag], travel[lag:] - travel[:-lag]]))
    if not pairs:
        return None
    moved, reported = np.concatenate(pairs, axis=1)
    size = np.sqrt(_length(moved) * _length(reported))
    large = size > 0.3 * np.quantile(size, 0.9)
    return (moved[large], reported[large]) if large.sum() >= _FEWEST * lag else None


def _steady_turn(moved: Array, reported: Array) -> float:
    """In degrees, if every move in a plane is turned alike, and not simply reversed; else zero."""
    if moved.shape[1] != 2:
        return 0.0
    mean = np.exp(1j * np.angle(as_complex(reported) * as_complex(moved).conj())).mean()
    angle = abs(float(np.degrees(np.angle(mean))))
    return angle if abs(mean) > _STEADY and _LEAST_TURN < angle < 180 - _LEAST_TURN else 0.0


def _length(vectors: Array) -> Array:
    return np.linalg.norm(vectors, axis=1)


def _scatter(moved: Array, reported: Array) -> float:
    """Half the interquartile range of the log ratio of the lengths."""
    return float(np.ptp(np.quantile(np.log(_length(reported) / _length(moved)), [0.25, 0.75])) / 2)


def _scale(ratio: float, scatter: float) -> Iterator[str]:
    if abs(np.log(ratio)) > 0.12 + 3 * scatter:
        cause = min(_FACTORS, key=lambda each: abs(np.log(ratio / _FACTORS[each])))
        if abs(np.log(ratio / _FACTORS[cause])) > 0.06 + scatter:
            cause = "a unit is wrong (see --unit)"
        yield f"The velocities disagree with the positions: they are {ratio:.3g} times as large. Probably {cause}."


def _miss(moved: Array, reported: Array) -> float:
    return float(np.median(_length(reported - moved) / _length(moved)))
