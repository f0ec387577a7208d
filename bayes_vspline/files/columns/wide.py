"""Tables of video tracking, which have a row for each frame and a group of columns for each body part or player."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np
import pandas as pd

from bayes_vspline.files.columns.axes import has_usual_position
from bayes_vspline.files.columns.table import Columns
from bayes_vspline.files.summary import Summary, listed
from bayes_vspline.files.vocabulary.cells import TEXT, as_text, filled, is_empty
from bayes_vspline.files.vocabulary.names import KNOWN, is_spelled, mentions, stems

Group = dict[str, int]  # the column of each of a mover's quantities
_UNNAMED = r"column \d+"
_NAME_AND_UNIT = r"(?s)(.*?)( ?[(\[][^()\[\]]*[)\]])?"
_AROUND_AN_X = r"(|.*[\W_]|.*[a-z\d](?=X))[xX](|\d+|[\W_].*)"  # as in nose.x, noseX, x_nose and x1
# Words for other things that have an x and a y.
_NO_MOVER = (
    "min max vel velocity speed acc accel acceleration accelerometer gravity gyr gyro gyroscope mag magnetometer quat "
    "quaternion rot rotation orientation angle angular force torque wind sd std var err error size"
)
_SYMBOLS = ("v", "a", "q", "w")  # the same, where they are the whole name


def find_groups(columns: Columns, headings: Sequence[Sequence[str]]) -> dict[str, Group]:
    """Each mover's columns, or none. Names such as ``goal_x`` make no group beside a position with a usual name."""
    groups = _under_headings(headings)
    if not groups:
        groups = _by_names(list(columns.frame.columns)) or _of_named_pairs(columns.frame)
        if groups and has_usual_position(columns):
            return {}
    planes = {frozenset(name for name in group if _is_axis(name, "xy")) for group in groups.values()}
    return groups if len(planes) == 1 and all(groups) else {}  # they must share their units, and each have a name


def with_a_row_for_each_mover(frame: pd.DataFrame, groups: dict[str, Group], summary: Summary) -> pd.DataFrame:
    """Each group becomes a track, and the index gains its name."""
    grouped = {i for group in groups.values() for i in group.values()}
    quantities = {name for group in groups.values() for name in group}
    shared = frame.iloc[:, [i for i in range(frame.shape[1]) if i not in grouped]]
    shared = shared.rename(columns=lambda name: f"{name}_input" if name in quantities else name)
    ids = [name for name in shared if is_spelled(name, "id") or name.lower() == "track"]
    owner = next((name for name in ids if shared[name].nunique() <= len(shared) / 2), None)  # such as the animal

    tracks = {}
    for mover, group in groups.items():
        own = frame.iloc[:, list(group.values())].set_axis(list(group), axis=1)
        seen = np.any([filled(own[name]) for name in group if _is_axis(name, "xy")], axis=0)
        summary.set_aside((~seen).sum(), "with no position")
        label = mover if owner is None else (as_text(shared[owner]) + f" {mover}").fillna(mover)
        track = pd.concat([shared.drop(columns=owner or []), own], axis=1)
        tracks[mover] = track.assign(track_id=pd.Series(label, frame.index, TEXT))[seen]
    summary.say(f"Layout: a group of columns for each of {listed(list(groups), 5)}")
    return pd.concat(
        {mover: rows for mover, rows in tracks.items() if len(rows)} or tracks, names=["mover", frame.index.name]
    )


def _is_axis(name: str, axes: str) -> bool:
    return not set(axes).isdisjoint(stems(name, "length"))


def _is_a_mover(label: str, group: Group) -> bool:
    has_axes = all(any(_is_axis(name, axis) for name in group) for axis in "xy")
    return has_axes and not mentions(label, _NO_MOVER) and label.strip(" _.") not in _SYMBOLS


def _under_headings(headings: Sequence[Sequence[str]]) -> dict[str, Group]:
    """The header's last line repeats x and y, and the lines above say whose they are."""
    if len(headings) < 2 or sum(_is_axis(name, "x") for name in headings[-1]) < 2:
        return {}
    *above, names = headings
    spread = [list(accumulate(line, _or_the_one_before)) for line in above]
    uses = Counter(names)
    groups: dict[tuple[str, ...], Group] = {}
    for i, name in enumerate(names):
        if uses[name] > 1 or _is_axis(name, "z"):
            group = groups.setdefault(tuple(line[i] for line in spread), {})
            if group.setdefault(name, i) != i:  # the headings do not tell the movers apart
                return {}
    if any(_is_axis(name, "xyz") for name in groups.get(("",) * len(above), ())):  # it stands under no heading
        return {}
    groups = {key: group for key, group in groups.items() if _is_a_mover(" ".join(key), group)}
    return dict(zip(_shortest_labels(list(groups)), groups.values(), strict=True))


def _or_the_one_before(before: str, heading: str) -> str:
    return heading or before


def _shortest_labels(keys: list[tuple[str, ...]]) -> list[str]:
    """Without the parts that are not needed to tell the movers apart. Numbers go first, and then the earlier parts."""
    parts = list(range(len(keys[0]))) if keys else []
    for part in sorted(parts, key=lambda i: not keys[0][i].isdigit()):
        rest = [i for i in parts if i != part]
        labels = {tuple(key[i] for i in rest) for key in keys}
        if len(labels) == len(keys) and all(map(any, labels)):
            parts = rest
    return [" ".join(key[i] for i in parts).strip() for key in keys]


def _by_names(names: list[str]) -> dict[str, Group]:
    """A mover's columns have the same words around their quantities, as in nose_x, nose_y and nose_score."""
    split = [re.fullmatch(_NAME_AND_UNIT, name).groups("") for name in names]  # type: ignore[union-attr]
    found = (re.fullmatch(_AROUND_AN_X, name) for name, _ in split)
    groups: dict[tuple[str, ...], Group] = {each.groups(): {} for each in found if each and any(each.groups())}
    longest_first = sorted(groups, key=lambda around: -len("".join(around)))
    for i, (name, unit) in enumerate(split):
        for before, after in longest_first:
            if name.startswith(before) and name.endswith(after) and not is_spelled(name, "id"):
                groups[before, after].setdefault(name.removeprefix(before).removesuffix(after) + unit, i)
                break
    groups = {around: group for around, group in groups.items() if _is_a_mover(" ".join(around), group)}
    labels = _shortest_labels([tuple(each.strip(" _.:/-") for each in around) for around in groups])
    return dict(zip(labels, groups.values(), strict=True)) if len(set(labels)) == len(groups) else {}


def _of_named_pairs(frame: pd.DataFrame) -> dict[str, Group]:
    """A name over a mover's x, and none over its y. A further unnamed column beside them leaves that in doubt."""
    names = list(frame.columns)
    unnamed = [bool(re.fullmatch(_UNNAMED, name)) for name in names]
    firsts = [i for i, pair in enumerate(pairwise(unnamed)) if pair == (False, True)]
    if len(firsts) < 2 or set(np.diff(firsts)) != {2} or any(not KNOWN.isdisjoint(stems(names[i])) for i in firsts):
        return {}
    beside = [i for i in (firsts[0] - 1, firsts[-1] + 2) if 0 <= i < len(names) and unnamed[i]]
    return {names[i]: {"x": i, "y": i + 1} for i in firsts} if all(is_empty(frame[names[i]]) for i in beside) else {}
