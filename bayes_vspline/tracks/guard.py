"""Signs that a file was misread: motion that is impossible, and velocities that do not add up to it.

These are only warnings. Wild fixes are the receiver model's business, so nothing here reacts to a few of them.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from bayes_vspline.files.rows.places import ground_moves, seconds_of
from bayes_vspline.files.vocabulary.units import UNITS
from bayes_vspline.support.arrays import length
from bayes_vspline.support.inputs import Array

_TRACKS, _ROWS = 20, 2048  # how many of the longest tracks are looked at, and the rows in a stretch of a long one
_FASTEST, _HIGHEST = 1200.0, 50e3  # m/s, about Mach 3.5; and metres
_MEDIAN_WINDOW = 11  # rows, which hides a run of five wild fixes
_LAGS = (1, 4, 16, 64, 256)  # rows over which moves are compared
_FEWEST_MOVES = 8  # independent ones
_MOST_SCATTER = 0.15  # of the log ratio of the moves' beyond which they are too noisy to judge by
_LEAST_LIKENESS = 0.6  # the cosine of the usual turn between two rows
_STEADY_TURN, _LEAST_TURN = 0.97, 15.0  # the mean of the turns as unit vectors; and degrees
_MISTAKEN_DIRECTIONS: dict[str, Callable[[Array], Array]] = {
    "their axes are swapped, or the course is not clockwise from north": lambda u: np.c_[u[:, 1::-1], u[:, 2:]],
    "their sign is reversed": lambda u: -u,
    "the sign of the first axis is reversed": lambda u: np.c_[-u[:, :1], u[:, 1:]],
    "the sign of the second axis is reversed": lambda u: np.c_[u[:, :1], -u[:, 1:2], u[:, 2:]],
}
# How many times too large each mistake makes the velocities.
_MISTAKEN_UNITS = {
    f"they are in {name} (give --unit speed={name})": 1 / UNITS["speed"][name.replace("/", "")].size
    for name in ("knots", "km/h", "mph", "ft/s", "cm/s")
} | {
    "they are in m/s, not knots (give --unit speed=m/s)": UNITS["speed"]["knots"].size,
    "the times are in milliseconds (give --unit time=ms), or the velocities in mm/s": 1e3,
    "the times are in microseconds (give --unit time=us)": 1e6,
    "the times are in nanoseconds (give --unit time=ns)": 1e9,
    "they are per minute": 60,
    "they are per hour": 3600,
    "the times are in minutes (give --unit time=min and --unit speed=m/s)": 1 / 60,
    "the times are in days (give --unit time=days and --unit speed=m/s)": 1 / 86_400,
}


class _Stretch(NamedTuple):
    """Successive rows of a track that have positions, in time order. On the Earth the axes are east and north."""

    seconds: Array
    position: Array
    velocity: Array


class _Moves(NamedTuple):
    """The same moves by the positions, and by the integrated velocities."""

    actual: Array
    reported: Array

    @property
    def ratios(self) -> Array:
        return length(self.reported) / length(self.actual)

    @property
    def scatter(self) -> float:
        """Half the interquartile range of the log ratios."""
        return float(np.ptp(np.quantile(np.log(self.ratios), [0.25, 0.75])) / 2)

    def miss(self, reported: Array) -> float:
        """The typical error of other reported moves, relative to the actual ones."""
        return float(np.median(length(reported - self.actual) / length(self.actual)))


def signs_of_misreading(table: pd.DataFrame) -> list[str]:
    """A sentence for each, in a standard table."""
    axes = table.attrs["layout"]["axes"]
    seconds = seconds_of(table)
    stretches = [stretch for rows in _longest_tracks(table) for stretch in _stretches(table, seconds, rows, axes)]
    with np.errstate(over="ignore", invalid="ignore"):  # local axes may hold any number
        sentences = list(_disagreements(stretches))
    if not axes:
        sentences += [sentence for sentence in map(_impossible_speed, stretches) if sentence][:1]
        if "height" in table and (table["height"].head(_ROWS).dropna().abs() > _HIGHEST).mean() > 0.5:
            sentences.append("The heights are above 50 km. Check their unit (--unit height=mm).")
    return sentences


def _longest_tracks(table: pd.DataFrame) -> list[Array]:
    """The row numbers of each."""
    if "id" not in table:
        return [np.arange(len(table))]
    tracks = pd.factorize(table["id"])[0]
    longest = np.argsort(-np.bincount(tracks), kind="stable")[:_TRACKS]
    return [np.flatnonzero(tracks == track) for track in longest]


def _stretches(table: pd.DataFrame, seconds: Array, rows: Array, axes: Sequence[str]) -> Iterator[_Stretch]:
    """The whole of a short track, or two stretches of a long one."""
    if len(rows) < len(table):
        seconds = seconds[rows]
    if (np.diff(seconds) < 0).any():
        order = np.argsort(seconds, kind="stable")
        rows, seconds = rows[order], seconds[order]
    third = len(rows) // 3
    for span in [slice(third, third + _ROWS), slice(2 * third, 2 * third + _ROWS)] if third > _ROWS else [slice(None)]:
        position = _values(table, rows[span], axes or ["lat", "lon"])
        velocity = _values(table, rows[span], [f"v_{axis}" for axis in axes or ("east", "north")])
        if axes:
            has_velocity = ~np.isnan(velocity).all(axis=0)
            yield _Stretch(seconds[span], position[:, has_velocity], velocity[:, has_velocity])
        else:
            yield _on_the_ground(_Stretch(seconds[span], position, velocity))


def _values(table: pd.DataFrame, rows: Array, names: Sequence[str]) -> Array:
    absent = np.full(len(rows), np.nan)
    return np.column_stack([table[name].to_numpy()[rows] if name in table else absent for name in names])


def _on_the_ground(stretch: _Stretch) -> _Stretch:
    """Metres east and north, summed along the way. A fix that repeats the one before may be stale, and is left out."""
    rows = np.flatnonzero(~np.isnan(stretch.position[:, 0]))
    rows = rows[np.append(True, np.diff(stretch.position[rows], axis=0).any(axis=1))[: len(rows)]]
    travelled = np.append(0, np.cumsum(ground_moves(*stretch.position[rows].T)))[: len(rows)]
    return _Stretch(stretch.seconds[rows], np.column_stack([travelled.real, travelled.imag]), stretch.velocity[rows])


def _impossible_speed(stretch: _Stretch) -> str | None:
    """A sentence if a geographic track goes faster than any vehicle."""
    count = len(stretch.seconds)
    if count < 2:
        return None
    lag = min(4, count - 1)
    durations = stretch.seconds[lag:] - stretch.seconds[:-lag]
    timed = durations > 0

    def distances(position: Array) -> Array:
        return length(position[lag:] - position[:-lag])[timed]

    window = min(_MEDIAN_WINDOW, 2 * (count // 2) - 1)
    steady = distances(median_filter(stretch.position, (window, 1), mode="mirror"))
    speeds = steady / durations[timed]
    if timed.any() and np.median(speeds) > _FASTEST:
        return (
            f"The positions move at {np.median(speeds):.3g} m/s, which is impossible. "
            "Check the unit of the times (--unit time=UNIT)."
        )
    if (jumps := (speeds > _FASTEST) & (steady > _FASTEST)).any():
        return (
            f"The positions jump by {steady[jumps].max() / 1000:,.1f} km at an impossible speed, and stay there. "
            "Check for wrong times, or for several vehicles (--id)."
        )
    reported = length(stretch.velocity[~np.isnan(stretch.velocity).any(axis=1)])
    if len(reported) and np.quantile(reported, 0.9, method="lower") > _FASTEST:
        return f"The speeds reach {reported.max():.3g} m/s, which is impossible. Check their unit (--unit speed=UNIT)."
    return None


def _disagreements(stretches: list[_Stretch]) -> Iterator[str]:
    """Sentences on how the velocities contradict the positions.

    Noise makes the two differ at random, so only a steady difference counts. It is sought over the number of rows for
    which it is steadiest.
    """
    candidates = [moves for lag in _LAGS if (moves := _larger_moves(stretches, lag)) is not None]
    moves = min(candidates, key=lambda each: each.scatter, default=None)
    if moves is None or not moves.scatter <= _MOST_SCATTER:
        return
    ratio = float(np.median(moves.ratios))
    miss = moves.miss(moves.reported / ratio)
    misses = {cause: moves.miss(undo(moves.reported) / ratio) for cause, undo in _MISTAKEN_DIRECTIONS.items()}
    cause = min(misses, key=misses.__getitem__)
    turn = _steady_turn(moves)
    if min(miss, misses[cause]) > 0.25 and len(moves.actual) < 200 and not turn:  # so few may be steady by chance
        return
    if abs(np.log(ratio)) > 0.12 + 3 * moves.scatter:
        yield (
            f"The velocities disagree with the positions: they are {ratio:.3g} times as large. "
            f"Probably {_mistaken_unit(ratio, moves.scatter)}."
        )
    if turn:
        perhaps = f", or {cause}" if misses[cause] < min(miss / 2, 0.1) else ""
        yield (
            f"The velocities disagree with the positions: the course is {turn:.0f} degrees off{perhaps}. "
            "To fit the positions alone, give --velocity none."
        )
    elif miss > 0.3 + 3 * moves.scatter:
        if misses[cause] > miss / 2:
            cause = "the course is in radians (give --unit course=rad), or is a heading"
        yield (
            f"The velocities disagree with the positions in direction. Probably {cause}. "
            "To fit the positions alone, give --velocity none."
        )


def _larger_moves(stretches: list[_Stretch], lag: int) -> _Moves | None:
    """Those over ``lag`` rows, with the velocities integrated by the trapezoidal rule. None if there are too few."""
    actual, reported = [], []
    axes = max((stretch.position.shape[1] for stretch in stretches), default=0)
    for stretch in stretches:
        complete = ~np.isnan(stretch.position + stretch.velocity).any(axis=1)
        seconds, position, velocity = (each[complete] for each in stretch)
        if len(seconds) >= _FEWEST_MOVES * lag and position.shape[1] == axes > 0 and _lasts_from_row_to_row(velocity):
            steps = np.diff(seconds)[:, None] * (velocity[1:] + velocity[:-1]) / 2
            travelled = np.cumsum(np.vstack([np.zeros(axes), steps]), axis=0)
            actual.append(position[lag:] - position[:-lag])
            reported.append(travelled[lag:] - travelled[:-lag])
    if not actual:
        return None
    moves = _Moves(np.concatenate(actual), np.concatenate(reported))
    size = np.sqrt(length(moves.actual) * length(moves.reported))
    large = size > 0.3 * np.quantile(size, 0.9)
    return _Moves(moves.actual[large], moves.reported[large]) if large.sum() >= _FEWEST_MOVES * lag else None


def _lasts_from_row_to_row(velocity: Array) -> bool:
    """Whether the trapezoidal rule can integrate it, which it cannot on laps with a few rows each."""
    return bool(np.sum(velocity[1:] * velocity[:-1]) >= _LEAST_LIKENESS * np.sum(velocity[1:] ** 2))


def _steady_turn(moves: _Moves) -> float:
    """In degrees, if every move in a plane is turned alike, and not simply reversed; else zero."""
    if moves.actual.shape[1] != 2:
        return 0.0
    turns = np.arctan2(*moves.reported.T) - np.arctan2(*moves.actual.T)
    mean = np.exp(1j * turns).mean()
    angle = abs(float(np.degrees(np.angle(mean))))
    return angle if abs(mean) > _STEADY_TURN and _LEAST_TURN < angle < 180 - _LEAST_TURN else 0.0


def _mistaken_unit(ratio: float, scatter: float) -> str:
    errors = {cause: abs(np.log(ratio / factor)) for cause, factor in _MISTAKEN_UNITS.items()}
    cause = min(errors, key=errors.__getitem__)
    return cause if errors[cause] <= 0.06 + scatter else "a unit is wrong (see --unit)"
