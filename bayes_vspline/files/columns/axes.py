"""Local axes: which columns are positions, and which are their velocities and accuracies."""

import re
from typing import NamedTuple

import pandas as pd

from bayes_vspline.files.columns.headerless import could_be_degrees
from bayes_vspline.files.columns.table import Columns
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.vocabulary.cells import MOST_OF_A_FRACTION, first_numbers, is_empty
from bayes_vspline.files.vocabulary.names import POSITION_NAMES, ROLES, mentions
from bayes_vspline.files.vocabulary.units import split_unit, squash, words_of
from bayes_vspline.support.errors import InputError


class _Companion(NamedTuple):
    """A column that goes with an axis."""

    dimension: str | None
    patterns: str  # its spellings, with {} for the axis
    alone: str  # further spellings when there is only one axis


_COMPANIONS = {
    "v_": _Companion(
        "speed",
        "v{} vel{} velocity{} {}vel {}velocity {}dot d{} d{}dt speed{}",
        "v velocity vel speed climb climbrate",
    ),
    "sd_": _Companion("length", "sd{} {}sd std{} {}std sigma{}", "sd sigma"),
    "var_": _Companion(None, "var{} {}var variance{} {}variance cov{}{}", "var variance"),
    "sd_v_": _Companion("speed", "sdv{} v{}sd stdv{} sigmav{}", "sdv vsd"),
}
_PLANES = ["east north up", "easting northing", "x y z", "posx posy posz", "px py pz", "e n u"]
_OTHERS = ["position", "pos", "positionx positiony positionz", "ebaseline nbaseline ubaseline", "xecef yecef zecef"]
_HEIGHTS = ["height", "altitude"]
_COMPASS = (["east", "north"], ["easting", "northing"], ["x", "y"])  # axes on which a course has a meaning
_ALSO_LOCAL = {"time", "date", "utc_offset", "id", "segment", "speed", "course", "accuracy", "speed_accuracy"}
_ALSO_LOCAL |= {"confidence"}
_CONFIDENCES = ("likelihood", "confidence", "conf")
_SCORES = ("score", "visibility", "probability", "prob")  # these are confidences only if they are fractions


class NoPositionError(InputError):
    """No columns are recognised as the position."""


def has_plane(columns: Columns) -> bool:
    """Whether some column has the usual name of a first axis."""
    first_axes = " ".join(family.split()[0] for family in _PLANES)
    return any(not is_empty(columns.frame[name]) for name in columns.spelled(first_axes, "length"))


def has_usual_position(columns: Columns) -> bool:
    """Whether some column has a usual name for a latitude, a position or a first axis, or has a velocity."""
    usual = " ".join([POSITION_NAMES, *(family.split()[0] for family in _PLANES + _OTHERS)])
    named = [*columns.spelled(usual, "length"), *columns.spelled(ROLES["lat"].spellings, "angle", loosely=True)]
    return bool(columns.producer.axes or named or _with_velocities(columns.free()))


def _with_velocities(names: list[str]) -> list[str]:
    speeds = {split_unit(name, "speed")[0] for name in names}
    return [name for name in names if f"v{split_unit(name, 'length')[0]}" in speeds]


def take_axes(columns: Columns, position: list[str] | None, velocity: list[str] | None, summary: Summary) -> None:
    """Make the track a local one, on the user's axes or on the likeliest."""
    vertical_accuracy = columns.names.get("sd_up")
    has_course = velocity is None and "speed" in columns and "course" in columns
    for role in set(ROLES) - (_ALSO_LOCAL if has_course else _ALSO_LOCAL - {"speed", "course"}):
        columns.names.pop(role, None)

    found = {name: name for name in position} if position else _producers_axes(columns) or _guess_axes(columns)
    _require_distinct(position or list(found), columns)
    if velocity and len(velocity) != len(found):
        raise InputError(f"--velocity names {len(velocity)} columns, but there are {len(found)} position columns")
    given_velocities = None if velocity is None else dict(zip(found, velocity, strict=False))
    empty = [axis for axis, name in found.items() if is_empty(columns.frame[name])]
    if len(empty) < len(found):
        for axis in empty:
            summary.say(f"Column {found.pop(axis)!r} is not used: it is empty")

    columns.axes = axes = list(found)
    for axis, name in found.items():
        columns.assign(axis, "length", name)
    for axis in axes:
        _take_companions(columns, axis, given_velocities)
    if len(axes) == 3 and vertical_accuracy in columns.free() and f"sd_{axes[2]}" not in columns:
        columns.assign(f"sd_{axes[2]}", "length", str(vertical_accuracy))
    if has_course and ([columns.stem(axis) for axis in axes[:2]] not in _COMPASS or f"v_{axes[0]}" in columns):
        del columns.names["speed"], columns.names["course"]
    if "confidence" not in columns.options.columns:
        _take_confidence(columns)


def _take_confidence(columns: Columns) -> None:
    """Where each body part has one, it is the first after the position."""
    names, found = list(columns.frame.columns), []
    for name in columns.free():
        last_word = "".join(words_of(re.sub(r" #\d+$| ?[(\[].*", "", name))[-1:]).lower()
        if last_word in _CONFIDENCES or (last_word in _SCORES and _are_fractions(columns.frame[name])):
            found.append(name)
    after = [name for name in found if names.index(name) > names.index(columns.names[columns.axes[0]])]
    if found:
        columns.assign("confidence", None, after[0] if after else found[-1])


def _are_fractions(column: pd.Series) -> bool:
    numbers = first_numbers(column)
    return bool(numbers.between(0, MOST_OF_A_FRACTION).all() and (numbers % 1).any())


def _require_distinct(axes: list[str], columns: Columns) -> None:
    taken = {*columns.names, *(prefix + axis for axis in axes for prefix in _COMPANIONS)}
    if len(set(axes)) < len(axes) or taken.intersection(axes):
        raise InputError(f"the position columns {axes} repeat a column, or clash with the names of other results")


def _take_companions(columns: Columns, axis: str, given_velocities: dict[str, str] | None) -> None:
    for prefix, companion in _COMPANIONS.items():
        role = prefix + axis
        if prefix == "v_" and given_velocities is not None:
            columns.take_given(role, companion.dimension, given_velocities.get(axis, "none"))
            continue
        spellings = [columns.producer.columns.get(role, "")]
        spellings += [companion.patterns.replace("{}", form) for form in _forms(axis)]
        if len(columns.axes) == 1:
            spellings.append(companion.alone)
        columns.take(role, companion.dimension, " ".join(spellings))


def _forms(axis: str) -> list[str]:
    """How other columns may spell an axis: pos_x as x, and easting as east or e."""
    stem = split_unit(axis, "length")[0]
    short = re.sub(r"^position(?=.)|^pos(?=.)|^p(?=[xyz]$)|(?<=th)ing$|(?<=st)ing$", "", stem)
    has_initial = short in ("east", "north", "up") or stem.endswith(("baseline", "ecef"))
    return [squash(axis), stem, short, stem[:1]] if has_initial else [squash(axis), stem, short]


def _producers_axes(columns: Columns) -> dict[str, str]:
    """The column of each axis that the producer declares."""
    found = {axis: next(columns.spelled(words, "length"), None) for axis, words in columns.producer.axes.items()}
    return {axis: name for axis, name in found.items() if name}


def _guess_axes(columns: Columns) -> dict[str, str]:
    """Axes with a usual name; else those that have a velocity; else the only column there is. Each keeps its name."""
    free = columns.free()
    by_stem = {split_unit(name, "length")[0]: name for name in reversed(free)}
    for family in _PLANES + _OTHERS + _HEIGHTS:
        found = [by_stem[stem] for stem in family.split() if stem in by_stem]
        if not all(is_empty(columns.frame[name]) for name in found):
            if family in _HEIGHTS:
                _refuse_if_on_earth(columns, [name for name in free if name not in found])
            return {name: name for name in found}
    _refuse_if_on_earth(columns, free)
    found = free if len(free) == 1 else _with_velocities(free)
    if not found:
        raise NoPositionError(
            "found no position columns; give their names or numbers with --column lat=NAME --column lon=NAME, "
            f"or for local axes with --position A,B ({columns.listing()})"
        )
    return {name: name for name in found}


def _refuse_if_on_earth(columns: Columns, free: list[str]) -> None:
    """A latitude and longitude under names that we do not know must not leave a height as the only axis."""
    pair = [
        name
        for name in free
        if re.match(r"(?i).*(\b|_)(lat|lon|lng)", name) and not mentions(name, "acc accel lateral longitudinal g")
    ]
    if len(pair) < 2:
        pair = [name for name in free if could_be_degrees(columns.frame[name])]
    if len(pair) < 2:
        return
    if is_empty(columns.frame[pair[0]]) or is_empty(columns.frame[pair[1]]):
        raise InputError(f"there are no positions in {pair[0]!r} and {pair[1]!r}; the receiver may have had no fix")
    raise NoPositionError(
        f"columns {pair[0]!r} and {pair[1]!r} may be a latitude and a longitude; name them with --column lat=NAME "
        "--column lon=NAME, or name local axes with --position"
    )
