"""What became of the tracks, as lines for the summary."""

from collections import Counter
from collections.abc import Hashable, Iterator

import numpy as np

from bayes_vspline.files.standard import Layout
from bayes_vspline.tracks.plan import Plan
from bayes_vspline.tracks.smoothing import Outcome

_LISTED, _MOST_LISTED = 10, 200  # tracks: for a remark, and of those that were skipped or never move
_NEVER_MOVES = "The track never moves."


def account(outcomes: dict[Hashable, Outcome], layout: Layout, plan: Plan) -> list[str]:
    """The noise that was used, and each remark with the tracks that it applies to."""
    fitted = [each for each in outcomes.values() if each.table is not None]
    alone = len(outcomes) == 1
    noises = Counter(each.parts[0].noise for each in fitted)
    lines = [f"Noise: {noises.most_common(1)[0][0]}" + "; its size differs between tracks" * (len(noises) > 1)]
    marked = [
        each.table[["outlier", "v_outlier"]].sum()
        for each in fitted
        if each.table is not None and "outlier" in each.table
    ]
    if marked:
        lines.append("Outliers: {:,} positions and {:,} velocities".format(*np.sum(marked, axis=0)))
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
        for remark in part.remarks:
            if text := remark.text if alone else remark.general:
                yield remark.kind, prefix + text
