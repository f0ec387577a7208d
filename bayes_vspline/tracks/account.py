"""What became of the tracks, as lines for the summary."""

from collections import Counter
from collections.abc import Hashable, Iterator

import numpy as np

from bayes_vspline.files.standard import Layout
from bayes_vspline.tracks.plan import Plan
from bayes_vspline.tracks.receivers import Origin
from bayes_vspline.tracks.receiving import Fallback, Reception
from bayes_vspline.tracks.smoothing import Fitted, Outcome

_LISTED, _MOST_LISTED = 10, 200  # tracks: for a remark, and of those that were skipped or never move
# The least that is worth a user's attention.
_LAG, _FACTOR, _TURN, _GROWTH = 0.15, 0.02, 1.0, 1.5
_NEVER_MOVES = "The track never moves."
_FALLBACKS = {
    Fallback.VELOCITIES: "The path strayed from the fixes, so the velocities are set aside.",
    Fallback.OUTLIERS: "A long run of fixes lies far from the rest. The path follows it, so check the fixes for jumps.",
}


def account(outcomes: dict[Hashable, Outcome], layout: Layout, plan: Plan) -> list[str]:
    """The noise that was used, and each remark with the tracks that it applies to."""
    fitted = [each for each in outcomes.values() if each.table is not None]
    alone = len(outcomes) == 1
    noises = Counter(noise_in_words(each.parts[0], layout, plan, alone) for each in fitted)
    lines = [f"Noise: {noises.most_common(1)[0][0]}" + "; its size differs between tracks" * (len(noises) > 1)]
    marked = [
        each.table[["outlier", "v_outlier"]].sum()
        for each in fitted
        if each.table is not None and "outlier" in each.table
    ]
    if marked:
        lines.append("Outliers: {:,} positions and {:,} velocities".format(*np.sum(marked, axis=0)))
    receptions = [each.parts[0].reception for each in fitted if each.parts[0].reception]
    if stale := sum(each.stale for each in receptions):
        lines.append(f"Repeats of the fix before, which count as no new evidence: {stale:,} rows")
    if speeds := [each.used_speed for each in receptions if each.used_speed is not None]:
        lines.append(
            "Speed: used along the path's own direction"
            if any(speeds)
            else "Speed: not used; it has no course, and would not help"
        )
    if plan.sampling and (receptions or plan.weights == "estimate"):
        what = "Student-t row weights, stiffness, drifts and lag" if receptions else "weights"
        lines.append(f"The posterior is conditional on the {what} that fit finds.")
    if alone:
        return lines + [f"{kind}: {remark}" for kind, remark in _remarks(fitted[0], layout, alone)]

    lines.append(f"Tracks: {len(fitted):,} fitted, {len(outcomes) - len(fitted):,} skipped")
    by_remark: dict[tuple[bool, str], list[str]] = {}
    for key, each in outcomes.items():
        for remark in [each.failure] if each.table is None else [text for _, text in _remarks(each, layout, alone)]:
            by_remark.setdefault((each.table is not None, remark), []).append(str(key))
    for (was_fitted, remark), keys in sorted(by_remark.items()):
        listed = keys[: _LISTED if was_fitted and remark != _NEVER_MOVES else _MOST_LISTED]
        more = f" and {len(keys) - len(listed):,} more" * (len(listed) < len(keys))
        lines.append(f"{'Note on' if was_fitted else 'Skipped'} {', '.join(listed)}{more}: {remark}")
    return lines


def noise_in_words(part: Fitted, layout: Layout, plan: Plan, alone: bool = True) -> str:
    """The noise model of one part."""
    if plan.rho is not None:
        return f"AR(1) and Gaussian, rho = {plan.rho}"
    if (found := part.reception) is None:
        scaled = ", scaled by the reported accuracy" * part.scaled
        return "white and Gaussian" + (", the same in every row" if plan.noise == "white" else scaled)
    default, unit = f"the default for {layout.source.upper()}", "" if layout.axes else " m"
    origin = {
        Origin.REPORTED: "the median reported accuracy",
        Origin.OVERRIDING: "the median reported accuracy, which overrides --accuracy",
        Origin.GIVEN: "--accuracy",
        Origin.DEFAULT: f"{default} (give --accuracy if you know it)",
        Origin.HDOP: f"{default} times the median HDOP (give --accuracy if you know it)",
    }[found.anchor.origin]
    grown = f"; the fixes scatter more, so {found.error:.2g}{unit} is used" * (
        alone and found.error > _GROWTH * found.anchor.size
    )
    over = f" over {plan.drift_time:g} s" if plan.drift_time else ""
    return f"Student-t, with a drift of {found.anchor.size:.2g}{unit}{over}, from {origin}{grown}"


def _remarks(outcome: Outcome, layout: Layout, alone: bool) -> Iterator[tuple[str, str]]:
    """Each remark, and whether it is a "Note" or a "Warning"."""
    if outcome.still:
        yield "Warning", _NEVER_MOVES
        return
    apart = bool(layout.axes) and len(outcome.parts) > 1
    if apart:
        yield "Note", "The axes differ in noise or roughness, so each is fitted by itself."
    for i, part in enumerate(outcome.parts):
        prefix = f"{part.names[0]}: " if apart else "Height: " * (i > 0)
        yield from (("Warning", prefix + note) for note in part.notes)
        if part.reception:
            yield from ((kind, prefix + text) for kind, text in _of_receiver(part.reception, alone, is_height=i > 0))


def _of_receiver(found: Reception, alone: bool, is_height: bool) -> Iterator[tuple[str, str]]:
    """A fleet's remarks have no figures, so that tracks can share them."""
    if found.fallback is not None:
        yield "Warning", _FALLBACKS[found.fallback]
        return
    _, factor, turn, bias, lag, set_aside = found.verdict
    if set_aside:
        count = f"{set_aside:,}" if alone else "Some"
        yield "Warning", f"{count} velocities contradict the positions, and are set aside."
    if abs(factor - 1) > _FACTOR:
        amount, exactly = (f"{abs(factor - 1):.0%} ", f"; their factor is {factor:.3g}") if alone else ("", "")
        yield "Note", f"The speeds read {amount}too {'low' if factor < 1 else 'high'}, which is allowed for{exactly}."
    if abs(turn) > _TURN:
        amount = f"{abs(turn):.3g} degrees " if alone else ""
        yield "Note", f"The courses are {amount}off, which is allowed for."
    if bias:
        amount = f" of {bias:.2g}" if alone else ""
        yield "Note", f"The velocities have a steady bias{amount}, which is taken off."
    if alone and abs(lag) > _LAG and not is_height:
        way = "lag" if lag > 0 else "lead"
        yield "Note", f"The velocities {way} the positions by {abs(lag):.2g} s, which is allowed for."
