"""What a user may say about a file, where the reader's guess would be wrong."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from typing import Any

from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import one_of

FORMATS = ("table", "xlsx", "parquet", "gpkg", "json", "gpx", "tcx", "kml", "kmz", "fit", "igc", "nmea")
SOURCES = ("gnss", "ais", "adsb", "argos")
DATE_ORDERS = ("dmy", "mdy")
NOISE_MODELS = ("receiver", "white")
DECIMALS = (".", ",")
_CHOICES = {"format": FORMATS, "source": SOURCES, "date_order": DATE_ORDERS, "decimal": DECIMALS}


class UnknownOptionError(InputError, TypeError):
    """A keyword that the function does not take. It is a ``TypeError`` too, as for any other Python function."""


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each field is a keyword of ``read_tracks`` and a flag of the command; None leaves it to be guessed."""

    time: str | None = None
    position: str | Sequence[str] | None = None
    velocity: str | Sequence[str] | None = None
    acceleration: str | Sequence[str] | None = None  # never guessed
    id: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    keep: bool | str | Sequence[str] | None = None
    source: str | None = None
    format: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    header_line: int | None = None
    sheet: str | None = None
    time_format: str | None = None
    date_order: str | None = None
    date: str | None = None
    timezone: str | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                one_of(name, getattr(self, name), choices)
        if self.timezone is not None:
            object.__setattr__(self, "timezone", str(self.timezone))  # it may be a ZoneInfo
        if not isinstance(self.keep, bool | Collection | None):
            raise InputError(f"keep must be True or a list of column names, not {self.keep!r}")

    @classmethod
    def from_keywords(cls, caller: str, keywords: Mapping[str, Any]) -> "ReadOptions":
        """The options of a call to the function named ``caller``."""
        require_known(caller, keywords, [each.name for each in fields(cls)])
        return cls(**{name: value for name, value in keywords.items() if value is not None})

    def column_for(self, role: str) -> str | None:
        """The column that the user named for a role, by the role's own flag or by ``--column``."""
        own_flag = {"time": self.time, "id": self.id}.get(role)
        return self.columns.get(role) if own_flag is None else own_flag


def require_known(caller: str, given: Iterable[str], known: Collection[str]) -> None:
    """Refuse a keyword that the function named ``caller`` does not take, and suggest the one that was meant."""
    for name in given:
        if name not in known:
            similar = get_close_matches(name, known, 1) or [each for each in known if name in each.split("_")]
            advice = f"did you mean {similar[0]!r}?" if similar else f"its options are {', '.join(sorted(known))}"
            raise UnknownOptionError(f"{caller} has no option {name!r}; {advice}")
