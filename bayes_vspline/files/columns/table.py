"""A frame whose columns have roles and units."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.summary import listed
from bayes_vspline.files.vocabulary.cells import as_text, filled, is_empty
from bayes_vspline.files.vocabulary.names import ROLES, loose_stems, stems
from bayes_vspline.files.vocabulary.producers import Producer
from bayes_vspline.files.vocabulary.units import Unit, has_unknown_unit, split_unit, squash, unit_named
from bayes_vspline.support.errors import InputError

_SAMPLED_ROWS = 1000


@dataclass
class Columns:
    """``columns[role]`` is the column of a role. A local axis A has the roles A, v_A, sd_A, var_A and sd_v_A."""

    frame: pd.DataFrame
    options: ReadOptions
    producer: Producer
    prefix: str = ""  # that the producer's columns have in this file, such as "GPS_RAW_INT."
    extras: Collection[str] = ()  # columns that get no role by their names
    axes: list[str] = field(default_factory=list)  # empty for a geographic track
    names: dict[str, str] = field(default_factory=dict)  # the column of each role that is present
    dimensions: dict[str, str | None] = field(default_factory=dict)
    cell_units: dict[str, Unit] = field(default_factory=dict)  # for each role whose cells name their own
    also_used: set[str] = field(default_factory=set)  # columns that complete another, such as a hemisphere's letter
    zone: str | None = None  # in which the file gives its times, if that is not UTC
    in_seconds: bool = False  # whether times without dates are known to be seconds
    bare_position: str | None = None  # the column that lat and lon came from, if nothing says that it holds degrees

    def __contains__(self, role: str) -> bool:
        return role in self.names

    def __getitem__(self, role: str) -> pd.Series:
        return self.frame[self.names[role]]

    @property
    def is_time_of_fix(self) -> bool:
        """Whether the time is that of the position, which later reports repeat."""
        return "fix_time" in self or self.stem("time") in ROLES["fix_time"].spellings.split()

    def usual_unit(self, role: str) -> Unit | None:
        """The producer's."""
        usual, dimension = self.producer.units.get(role), self.dimensions[role]
        return unit_named(usual, dimension) if usual and dimension else None

    def unit(self, role: str) -> Unit | None:
        """The user's unit for a role or its kind; else the one that the file names; else the producer's."""
        name, dimension = self.names[role], self.dimensions[role]
        if dimension is None:
            return None
        for key in self._keys_of_units(role):
            if key in self.options.units:
                return unit_named(self.options.units[key], dimension)
        named, usual = self.cell_units.get(role) or split_unit(name, dimension)[1], self.usual_unit(role)
        if named is None and not self.axes and dimension in ("speed", "length") and has_unknown_unit(name):
            raise InputError(f"the unit of column {name!r} is not known; give --unit {role}=UNIT")
        if named and usual and usual.epoch is not None:  # "seconds" in a name does not say since when
            return usual if named.size == usual.size else named
        return named or usual

    def _keys_of_units(self, role: str) -> list[str]:
        """What ``--unit`` may call a role."""
        if role in (*self.axes, "lat", "lon"):
            return [role, "position"]
        if self.dimensions[role] == "speed" and role not in ("v_up", "v_down"):
            return [role, "speed", "velocity"]
        if self.dimensions[role] == "acceleration":
            return [role, "acceleration"]
        return [role, "course"] if role == "magnetic_course" else [role]

    def stem(self, role: str) -> str:
        """The squashed name of a role's column without its unit; empty if there is none."""
        if role not in self:
            return ""
        return split_unit(self.names[role].removeprefix(self.prefix), self.dimensions[role])[0]

    def unused(self) -> list[str]:
        """The columns without a role."""
        used = {*self.names.values(), *self.also_used}
        return [name for name in self.frame.columns if name not in used]

    def free(self) -> list[str]:
        """The columns that may yet get a role, those with the producer's prefix first."""
        names = [name for name in self.unused() if name not in self.extras]
        return sorted(names, key=lambda name: not name.startswith(self.prefix))

    def assign(self, role: str, dimension: str | None, name: str) -> None:
        """Give a role to a column."""
        self.names[role], self.dimensions[role] = name, dimension

    def take_given(self, role: str, dimension: str | None, given: str) -> None:
        """Give a role to the column that the user named, which may be "none"."""
        if given.lower() != "none":
            self.assign(role, dimension, self.named(given))

    def take(self, role: str, dimension: str | None, spellings: str, loosely: bool = False) -> None:
        """Give a role to the best spelled column, unless that is empty or mostly so where a rival is not."""
        if role in self:
            spelled = [self.names[role], *self.spelled(spellings, dimension, loosely)]
        else:
            spelled = list(self.spelled(spellings, dimension, loosely))
        candidates = [name for name in spelled if not is_empty(self.frame[name])]
        if len(candidates) > 1:
            counts = self._cells_beside_positions(candidates)
            candidates = [name for name in candidates if counts[name] >= max(counts.values()) / 2]
        if candidates:
            self.assign(role, dimension, candidates[0])

    def _cells_beside_positions(self, names: list[str]) -> dict[str, int]:
        """How many cells each column fills, in a sample of the rows that have a latitude. Zeros alone fill none."""
        rows = np.arange(len(self.frame))
        if len(rows) > _SAMPLED_ROWS:
            rows = np.random.default_rng(0).integers(len(rows), size=_SAMPLED_ROWS)
        if "lat" in self and self.names["lat"] not in names:
            rows = rows[filled(self["lat"].iloc[rows])]
        cells = {name: as_text(self.frame[name].iloc[rows]).dropna() for name in names}
        return {name: 0 if own.str.fullmatch(r"0([.,]0*)?").all() else len(own) for name, own in cells.items()}

    def find(self, name: str) -> str | None:
        """The column of that name, forgiving case, punctuation and a unit; or else of that number, from 1."""
        for key in (str, squash, lambda each: split_unit(each, "length")[0]):
            if matches := [each for each in self.frame.columns if key(each) == key(name) != ""]:
                return matches[0]
        if name.isascii() and name.isdigit() and 0 < int(name) <= len(self.frame.columns):
            return self.frame.columns[int(name) - 1]
        return None

    def named(self, name: str) -> str:
        """The same, for a column that must exist."""
        found = self.find(name)
        if found is None:
            raise InputError(f"there is no column {name!r}; {self.listing()}")
        return found

    def listing(self) -> str:
        """For error messages."""
        return "the columns are " + listed(list(self.frame.columns), 30)

    def spelled(self, spellings: str, dimension: str | None, loosely: bool = False) -> Iterator[str]:
        """The free columns that have one of these spellings, in the order of the spellings."""
        words = spellings.split()
        forms = loose_stems if loosely else stems
        ranks = {}
        for name in self.free() if words else ():
            own = (*forms(name, dimension), *forms(name.removeprefix(self.prefix), dimension))
            if places := [words.index(form) for form in own if form in words]:
                ranks[name] = min(places)
        return iter(sorted(ranks, key=ranks.__getitem__))
