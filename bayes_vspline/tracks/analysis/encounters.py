"""Every close pass in a fleet. Only the pairs that are near each other at some time are looked at."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from bayes_vspline.solvers.codegen.threads import share
from bayes_vspline.support.arrays import length
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.analysis.approach import Pair, cartesian, closest_of, nearest_in_steps
from bayes_vspline.tracks.analysis.grid import episodes, middles, refined, step_of
from bayes_vspline.tracks.analysis.motion import LEAST_PROBABILITY, SEED, Answer, Motion
from bayes_vspline.tracks.tables.answers import with_limits

_STEPS_IN_A_SLOT, _MOST_SLOTS = 4, 2000  # of the tracks' usual step; and over a usual track
_REACH = 3.0  # standard deviations, beyond which a pass is too unlikely to be listed
_BEND = 0.25  # how far a path may leave the straight line of a step, over its length
_DRAWS, _TIMES_IN_A_PASS, _PASSES_AT_ONCE = 100, 100, 500


class _Candidate(NamedTuple):
    """A time when two tracks may have passed close."""

    tracks: tuple[int, int]
    pair: Pair
    seconds: Array  # by the first one's clock
    possible: Array  # the steps between those in which they may have been closest

    @property
    def own_seconds(self) -> dict[int, Array]:
        """By each track's clock."""
        return dict(zip(self.tracks, [self.seconds, self.seconds + self.pair.shift], strict=True))


class _Pass(NamedTuple):
    time: Answer  # by the clock of the fleet's first track
    tracks: tuple[int, int]
    distance: Answer
    probability: float


def encounters(motions: Mapping[Hashable, Motion], within: float, moving: bool, prob: float) -> pd.DataFrame:
    """See ``Fleet.encounters``."""
    ids, tracks = list(motions), list(motions.values())
    candidates = [
        each for a, b in _near_pairs(tracks, within, moving) for each in _candidates(tracks, a, b, within, moving)
    ]
    batches = (candidates[i : i + _PASSES_AT_ONCE] for i in range(0, len(candidates), _PASSES_AT_ONCE))
    passes = sorted(each for batch in batches for each in _passes(tracks, batch, within, prob))
    table = {"id": [ids[each.tracks[0]] for each in passes], "other_id": [ids[each.tracks[1]] for each in passes]}
    table |= with_limits({"time": [each.time for each in passes]}, tracks[0].path.timeline.labels)
    table |= with_limits({"distance": [each.distance for each in passes]})
    return pd.DataFrame(table | {"probability": np.array([each.probability for each in passes])})


def _candidates(tracks: list[Motion], a: int, b: int, within: float, moving: bool) -> Iterator[_Candidate]:
    """From straight lines between the times of the tracks' grids, so that no path has to be worked out again."""
    pair = Pair(tracks[a], tracks[b])
    grid, shared = pair.shared_steps()
    places, slack = [], _REACH * pair.sd(middles(grid))
    for motion, seconds in [(pair.own, grid), (pair.other, grid + pair.shift)]:
        position, step = motion.states.position, step_of(motion.seconds, seconds)
        places.append(np.column_stack([np.interp(seconds, motion.seconds, axis) for axis in position.T]))
        slack += _BEND * length(position[step + 1] - position[step])
        if moving:
            shared &= motion.movement.moving[step]
    between = pair.between(*places)
    distance = nearest_in_steps(between[None])[0][0]
    for part in episodes(length(between) - within, pair.sd(grid), shared & (distance - slack < within)):
        steps = slice(part.start, part.stop - 1)
        may_be_closest = (distance - slack)[steps] <= (distance + slack)[steps].min()
        seconds = refined(grid[part], may_be_closest, _TIMES_IN_A_PASS)
        yield _Candidate((a, b), pair, seconds, may_be_closest[step_of(grid[part], seconds)])


def _passes(tracks: list[Motion], candidates: list[_Candidate], within: float, prob: float) -> Iterator[_Pass]:
    """The candidates that are likely enough. Each track is drawn once, at the times of all that it has a part in."""
    needed = defaultdict(list)
    for candidate in candidates:
        for i, seconds in candidate.own_seconds.items():
            needed[i].append(seconds)
    times = {i: np.unique(np.concatenate(each)) for i, each in needed.items()}
    rows = _DRAWS * max(len(tracks[i].seconds) for i in times)
    drawn = share(lambda i: _mean_and_draws(tracks[i], times[i], seed=[SEED, i]), times, rows)
    paths = dict(zip(times, drawn, strict=True))

    for candidate in candidates:
        pair, count = candidate.pair, min(len(paths[i]) for i in candidate.tracks)
        both = [paths[i][:count, np.searchsorted(times[i], seconds)] for i, seconds in candidate.own_seconds.items()]
        of_mean, of_draws = np.hsplit(closest_of(pair.between(*both), candidate.seconds, candidate.possible), [1])
        if (chance := float(np.mean(of_draws[0] < within))) >= LEAST_PROBABILITY:
            distance, time = pair.closest(of_mean, of_draws, prob)
            shift = pair.own.path.timeline.clock.epoch - tracks[0].path.timeline.clock.epoch
            yield _Pass(Answer(*np.add(time, shift)), candidate.tracks, distance, chance)


def _mean_and_draws(motion: Motion, seconds: Array, seed: list[int]) -> Array:
    ground = motion.path.ground
    return np.concatenate([ground.mean(seconds)[None], *ground.draws(seconds, 0, motion.draw_count(_DRAWS), seed)])


def _near_pairs(tracks: list[Motion], within: float, moving: bool) -> list[tuple[int, int]]:
    """Time is cut into slots, and a ball holds what each track may do in each. Pairs are near if two balls are."""
    usual_step = np.median([np.median(np.diff(each.seconds)) for each in tracks])
    slot = max(_STEPS_IN_A_SLOT * usual_step, np.median([np.ptp(each.seconds) for each in tracks]) / _MOST_SLOTS)
    epoch, layouts = tracks[0].path.timeline.clock.epoch, [each.path.layout.axes for each in tracks]
    axes = [axis for axis in layouts[0] if all(axis in layout for layout in layouts)]
    balls = [_balls(each, each.path.timeline.clock.epoch - epoch, slot, axes, moving) for each in tracks]
    owner = np.repeat(np.arange(len(tracks)), [len(each[0]) for each in balls])
    slots, centres, radii = (np.concatenate(each) for each in zip(*balls, strict=True))
    if not len(slots):
        return []
    reach = 2 * radii + within  # the larger ball of a near pair finds the smaller
    points = np.column_stack([centres, (slots - slots.min()) * 2 * reach.max()])
    neighbours = KDTree(points).query_ball_point(points, reach)
    a, b = np.repeat(np.arange(len(points)), [len(each) for each in neighbours]), np.concatenate(neighbours)
    near = (owner[a] != owner[b]) & (length(centres[a] - centres[b]) <= radii[a] + radii[b] + within)
    return [tuple(pair) for pair in np.unique(np.sort([owner[a[near]], owner[b[near]]], axis=0).T, axis=0).tolist()]


def _balls(motion: Motion, shift: float, slot: float, axes: list[str], moving: bool) -> tuple[Array, Array, Array]:
    """The slots in which the track counts, with a centre and a radius for each."""
    grid = motion.seconds + shift
    counts = motion.movement.moving if moving else motion.recorded
    edges = slot * np.arange(np.ceil(grid[0] / slot), grid[-1] / slot)
    seconds = np.union1d(grid, edges)
    chosen = np.flatnonzero(counts[step_of(grid, seconds)])
    places = cartesian(motion.path, motion.states.position, axes)
    places = np.column_stack([np.interp(seconds, grid, axis) for axis in places.T] or [0 * seconds])
    sd = np.interp(seconds, grid, length(motion.states.position_sd) / motion.scale)
    slots, first, slot_of = np.unique(middles(seconds)[chosen] // slot, return_index=True, return_inverse=True)
    if not len(slots):
        return slots, places[:0], slots
    starts, ends = places[chosen], places[chosen + 1]
    centres = (
        np.minimum.reduceat(np.minimum(starts, ends), first) + np.maximum.reduceat(np.maximum(starts, ends), first)
    ) / 2
    farthest = np.maximum(length(starts - centres[slot_of]), length(ends - centres[slot_of]))
    slack = _BEND * length(ends - starts) + _REACH * np.maximum(sd[chosen], sd[chosen + 1])
    return slots, centres, np.maximum.reduceat(farthest + slack, first)
