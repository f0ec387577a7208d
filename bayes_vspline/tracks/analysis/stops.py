"""Where and when a track stopped."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_vspline.support.arrays import length, runs
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.analysis.motion import SEED, Motion, limits
from bayes_vspline.tracks.geodesy import as_complex

SHORTEST_STOP = 10.0  # seconds, by default
_DRAWS, _PROB = 100, 0.95
_EDGE_STEPS = 30  # an arrival or a departure is sought this many steps to either side of the mean path's


class Stop(NamedTuple):
    """Indices into the grid, and the place in the plane or on the local axes."""

    first: int
    last: int
    place: Array


class _Edge(NamedTuple):
    """The start of a stop, or its end with time reversed."""

    stop: Stop
    at: int  # where the mean path has it
    window: Array  # the indices around that, in the order that leads into the stop


def find_stops(motion: Motion, radius: float | None = None, duration: float = SHORTEST_STOP) -> list[Stop]:
    """In time order: the rests, or else the stays within ``radius`` of one place, that last at least ``duration``."""
    if radius is not None:
        return _stays(motion, radius, duration)
    paused_there = np.isin(motion.seconds[:-1], motion.path.timeline.ends[:-1][motion.path.pauses_at_one_place])
    first, last = runs((motion.recorded & ~motion.movement.moving) | paused_there)
    long_enough = motion.seconds[last] - motion.seconds[first] >= duration
    return [Stop(a, b, _centre(motion, a, b)) for a, b in zip(first[long_enough], last[long_enough], strict=True)]


def stops(motion: Motion, radius: float | None, duration: float) -> pd.DataFrame:
    """See ``Track.stops``."""
    found, path = find_stops(motion, radius, duration), motion.path
    start, end = motion.seconds[[stop.first for stop in found]], motion.seconds[[stop.last for stop in found]]
    axes = motion.states.position.shape[1]
    places = np.reshape([stop.place for stop in found], (-1, axes))
    sd = np.reshape([_place_sd(motion, stop) for stop in found], (-1, axes))
    table: dict[str, Any] = {"start": path.timeline.labels(start), "end": path.timeline.labels(end)}
    table["duration"] = end - start
    if path.plane is None:
        table |= {name: places[:, i] for i, name in enumerate(path.layout.axes)}
        table |= {f"{name}_sd": sd[:, i] for i, name in enumerate(path.layout.axes)}
    else:
        table["lat"], table["lon"] = path.plane.unproject(as_complex(places))
        table["east_sd"], table["north_sd"] = sd.T
    bounds = _edge_limits(motion, found, radius)
    for i, name in enumerate(["start_lo", "start_hi", "end_lo", "end_hi"]):
        table[name] = path.timeline.labels(bounds[:, i])
    return pd.DataFrame(table)


def _centre(motion: Motion, first: int, last: int) -> Array:
    return np.median(motion.states.position[first : last + 1], axis=0)


def _place_sd(motion: Motion, stop: Stop) -> Array:
    """The errors during a stop are mostly shared, so their average is about as uncertain as each of them."""
    return np.median(motion.states.position_sd[stop.first : stop.last + 1], axis=0) / motion.scale[stop.first]


def _stays(motion: Motion, radius: float, duration: float) -> list[Stop]:
    """Stay points, grown outward from the stillest windows so that each is centred on where the vehicle stood."""
    seconds, position = motion.seconds, motion.states.position
    segment = motion.path.timeline.segment_at(seconds)
    first = np.flatnonzero(seconds + duration <= seconds[-1])
    last = np.searchsorted(seconds, seconds[first] + duration)
    shift = length(position[last] - position[first]) / motion.scale[first]
    possible = np.flatnonzero((shift <= 2 * radius) & (segment[first] == segment[last]))
    free, tried, found = np.ones(len(seconds), bool), np.zeros(len(seconds), bool), []
    for window in possible[np.argsort(shift[possible], kind="stable")]:
        seed = (first[window] + last[window]) // 2
        if tried[seed]:
            continue
        place, reach = _centre(motion, first[window], last[window]), radius * motion.scale[seed]
        before, after = (
            _count_inside(position[way], place, reach, free[way], segment[way])
            for way in (slice(seed, None, -1), slice(seed, None))
        )
        start, end = seed - before + 1, seed + after - 1
        tried[start : end + 1] = True
        if before and seconds[end] - seconds[start] >= duration:
            free[start : end + 1] = False
            found.append(Stop(start, end, _centre(motion, start, end)))
    return sorted(found, key=lambda stop: stop.first)


def _count_inside(position: Array, place: Array, reach: float, free: Array, segment: Array) -> int:
    """How many positions in a row are near the place, in no other stay, and before any pause."""
    size = 64
    while True:
        inside = (length(position[:size] - place) <= reach) & free[:size] & (segment[:size] == segment[0])
        if not inside.all():
            return int(np.argmin(inside))
        if size >= len(position):
            return len(position)
        size *= 4


def _edge_limits(motion: Motion, found: list[Stop], radius: float | None) -> Array:
    """For each stop, the seconds between which it starts and those between which it ends; shape (stops, 4)."""
    if not found:
        return np.zeros((0, 4))
    edges, bounds = _edges(motion, found), []
    needed = np.unique(np.concatenate([edge.window for edge in edges]))
    drawn = np.concatenate(list(motion.path.ground.draws(motion.seconds[needed], 0, motion.draw_count(_DRAWS), SEED)))
    for edge in edges:
        seconds = [motion.seconds[edge.at]]
        if edge.window[0] != edge.at:  # otherwise the recording starts or ends in the stop
            positions = drawn[:, np.searchsorted(needed, edge.window)]
            brackets = _halts(motion, edge, positions) if radius is None else _entries(motion, edge, positions, radius)
            for indices in brackets:
                seconds += limits(motion.seconds[edge.window[indices]], _PROB)
        bounds += [min(seconds), max(seconds)]
    return np.reshape(bounds, (-1, 4))


def _edges(motion: Motion, found: list[Stop]) -> list[_Edge]:
    segment, edges = motion.path.timeline.segment_at(motion.seconds), []
    for i, stop in enumerate(found):
        middle = (stop.first + stop.last) // 2
        earliest = found[i - 1].last if i else 0
        latest = found[i + 1].first if i + 1 < len(found) else len(segment) - 1
        arrival = np.arange(max(stop.first - _EDGE_STEPS, earliest), min(stop.first + _EDGE_STEPS, middle) + 1)
        departure = np.arange(min(stop.last + _EDGE_STEPS, latest), max(stop.last - _EDGE_STEPS, middle) - 1, -1)
        for index, window in [(stop.first, arrival), (stop.last, departure)]:
            edges.append(_Edge(stop, index, window[segment[window] == segment[index]]))
    return edges


def _entries(motion: Motion, edge: _Edge, positions: Array, radius: float) -> tuple[Array, Array]:
    """For each draw, the two places in the window between which it comes within the radius."""
    error = positions[:, -1:] - motion.states.position[edge.window[-1]]  # moves the stop's place in that draw
    entered = _first(length(positions - error - edge.stop.place) <= radius * motion.scale[edge.at])
    return np.maximum(entered - 1, 0), entered


def _halts(motion: Motion, edge: _Edge, positions: Array) -> tuple[Array, Array]:
    """For each draw, the place in the window where it is last clearly on its way, and where it stops making way."""
    window = edge.window
    at_edge = abs(edge.at - window[0])
    heading = motion.states.position[edge.at] - motion.states.position[window[at_edge - 1]]
    velocity = np.diff(positions, axis=1) / np.abs(np.diff(motion.seconds[window]))[:, None]
    on_its_way = length(velocity) > motion.movement.least_speed[window[1:]]
    halted = np.column_stack([velocity @ heading <= 0, np.ones(len(positions), bool)])
    last_on_its_way = at_edge - 1 - _first(on_its_way[:, at_edge - 1 :: -1])
    return last_on_its_way, at_edge + _first(halted[:, at_edge:])


def _first(flags: Array) -> Array:
    """The first true index of each row, or else its last index."""
    return np.where(flags.any(axis=1), flags.argmax(axis=1), flags.shape[1] - 1)
