"""A guard against misread velocities: do they add up to the distance that the positions moved?"""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from bayes_vspline.files.units import UNITS
from bayes_vspline.support.inputs import Array

_LAGS = (1, 4, 16, 64, 256)
_FEWEST = 8  # independent moves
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
    if min(plain, misses[cause]) > 0.25 and len(moved) < 200:  # so few may be steady by chance
        return []
    sentences = list(_scale(ratio, scatter))
    if plain > 0.3 + 3 * scatter:
        if misses[cause] > plain / 2:
            cause = "the course is in radians (give --unit course=rad), or is a heading"
        sentences.append(f"The velocities disagree with the positions in direction. Probably {cause}.")
    return sentences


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
