"""Local axes: which columns are positions, and which are their velocities and accuracies."""

import re

import pandas as pd

from bayes_vspline.files.columns.table import Columns
from bayes_vspline.files.vocabulary.cells import as_text
from bayes_vspline.files.vocabulary.names import ROLES, mentions
from bayes_vspline.files.vocabulary.units import split_unit, squash
from bayes_vspline.support.errors import InputError

_PLANES = ["east north up", "easting northing", "x y z", "posx posy posz", "px py pz", "e n u"]
_OTHERS = ["position", "pos", "ebaseline nbaseline ubaseline", "xecef yecef zecef"]
_HEIGHTS = ["height", "altitude"]
_COMPASS = (["east", "north"], ["easting", "northing"], ["x", "y"])  # axes on which a course has a meaning
# For each prefix of a role: its dimension, its spellings for an axis, and those when there is only one axis.
_COMPANIONS = {
    "v_": (
        "speed",
        "v{} vel{} velocity{} {}vel {}velocity {}dot d{} d{}dt speed{}",
        "v velocity vel speed climb climbrate",
    ),
    "sd_": ("length", "sd{} {}sd std{} {}std sigma{}", "sd sigma"),
    "sd_v_": ("speed", "sdv{} v{}sd stdv{} sigmav{}", "sdv vsd"),
}
_NOT_LOCAL = set(ROLES) - {"time", "date", "utc_offset", "id", "speed", "course", "accuracy"}


def has_plane(columns: Columns) -> bool:
    """Whether some column has the usual name of a first axis."""
    return any(any(columns.spelled(family.split()[0], "length")) for family in _PLANES)


def take_axes(columns: Columns, position: list[str] | None, velocity: list[str] | None) -> None:
    """Make the track a local one, on the user's axes or on the likeliest."""
    polar = velocity is None and "speed" in columns and "course" in columns
    for role in _NOT_LOCAL | (set() if polar else {"speed", "course"}):
        columns.names.pop(role, None)
    columns.axes = axes = position or _guess_axes(columns)
    taken = {*columns.names, *(prefix + axis for axis in axes for prefix in _COMPANIONS)}
    if len(set(axes)) < len(axes) or taken.intersection(axes):
        raise InputError(f"the position columns {axes} repeat a column, or clash with the names of other results")
    if velocity and len(velocity) != len(axes):
        raise InputError(f"--velocity names {len(velocity)} columns, but there are {len(axes)} position columns")
    for axis in axes:
        columns.take(axis, "length", "", axis)
    for prefix, (dimension, patterns, alone) in _COMPANIONS.items():
        for i, axis in enumerate(axes):
            spellings = " ".join(patterns.replace("{}", form) for form in _forms(axis)) + f" {alone}" * (len(axes) == 1)
            given = None if prefix != "v_" or velocity is None else velocity[i] if velocity else "none"
            columns.take(prefix + axis, dimension, spellings, given)
    if polar and ([columns.stem(axis) for axis in axes[:2]] not in _COMPASS or f"v_{axes[0]}" in columns):
        del columns.names["speed"], columns.names["course"]


def _forms(axis: str) -> list[str]:
    """How other columns may spell an axis: pos_x as x, and easting as east or e."""
    stem = split_unit(axis, "length")[0]
    short = re.sub(r"^pos(?=.)|^p(?=[xyz]$)|(?<=th)ing$|(?<=st)ing$", "", stem)
    return [squash(axis), stem, short] + [stem[:1]] * (
        short in ("east", "north", "up") or stem.endswith(("baseline", "ecef"))
    )


def _guess_axes(columns: Columns) -> list[str]:
    free = columns.free()
    named = {split_unit(name, "length")[0]: name for name in reversed(free)}
    for family in _PLANES + _OTHERS + _HEIGHTS:
        if found := [named[stem] for stem in family.split() if stem in named]:
            if family in _HEIGHTS:
                _refuse_if_on_earth(columns, [name for name in free if name not in found])
            return found
    _refuse_if_on_earth(columns, free)
    moving = {split_unit(name, "speed")[0] for name in free}
    if found := [name for name in free if f"v{split_unit(name, 'length')[0]}" in moving] or free * (len(free) == 1):
        return found
    raise InputError(f"found no position columns; name them with --position ({columns.listing()})")


def _refuse_if_on_earth(columns: Columns, free: list[str]) -> None:
    """A latitude and longitude under names that we do not know must not leave a height as the only axis."""

    def could_be(name: str) -> bool:
        cells = as_text(columns.frame[name].head(200)).dropna()
        numbers = pd.to_numeric(cells.str.replace(",", "."), errors="coerce")
        fine = cells.str.contains(r"[.,]\d{4}").mean() > 0.5 if len(cells) else False
        return bool(
            fine
            and numbers.notna().all()
            and numbers.abs().between(0.5, 180).all()
            and numbers.max() - numbers.min() < 0.5
        )

    named = [
        name
        for name in free
        if re.match(r"(?i).*(\b|_)(lat|lon|lng)", name) and not mentions(name, "acc accel lateral longitudinal g")
    ]
    if len(pair := named if len(named) >= 2 else [name for name in free if could_be(name)]) >= 2:
        raise InputError(
            f"columns {pair[0]!r} and {pair[1]!r} may be a latitude and a longitude; name them with --column lat=NAME "
            "--column lon=NAME, or name local axes with --position"
        )
