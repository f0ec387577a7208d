"""When a track is inside a polygon, such as a harbour or a paddock."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayes_vspline.support.arrays import length
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.analysis.area import Area
from bayes_vspline.tracks.analysis.grid import episodes, middles, refined, step_of
from bayes_vspline.tracks.analysis.motion import LEAST_PROBABILITY, REACH, SEED, Answer, Motion
from bayes_vspline.tracks.tables.answers import with_limits
from bayes_vspline.tracks.timeline import PAUSED

_DRAWS = 200


class _Visit(NamedTuple):
    start: Answer
    end: Answer
    duration: Answer
    probability: float


class _Stays(NamedTuple):
    """For each path, with NaN if it never enters."""

    start: Array  # when it first enters
    end: Array  # when it last leaves
    duration: Array  # its time inside


def visits(motion: Motion, area: Any, prob: float) -> pd.DataFrame:
    """See ``Track.visits``."""
    found = list(_find(motion, Area(motion.path, area), prob))
    times = {"start": [each.start for each in found], "end": [each.end for each in found]}
    table = with_limits(times, motion.path.timeline.labels) | with_limits({"duration": [v.duration for v in found]})
    return pd.DataFrame(table | {"probability": np.array([each.probability for each in found])})


def _find(motion: Motion, area: Area, prob: float) -> Iterator[_Visit]:
    ground, grid, timeline = motion.path.ground, motion.seconds, motion.path.timeline
    (margin,) = area.margin(motion.states.position[None])
    sd, step = length(motion.states.position_sd[:, :2]) / motion.scale, np.diff(motion.states.position[:, :2], axis=0)
    reach = REACH * middles(sd) + length(step)
    possible = np.minimum(margin[:-1], margin[1:]) < reach
    if not possible.any():
        return
    at_the_boundary = possible & (np.maximum(margin[:-1], margin[1:]) > -reach)
    at_the_boundary[[0, -1]] = possible[[0, -1]]
    seconds = np.union1d(refined(grid, at_the_boundary), [timeline.starts, timeline.ends])
    seconds = seconds[timeline.segment_at(seconds) != PAUSED]
    paused = timeline.segment_at(middles(seconds)) == PAUSED
    mean = area.margin(ground.mean(seconds)[None])
    drawn = np.concatenate([area.margin(batch) for batch in ground.draws(seconds, 0, motion.draw_count(_DRAWS), SEED)])
    for part in episodes(mean[0], np.interp(seconds, grid, sd), possible[step_of(grid, seconds)]):
        visit = _visit(mean[:, part], drawn[:, part], seconds[part], paused[part.start : part.stop - 1], prob)
        if visit is not None:
            yield visit


def _visit(mean: Array, drawn: Array, seconds: Array, paused: Array, prob: float) -> _Visit | None:
    """From the margins in one episode. If the boundary was crossed in a pause, the limits allow for all of it."""
    shortest = _stays(drawn, seconds, paused, inside_in_pauses=False)
    chance = float(np.mean(~np.isnan(shortest.start)))
    if chance < LEAST_PROBABILITY:
        return None
    longest = _stays(drawn, seconds, paused, inside_in_pauses=True)
    answers = []
    for (estimate,), *bounds in zip(_stays(mean, seconds, paused, False), shortest, longest, strict=True):
        estimate = np.nanmedian(bounds[0]) if np.isnan(estimate) else estimate
        one, other = (Answer.among(estimate, bound, prob) for bound in bounds)
        answers.append(Answer(one.estimate, min(one.lo, other.lo), max(one.hi, other.hi)))
    start, end, duration = answers
    return _Visit(start, end, Answer.holding(*duration), chance)


def _stays(margins: Array, seconds: Array, paused: Array, inside_in_pauses: bool) -> _Stays:
    """``inside_in_pauses`` decides for those that have only one end inside."""
    before, after = margins[:, :-1], margins[:, 1:]
    share = before / np.where(before != after, before - after, 1)
    share = np.where(paused, (before < 0) == inside_in_pauses, share)
    at_boundary = seconds[:-1] + np.diff(seconds) * share
    enters, leaves = np.where(before < 0, seconds[:-1], at_boundary), np.where(after < 0, seconds[1:], at_boundary)
    inside = (before < 0) | (after < 0)
    first, last = np.min(enters, 1, where=inside, initial=np.inf), np.max(leaves, 1, where=inside, initial=-np.inf)
    return _Stays(*np.where(inside.any(axis=1), [first, last, np.sum(leaves - enters, axis=1, where=inside)], np.nan))
