"""Climb towards the mode of the receiver model's posterior, with the path and the drifts integrated out.

The search alternates between the unknowns of the rows and the hyperparameters. It takes a fixed number of rounds, and
blends where another search would choose, so that a tiny change in the data makes only a tiny change in the estimate.
It has then not converged; ``docs/receiver.md`` says how far it is from that.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from bayes_vspline.solvers.codegen.threads import by_blocks, share
from bayes_vspline.support.inputs import Array
from bayes_vspline.tracks.receiver.contradictions import Agreement
from bayes_vspline.tracks.receiver.estimation import rows, scoring, start, subsample
from bayes_vspline.tracks.receiver.estimation.batch import Batch
from bayes_vspline.tracks.receiver.estimation.rows import RowUnknowns
from bayes_vspline.tracks.receiver.hyperparameters import Hyperparameters, Values
from bayes_vspline.tracks.receiver.measurements import Measurements

_FIRST_STEPS = 3  # on the hyperparameters alone, from each start
_ROUNDS, _ROUNDS_WITH_A_STEP = 10, (0, 1, 2, 4, 6, 8)  # the hyperparameters settle sooner than the rows
_MOST_EVIDENCE = 60  # values; see ``_first_guess``
# If the hyperparameters come from a subsample, the unknowns of all the rows are then estimated piece by piece.
_PIECE_ROWS, _MARGIN_ROWS, _PIECE_ROUNDS = 8000, 150, 5
_MOST_ROWS_OF_SEVERAL = 20_000  # from which the hyperparameters of several receivers, or of an accelerometer, come
_PIECES_AT_ONCE = 2  # whose axes fill the smoother's lanes


class Task(NamedTuple):
    """One part of one track."""

    data: Measurements
    accuracy: float
    model: Hyperparameters
    agreement: Agreement  # has first guesses at the faults of the velocities


class Mode(NamedTuple):
    """Where the climb ended, with the unknowns of these rows. They are all of a track's rows, or a subsample."""

    data: Measurements
    rows: RowUnknowns
    x: Array
    information: Array  # of the likelihood alone


class Estimate(NamedTuple):
    """The outcome for one task."""

    rows: RowUnknowns
    values: Values
    mode: Mode

    def by_blocks(self, data: Measurements, work: Callable[[Measurements, "Estimate"], Array]) -> Array:
        """Do ``work`` in which each row stands alone, a block at a time. Its result has the rows second."""

        def on_block(block: slice) -> Array:
            return work(data.between(block), self._replace(rows=self.rows.of(block)))

        return by_blocks(on_block, len(data.t), axis=1)


def estimate(tasks: list[Task]) -> list[Estimate]:
    """Tasks that have the same model are estimated together."""
    alike = defaultdict(list)
    for i, task in enumerate(tasks):
        alike[task.model].append(i)
    modes: dict[int, Mode] = {}
    for model, members in alike.items():
        modes.update(zip(members, _modes([tasks[i] for i in members], model), strict=True))
    return [_for_all_rows(task, modes[i]) for i, task in enumerate(tasks)]


def estimate_from(
    data: Measurements, model: Hyperparameters, x: Array, unknowns: RowUnknowns, accuracy: float
) -> Estimate:
    """For a track whose sensors have each been looked at already, which gives a start for every unknown."""
    rows_for_x = subsample.in_blocks(data, _MOST_ROWS_OF_SEVERAL)
    is_whole = len(rows_for_x) == len(data.t)
    batch = Batch([data if is_whole else data.take(rows_for_x)], [accuracy])
    some, xs = unknowns if is_whole else unknowns.of(rows_for_x), x[None]
    for _ in range(2 * _FIRST_STEPS):
        xs = scoring.step(batch, some.variances(batch), model, xs).x
    (mode,) = _climb(batch, some, model, xs)
    whole = Batch([data], [accuracy])
    for _ in range(0 if is_whole else _PIECE_ROUNDS):
        rows.improve(unknowns, whole, model, model.values(mode.x[None], whole.accuracy), centred=False)
    return Estimate(unknowns, model.values(mode.x, accuracy), mode)


def _modes(tasks: list[Task], model: Hyperparameters) -> list[Mode]:
    batch = Batch([subsample.of(each.data, each.accuracy) for each in tasks], [each.accuracy for each in tasks])
    unknowns = start.row_unknowns(batch, model)
    x = _first_guess(batch, unknowns, model, [each.agreement for each in tasks])
    return _climb(batch, unknowns, model, x)


def _climb(batch: Batch, unknowns: RowUnknowns, model: Hyperparameters, x: Array) -> list[Mode]:
    for done in range(_ROUNDS):
        rows.improve(unknowns, batch, model, model.values(x, batch.accuracy), centred=True)
        if done in _ROUNDS_WITH_A_STEP:
            x, _, information = scoring.step(batch, unknowns.variances(batch), model, x)
    return [Mode(data, unknowns.of(batch.rows[i]), x[i], information[i]) for i, data in enumerate(batch.tracks)]


def _first_guess(batch: Batch, unknowns: RowUnknowns, model: Hyperparameters, agreements: list[Agreement]) -> Array:
    """Climb from both starts, and weigh the two results by their posterior density.

    No path follows the model exactly, and on sparse rows a slight misfit passes for a huge error. Summed over a long
    track it would outweigh any prior. So for errors far beyond the source's, only so many values count as evidence.
    """
    starts, variances = start.hyperparameters(batch, unknowns, model, agreements), unknowns.variances(batch)
    counts = batch.totals(batch.data.axes_seen.sum(axis=0))
    weight = np.where(starts.far_apart, np.minimum(_MOST_EVIDENCE / counts, 1), 1)

    def climb(x: Array) -> tuple[Array, Array]:
        for _ in range(_FIRST_STEPS):
            x, log_likelihood, _ = scoring.step(batch, variances, model, x)
        return x, weight * log_likelihood + model.log_prior(x)

    (as_motion, motion_density), (as_error, error_density) = climb(starts.as_motion), climb(starts.as_error)
    return as_motion + expit(error_density - motion_density)[:, None] * (as_error - as_motion)


def _for_all_rows(task: Task, mode: Mode) -> Estimate:
    """The unknowns of a row depend only on its neighbourhood, so a long track is estimated in overlapping pieces."""
    data, model, count = task.data, task.model, len(task.data.t)
    values = model.values(mode.x, task.accuracy)
    if mode.data is data:
        return Estimate(mode.rows, values, mode)
    whole = RowUnknowns.zeros(count, model)
    edges = np.linspace(0, count, -(-count // _PIECE_ROWS) + 1).astype(int).tolist()
    pieces = [slice(*ends) for ends in pairwise(edges)]
    groups = [pieces[i : i + _PIECES_AT_ONCE] for i in range(0, len(pieces), _PIECES_AT_ONCE)]
    share(partial(_estimate_pieces, task, mode.x, whole), groups, _PIECE_ROUNDS * count)
    return Estimate(whole, values, mode)


def _estimate_pieces(task: Task, x: Array, whole: RowUnknowns, pieces: list[slice]) -> None:
    """Fill in these rows of ``whole``. Each piece is estimated with a margin at both ends, which is then cut off."""
    model, accuracy, count = task.model, task.accuracy, len(task.data.t)
    spans = [slice(max(piece.start - _MARGIN_ROWS, 0), min(piece.stop + _MARGIN_ROWS, count)) for piece in pieces]
    batch = Batch([task.data.between(span) for span in spans], [accuracy] * len(pieces))
    unknowns = start.row_unknowns(batch, model)
    for data, own in zip(batch.tracks, batch.rows, strict=True):
        start.raise_levels(unknowns.of(own), data, model, model.values(x, accuracy), accuracy)
    values = model.values(np.tile(x, (len(pieces), 1)), batch.accuracy)
    for _ in range(_PIECE_ROUNDS):
        rows.improve(unknowns, batch, model, values, centred=False)
    for piece, span, own in zip(pieces, spans, batch.rows, strict=True):
        found = unknowns.of(own).of(slice(piece.start - span.start, piece.stop - span.start))
        for name, array in vars(found).items():
            getattr(whole, name)[:, piece] = array
