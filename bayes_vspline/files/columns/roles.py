"""Give each column its role: by the user's word, then by the producer's habits, then by the usual names."""

from collections import Counter
from collections.abc import Sequence

import pandas as pd

from bayes_vspline.files.columns import axes
from bayes_vspline.files.columns.table import Columns
from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.times import parsing
from bayes_vspline.files.values import coordinates
from bayes_vspline.files.vocabulary.names import ROLES, mentions
from bayes_vspline.files.vocabulary.producers import Producer
from bayes_vspline.files.vocabulary.units import split_unit
from bayes_vspline.support.errors import InputError, warn
from bayes_vspline.support.inputs import one_of

_MOTION = ("v_east", "v_north", "v_up", "v_down", "speed", "course")


def recognise(frame: pd.DataFrame, options: ReadOptions, producer: Producer, summary: Summary) -> Columns:
    """The frame with its roles."""
    frame, twins = _told_apart(frame)
    columns = Columns(frame, options, producer)
    given, position = _given(columns)
    _take_by_name(columns, given, position is not None or axes.has_plane(columns), summary)
    if "time" not in columns and "time" not in given:
        _take_any_time(columns)
    if "time" not in columns and not any(mentions(name, "year yr yyyy week gwk gpsweek") for name in frame.columns):
        raise InputError(f"found no time column; name it with --time ({columns.listing()})")

    velocity = _listed(options.velocity, frame)
    if position is not None or "lat" not in columns or "lon" not in columns:
        axes.take_axes(columns, position, velocity)
    elif velocity is not None:
        _take_geographic_velocity(columns, velocity)
    for key in options.units:
        one_of("a role in --unit", key, dict.fromkeys([*columns.names, "position", "velocity", "speed"]))
    if not producer.name:
        _doubt_twins(columns, twins, guessed_axes=[] if position else columns.axes)
    return columns


def _given(columns: Columns) -> tuple[dict[str, str], list[str] | None]:
    """The roles that the user gave, and the local axes. A latitude and a longitude among those are roles too."""
    options = columns.options
    given = {one_of("a role in --column", role, ROLES): name for role, name in options.columns.items()}
    given |= {role: name for role, name in [("time", options.time), ("id", options.id)] if name is not None}
    if "," in given.get("time", "") and given["time"] not in columns.frame.columns:
        given["date"], given["time"] = given["time"].split(",", 1)
    if (listed := _listed(options.position, columns.frame)) is None:
        return given, None
    position = [columns.named(name) for name in listed]
    stems = {split_unit(name, "angle")[0]: name for name in position}
    place = {role: stems[stem] for role in ("lat", "lon") for stem in stems if stem in ROLES[role][1].split()}
    if len(place) < 2 or "none" in (given.get("lat"), given.get("lon")):
        return given, position
    others = [name for name in position if name not in place.values()]
    return given | place | ({"height": others[0]} if others else {}), None


def _take_by_name(columns: Columns, given: dict[str, str], plane: bool, summary: Summary) -> None:
    """Exact spellings first. Beside ``plane`` axes, only the time may be spelled loosely."""
    own = columns.producer.columns
    usual = {
        role: " ".join(word for word in words.split() if word not in columns.producer.namesakes)
        for role, (_, words) in ROLES.items()
    }
    spellings = {role: f"{own.get(role, '')} {usual[role]}" for role in ROLES if own.get(role) != ""}
    for role in sorted(ROLES, key=lambda role: (role not in given, role not in own)):
        columns.take(role, ROLES[role][0], spellings.get(role, ""), given.get(role))
    if not plane and "lat" not in columns and (split := coordinates.with_pairs_split(columns.frame)):
        columns.frame = split[0]
        summary.say(split[1])
    if "course" not in given and columns.stem("course") == "heading":  # any other name is likelier to be the course
        columns.take("course", "angle", spellings["course"].replace("heading", ""), loosely=True)
    for role in spellings:
        wanted = role not in columns and role not in given and role != "id"
        if wanted and (role in ("time", "date") or not plane or "lat" in columns):
            columns.take(role, ROLES[role][0], spellings[role], loosely=True)


def _take_any_time(columns: Columns) -> None:
    """The fix's time, the only column that speaks of time, a date's times, that date, or the only datetimes."""
    spoken = [name for name in columns.free() if mentions(name, "time timestamp datetime utc")]
    if "fix_time" in columns or len(spoken) == 1:
        name = columns.names.get("fix_time") or spoken[0]
    elif "date" in columns:
        name = next(
            (each for each in spoken if parsing.is_time_of_day(columns.frame[each])), None
        ) or columns.names.pop("date")
    elif len(dated := [each for each in columns.free() if parsing.are_datetimes(columns.frame[each])]) == 1:
        name = dated[0]
    else:
        return
    columns.names["time"], columns.dimensions["time"] = name, "time"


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


def _listed(names: str | Sequence[str] | None, frame: pd.DataFrame) -> list[str] | None:
    if not isinstance(names, str):
        return None if names is None else list(names)
    if names.lower() == "none":
        return []
    return [names] if names in frame.columns else [name.strip() for name in names.split(",")]


def _told_apart(frame: pd.DataFrame) -> tuple[pd.DataFrame, dict[str, str]]:
    """Number the later columns of a repeated name, and return the second of each."""
    seen: Counter[str] = Counter()
    names = []
    for name in frame.columns:
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} #{seen[name]}")
    twins = {name: f"{name} #2" for name, count in seen.items() if count > 1}
    return frame.set_axis(names, axis=1) if twins else frame, twins


def _doubt_twins(columns: Columns, twins: dict[str, str], guessed_axes: list[str]) -> None:
    for role, name in columns.names.items():
        if name not in twins or columns[role].equals(columns.frame[twins[name]]):
            continue
        if role in guessed_axes:
            raise InputError(
                f"more than one column is named {name!r}; choose {name!r} or {twins[name]!r} with --position"
            )
        warn(f"More than one column is named {name!r}, and the first is used. The second goes by {twins[name]!r}.")
