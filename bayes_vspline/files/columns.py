"""Which column plays which role, and in what unit."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import pandas as pd

from bayes_vspline.files import cells
from bayes_vspline.files.names import ROLES, loose_stems, mentions, stems
from bayes_vspline.files.numbers import as_text
from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.producers import Producer
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.units import Unit, is_unit, split_unit, squash, unit_named
from bayes_vspline.support.errors import InputError, warn
from bayes_vspline.support.inputs import one_of

_AXES = [
    "east north up",
    "easting northing",
    "x y z",
    "posx posy posz",
    "px py pz",
    "e n u",
    "position",
    "pos",
    "ebaseline nbaseline ubaseline",
    "xecef yecef zecef",
    "height",
    "altitude",
]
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
_MOTION = {"v_east", "v_north", "v_up", "v_down", "speed", "course"}


@dataclass
class Columns:
    """``names`` maps each role that is present to its column. A local axis A has the roles A, v_A, sd_A and sd_v_A."""

    frame: pd.DataFrame
    options: ReadOptions
    producer: Producer
    axes: list[str] = field(default_factory=list)  # empty for a geographic track
    names: dict[str, str] = field(default_factory=dict)
    dimensions: dict[str, str | None] = field(default_factory=dict)
    cell_units: dict[str, Unit] = field(default_factory=dict)  # which the cells themselves name

    def __contains__(self, role: str) -> bool:
        return role in self.names

    def __getitem__(self, role: str) -> pd.Series:
        return self.frame[self.names[role]]

    @property
    def is_time_of_fix(self) -> bool:
        """Whether the time is that of the position, which later reports repeat."""
        return "fix_time" in self or bool(set(ROLES["fix_time"][1].split()) & set(stems(self.names["time"])))

    def usual_unit(self, role: str) -> Unit | None:
        """The producer's."""
        usual, dimension = self.producer.units.get(role), self.dimensions[role]
        return unit_named(usual, dimension) if usual and dimension else None

    def unit(self, role: str) -> Unit | None:
        """The user's unit for a role or its kind; else the one that the file names; else the producer's."""
        name, dimension, units = self.names[role], self.dimensions[role], self.options.units
        kinds = ["speed", "velocity"] if dimension == "speed" and role not in ("v_up", "v_down") else []
        given = next(
            (
                units[key]
                for key in [role, *kinds, *["position"] * (role in (*self.axes, "lat", "lon"))]
                if key in units
            ),
            None,
        )
        if dimension is None or given is not None:
            return unit_named(given or "", dimension) if dimension else None
        unit, bracket = self.cell_units.get(role) or split_unit(name, dimension)[1], re.search(r"[(\[](.+)[)\]]$", name)
        if unit is None and bracket and not self.axes and dimension in ("speed", "length") and not is_unit(bracket[1]):
            raise InputError(f"the unit of column {name!r} is not known; give --unit {role}=UNIT")
        return unit or self.usual_unit(role)

    def take(
        self, role: str, dimension: str | None, spellings: str, given: str | None = None, loosely: bool = False
    ) -> None:
        """Give a role to the column that the user named, or else to the best spelled one that is not empty."""
        if given is not None:
            found = None if given.lower() == "none" else self.named(given)
        else:
            names = list(self.spelled(spellings, dimension, loosely))
            found = next(
                (name for name in names if len(names) == 1 or _has_cells(self.frame[name])), next(iter(names), None)
            )
        if found is not None:
            self.names[role], self.dimensions[role] = found, dimension

    def named(self, name: str) -> str:
        """The column of that name, forgiving case, punctuation and a unit."""
        for key in (str, squash, lambda each: split_unit(each, "length")[0]):
            if matches := [each for each in self.frame.columns if key(each) == key(name) != ""]:
                return matches[0]
        raise InputError(f"there is no column {name!r}; {self.listing()}")

    def listing(self) -> str:
        """For error messages."""
        return "the columns are " + ", ".join(map(repr, self.frame.columns[:30]))

    def spelled(self, spellings: str, dimension: str | None, loosely: bool = False) -> Iterator[str]:
        """The columns without a role that have one of these spellings, in their order."""
        free = {
            each: (loose_stems if loosely else stems)(each, dimension)
            for each in self.frame.columns
            if each not in self.names.values()
        }
        return iter(dict.fromkeys(each for word in spellings.split() for each, own in free.items() if word in own))


def recognise(frame: pd.DataFrame, options: ReadOptions, producer: Producer, summary: Summary) -> Columns:
    """Assign the roles: by the user's word, then by the producer's habits, then by the usual names."""
    frame, twins = _told_apart(frame)
    columns = Columns(frame, options, producer)
    given = {one_of("a role in --column", role, ROLES): name for role, name in options.columns.items()}
    given |= {role: name for role, name in [("time", options.time), ("id", options.id)] if name is not None}
    if "," in given.get("time", "") and given["time"] not in frame.columns:
        given["date"], given["time"] = given["time"].split(",", 1)
    position, velocity = _listed(options.position, frame), _listed(options.velocity, frame)
    position = position and [columns.named(name) for name in position]
    roles = {
        role: name
        for name in position or []
        for role in ("lat", "lon")
        if split_unit(name, "angle")[0] in ROLES[role][1].split()
    }
    if len(roles) == 2 and position and "none" not in (given.get("lat"), given.get("lon")):
        given |= roles | dict(zip(["height"], (n for n in position if n not in roles.values()), strict=False))
        position = None

    spellings = {
        role: f"{producer.columns.get(role, '')} {usual}"
        for role, (_, usual) in ROLES.items()
        if producer.columns.get(role) != ""
    }
    for role in sorted(ROLES, key=lambda role: (role not in given, role not in producer.columns)):
        columns.take(role, ROLES[role][0], spellings.get(role, ""), given.get(role))
    plane = position is not None or any(any(columns.spelled(family.split()[0], "length")) for family in _AXES[:6])
    if not plane and "lat" not in columns and (split := cells.with_pairs_split(frame)):
        columns.frame = split[0]
        summary.say(split[1])
    for role in [role for role in spellings if role not in columns and role not in given and role != "id"]:
        if role in ("time", "date") or not plane or "lat" in columns:
            columns.take(role, ROLES[role][0], spellings[role], loosely=True)
    if "time" not in columns and "time" not in given:
        _take_any_time(columns)
    if "time" not in columns and not any(mentions(name, "year yr yyyy week gwk gpsweek") for name in frame.columns):
        raise InputError(f"found no time column; name it with --time ({columns.listing()})")

    if position is None and "lat" in columns and "lon" in columns:
        if velocity is not None:
            _take_geographic_velocity(columns, velocity)
    else:
        _take_axes(columns, position, velocity)
    for key in options.units:
        one_of("a role in --unit", key, dict.fromkeys([*columns.names, "position", "velocity", "speed"]))
    for role, name in columns.names.items():
        if name in twins and not producer.name and not columns[role].equals(frame[twins[name]]):
            if role in columns.axes and position is None:
                raise InputError(
                    f"more than one column is named {name!r}; choose {name!r} or {twins[name]!r} with --position"
                )
            warn(f"More than one column is named {name!r}, and the first is used. The second goes by {twins[name]!r}.")
    return columns


def _has_cells(column: pd.Series) -> bool:
    return bool(as_text(column.head(50)).notna().any() or as_text(column).notna().any())


def _told_apart(frame: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, str]]:
    """Number the later columns of a repeated name, and return the second of each."""
    seen: Counter[str] = Counter()
    names = []
    for name in frame.columns:
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
    twins = {name: f"{name} #2" for name, count in seen.items() if count > 1}
    return frame.set_axis(names, axis=1) if twins else frame, twins


def _take_any_time(columns: Columns) -> None:
    """The time of the fix, a date alone, or else the only column whose name speaks of time."""
    free = [
        name
        for name in columns.frame.columns
        if name not in columns.names.values() and mentions(name, "time timestamp datetime utc")
    ]
    name = columns.names.get("fix_time") or (free[0] if len(free) == 1 else columns.names.pop("date", None))
    if name is not None:
        columns.names["time"], columns.dimensions["time"] = name, "time"


def _listed(names: str | Sequence[str] | None, frame: pd.DataFrame) -> list[str] | None:
    if isinstance(names, str):
        return (
            []
            if names.lower() == "none"
            else [names]
            if names in frame.columns
            else [n.strip() for n in names.split(",")]
        )
    return None if names is None else list(names)


def _take_geographic_velocity(columns: Columns, velocity: list[str]) -> None:
    """East, north and perhaps up, unless the names show another order, or speed and course."""
    if len(velocity) not in (0, 2, 3):
        raise InputError("--velocity takes east,north[,up] or speed,course for latitude and longitude")
    guessed = {columns.names.pop(role): role for role in _MOTION if role in columns}
    roles = [guessed.get(columns.named(name), "") for name in velocity]
    if not all(roles):
        roles = ["speed", "course"] if {"speed", "course"} & set(roles) else ["v_east", "v_north", "v_up"]
    for role, name in zip(roles, velocity, strict=False):
        columns.take(role, *ROLES[role], name)


def _take_axes(columns: Columns, position: list[str] | None, velocity: list[str] | None) -> None:
    polar = velocity is None and "speed" in columns and "course" in columns
    for role in _NOT_LOCAL | (set() if polar else {"speed", "course"}):
        columns.names.pop(role, None)
    columns.axes = axes = position or _guess_axes(columns)
    if len(set(axes)) < len(axes) or set(axes) & {
        *columns.names,
        *(prefix + a for a in axes for prefix in _COMPANIONS),
    }:
        raise InputError(f"the position columns {axes} repeat a column, or clash with the names of other results")
    if velocity and len(velocity) != len(axes):
        raise InputError(f"--velocity names {len(velocity)} columns, but there are {len(axes)} position columns")
    for axis in axes:
        columns.take(axis, "length", "", axis)
    for prefix, (dimension, patterns, alone) in _COMPANIONS.items():
        for i, axis in enumerate(axes):
            stem = split_unit(axis, "length")[0]
            forms = [squash(axis), stem, re.sub(r"^pos(?=.)|^p(?=[xyz]$)|(?<=th)ing$|(?<=st)ing$", "", stem)]
            forms += [stem[:1]] * (forms[-1] in ("east", "north", "up") or stem.endswith(("baseline", "ecef")))
            spellings = " ".join(patterns.replace("{}", each) for each in forms) + f" {alone}" * (len(axes) == 1)
            given = None if prefix != "v_" or velocity is None else velocity[i] if velocity else "none"
            columns.take(prefix + axis, dimension, spellings, given)
    compass = [split_unit(axis, "length")[0] for axis in axes[:2]] in (
        ["east", "north"],
        ["easting", "northing"],
        ["x", "y"],
    )
    if polar and (not compass or f"v_{axes[0]}" in columns):
        del columns.names["speed"], columns.names["course"]


def _guess_axes(columns: Columns) -> list[str]:
    free = [name for name in columns.frame.columns if name not in columns.names.values()]
    named = {split_unit(name, "length")[0]: name for name in reversed(free)}
    for family in _AXES:
        if found := [named[stem] for stem in family.split() if stem in named]:
            if family in ("height", "altitude"):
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
