"""What a user may say about a file, where the guess would be wrong."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from bayes_vspline.support.inputs import one_of

FORMATS = ("table", "xlsx", "parquet", "json", "gpx", "tcx", "fit", "nmea")
SOURCES = ("gnss", "ais", "adsb")
DATE_ORDERS = ("dmy", "mdy")
NOISE_MODELS = ("receiver", "white")
DECIMALS = (".", ",")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each field is a keyword of ``read_tracks`` and a flag of the command; None leaves it to be guessed."""

    time: str | None = None
    position: str | Sequence[str] | None = None
    velocity: str | Sequence[str] | None = None
    id: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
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
        for name, choices in [
            ("format", FORMATS),
            ("source", SOURCES),
            ("date_order", DATE_ORDERS),
            ("decimal", DECIMALS),
        ]:
            if getattr(self, name) is not None:
                one_of(name, getattr(self, name), choices)
