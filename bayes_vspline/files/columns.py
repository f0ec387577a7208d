"""Which column plays which role, and in what unit."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import pandas as pd

from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.units import Unit, is_unit, split_unit, squash, unit_named
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import one_of

ID_NAMES = (
    "mmsi icao24 icao vehicleid vesselid shipid aircraftid trackid tripid deviceid vehicle vessel device id callsign"
)
# Each role's dimension, and its usual squashed names in order of preference.
_ROLES = {
    "time": (
        "time",
        "time timestamp datetime t basedatetime utc timeutc utctime datetimeutc timestamputc utcdatetime dateandtime "
        "isotime unixtime unixtimestamp unix epoch epochtime gpstime fixtime recordedat ts elapsed elapsedtime "
        "timeofday seconds secs sec zeit",
    ),
    "date": (None, "date dateutc utcdate day datum"),
    "fix_time": ("time", "lastposupdate timeposition"),
    "id": (None, ID_NAMES),
    "lat": ("angle", "lat latitude gpslat gpslatitude positionlat latwgs84"),
    "lon": ("angle", "lon longitude long lng gpslon gpslongitude positionlong lonwgs84"),
    "height": ("length", "height geoaltitude altitude alt elevation ele hgt baroaltitude"),
    "v_east": ("speed", "veast ve vele veleast velocityeast eastvelocity eastvel"),
    "v_north": ("speed", "vnorth vn veln velnorth velocitynorth northvelocity northvel"),
    "v_up": (
        "speed",
        "vup vu velu velup velocityup climb climbrate rateofclimb vertrate verticalrate verticalspeed vheight",
    ),
    "v_down": ("speed", "vdown vd veld veldown velocitydown"),
    "speed": ("speed", "sog speedoverground groundspeed speed gpsspeed velocity gs spd vel v"),
    "course": ("angle", "cog courseoverground course truetrack trackangle bearing track direction heading"),
    "sd_east": ("length", "sdeast sde stdeast sigmaeast eastsd"),
    "sd_north": ("length", "sdnorth sdn stdnorth sigmanorth northsd"),
    "sd_up": ("length", "sdup sdu stdup sigmaup heightsd verticalaccuracy vacc epv"),
    "sd_v_east": ("speed", "sdveast sdve veastsd"),
    "sd_v_north": ("speed", "sdvnorth sdvn vnorthsd"),
    "sd_v_up": ("speed", "sdvup sdvu vupsd"),
    "accuracy": ("length", "horizontalaccuracy accuracy hacc eph"),
    "speed_accuracy": ("speed", "speedaccuracy sacc"),
    "hdop": (None, "hdop"),
}
_AXES = [
    "east north up",
    "easting northing",
    "x y z",
    "posx posy posz",
    "px py pz",
    "e n u",
    "position",
    "pos",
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
_NOT_LOCAL = set(_ROLES) - {"time", "date", "id", "speed", "course", "accuracy"}
_MOTION = {"v_east", "v_north", "v_up", "v_down", "speed", "course"}


@dataclass
class Columns:
    """``names`` maps each role that is present to its column. A local axis A has the roles A, v_A, sd_A and sd_v_A."""

    frame: pd.DataFrame
    options: ReadOptions
    axes: list[str] = field(default_factory=list)  # empty for a geographic track
    names: dict[str, str] = field(default_factory=dict)
    dimensions: dict[str, str | None] = field(default_factory=dict)

    def __contains__(self, role: str) -> bool:
        return role in self.names

    def __getitem__(self, role: str) -> pd.Series:
        column = self.frame[self.names[role]]
        if column.ndim > 1:
            raise InputError(f"more than one column is named {self.names[role]!r}; rename one")
        return column

    def unit(self, role: str) -> Unit | None:
        """The unit that the user gave for a role, or for its kind, or else the one in the column's name."""
        name, dimension, units = self.names[role], self.dimensions[role], self.options.units
        kinds = ["speed", "velocity"] if dimension == "speed" and role not in ("v_up", "v_down") else []
        given = next((units[key] for key in [role, *kinds, *["position"] * (role in self.axes)] if key in units), None)
        if dimension is None or given is not None:
            return unit_named(given or "", dimension) if dimension else None
        unit, bracket = split_unit(name, dimension)[1], re.search(r"[(\[](.+)[)\]]$", name)
        if unit is None and bracket and not self.axes and dimension in ("speed", "length") and not is_unit(bracket[1]):
            raise InputError(f"the unit of column {name!r} is not known; give --unit {role}=UNIT")
        return unit

    def take(self, role: str, dimension: str | None, spellings: str, given: str | None = None) -> None:
        """Give a role to the column that the user named, or else to the free one with the best spelling."""
        if given is not None:
            found = None if given.lower() == "none" else self.named(given)
        else:
            found = next(self._spelled(spellings, dimension), None)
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

    def _spelled(self, spellings: str, dimension: str | None) -> Iterator[str]:
        free = [each for each in self.frame.columns if each not in self.names.values()]
        stems = [(squash(each), split_unit(each, dimension)[0]) for each in free]
        return (each for word in spellings.split() for each, stem in zip(free, stems, strict=True) if word in stem)


def recognise(frame: pd.DataFrame, options: ReadOptions) -> Columns:
    """Assign the roles, by the user's word first."""
    columns = Columns(frame, options)
    given = {one_of("a role in --column", role, _ROLES): name for role, name in options.columns.items()}
    given |= {role: name for role, name in [("time", options.time), ("id", options.id)] if name is not None}
    if "," in given.get("time", "") and given["time"] not in frame.columns:
        given["date"], given["time"] = given["time"].split(",", 1)
    position, velocity = _listed(options.position, frame), _listed(options.velocity, frame)
    position = position and [columns.named(name) for name in position]
    roles = {
        role: name
        for name in position or []
        for role in ("lat", "lon")
        if split_unit(name, "angle")[0] in _ROLES[role][1].split()
    }
    if len(roles) == 2 and position:
        given |= roles | dict(zip(["height"], (n for n in position if n not in roles.values()), strict=False))
        position = None

    for role in sorted(_ROLES, key=lambda role: role not in given):
        columns.take(role, *_ROLES[role], given.get(role))
    if "time" not in columns and "date" in columns:
        columns.names["time"], columns.dimensions["time"] = columns.names.pop("date"), "time"
    if "time" not in columns:
        raise InputError(f"found no time column; name it with --time ({columns.listing()})")

    if position is None and "lat" in columns and "lon" in columns:
        if velocity is not None:
            _take_geographic_velocity(columns, velocity)
    else:
        _take_axes(columns, position, velocity)
    for key in options.units:
        one_of("a role in --unit", key, dict.fromkeys([*columns.names, "position", "velocity", "speed"]))
    return columns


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
        columns.take(role, *_ROLES[role], name)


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
            stems = [squash(axis), stem, re.sub(r"^pos(?=.)|^p(?=[xyz]$)|(?<=th)ing$|(?<=st)ing$", "", stem)]
            stems += [stem[:1]] * (stems[-1] in ("east", "north", "up"))
            spellings = " ".join(patterns.replace("{}", each) for each in stems) + f" {alone}" * (len(axes) == 1)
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
    stems = {split_unit(name, "length")[0]: name for name in reversed(free)}
    for family in _AXES:
        if found := [stems[stem] for stem in family.split() if stem in stems]:
            return found
    moving = {split_unit(name, "speed")[0] for name in free}
    if found := [name for name in free if f"v{split_unit(name, 'length')[0]}" in moving] or free * (len(free) == 1):
        return found
    raise InputError(f"found no position columns; name them with --position ({columns.listing()})")
