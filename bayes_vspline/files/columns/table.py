"""A frame whose columns have roles and units."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import pandas as pd

from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.vocabulary.cells import as_text
from bayes_vspline.files.vocabulary.names import ROLES, loose_stems, stems
from bayes_vspline.files.vocabulary.producers import Producer
from bayes_vspline.files.vocabulary.units import Unit, has_unknown_unit, split_unit, squash, unit_named
from bayes_vspline.support.errors import InputError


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
        name, dimension = self.names[role], self.dimensions[role]
        if dimension is None:
            return None
        keys = [role] + ["speed", "velocity"] * (dimension == "speed" and role not in ("v_up", "v_down"))
        for key in keys + ["position"] * (role in (*self.axes, "lat", "lon")):
            if key in self.options.units:
                return unit_named(self.options.units[key], dimension)
        unit = self.cell_units.get(role) or split_unit(name, dimension)[1]
        if unit is None and not self.axes and dimension in ("speed", "length") and has_unknown_unit(name):
            raise InputError(f"the unit of column {name!r} is not known; give --unit {role}=UNIT")
        return unit or self.usual_unit(role)

    def stem(self, role: str) -> str:
        """The squashed name of a role's column without its unit; empty if there is none."""
        return split_unit(self.names[role], self.dimensions[role])[0] if role in self else ""

    def free(self) -> list[str]:
        """The columns without a role."""
        return [name for name in self.frame.columns if name not in self.names.values()]

    def take(
        self, role: str, dimension: str | None, spellings: str, given: str | None = None, loosely: bool = False
    ) -> None:
        """Give a role to the column that the user named, or else to the best spelled one that is not empty."""
        if given is not None:
            found = None if given.lower() == "none" else self.named(given)
        else:
            names = list(self.spelled(spellings, dimension, loosely))
            filled = (name for name in names if len(names) == 1 or _has_cells(self.frame[name]))
            found = next(filled, names[0] if names else None)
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
        free = {name: (loose_stems if loosely else stems)(name, dimension) for name in self.free()}
        return iter(dict.fromkeys(each for word in spellings.split() for each, own in free.items() if word in own))


def _has_cells(column: pd.Series) -> bool:
    return bool(as_text(column.head(50)).notna().any() or as_text(column).notna().any())
