"""Units, as they are spelled in column names and flags."""

import math
import re
from functools import lru_cache
from typing import NamedTuple

from bayes_vspline.support.errors import InputError


class Unit(NamedTuple):
    """A unit's usual name, and its size in metres, seconds and degrees."""

    name: str
    size: float
    epoch: int | None = None  # of a time that counts from a date: that date's Unix time


def _table(sizes: dict[str, float]) -> dict[str, Unit]:
    """Each spelling's unit. A key lists the spellings of one unit, the usual one first."""
    table: dict[str, Unit] = {}
    for spellings, size in sizes.items():
        unit = Unit(spellings.split()[0], size)
        table |= {squash(spelling): unit for spelling in spellings.split()}
    return table


@lru_cache(4096)
def squash(name: str) -> str:
    """Letters and digits only, in lower case: the form in which names and units are compared."""
    return re.sub(r"[\W_]", "", name.lower().replace("°", "deg").replace("µ", "u").replace("⁻¹", "1"))


KNOT = 1852 / 3600
EARTH_RADIUS = 6.371e6
UNITS = {
    "length": _table(
        {
            "m metre metres meter meters": 1,
            "km kilometres kilometers": 1e3,
            "cm": 1e-2,
            "mm": 1e-3,
            "ft feet foot ft_msl ft_wgs ft_baro": 0.3048,
            "mi miles": 1609.344,
            "nmi": 1852,
        }
    ),
    "speed": _table(
        {
            "m/s mps m/sec ms-1 m_per_s meters_per_second metres_per_second meters/second metres/second": 1,
            "knots knot kn kt kts": KNOT,
            "km/h kph kmph km/hr km_per_h": 1 / 3.6,
            "mph mi/h": 0.44704,
            "km/s": 1e3,
            "cm/s": 1e-2,
            "mm/s": 1e-3,
            "ft/s fps": 0.3048,
            "ft/min fpm": 0.3048 / 60,
            "m/min": 1 / 60,
        }
    ),
    "acceleration": _table({"m/s² m/s2 mps2 m/s/s ms-2": 1, "g": 9.80665, "mg": 9.80665e-3, "ft/s² ft/s2": 0.3048}),
    "angle": _table(
        {
            "degrees degree deg dd degT degM degN degE degS degW": 1,
            "degrees degrees_north degrees_east degrees_south degrees_west": 1,
            "radians radian rad": 180 / math.pi,
            "e7 1e-7 degE7": 1e-7,
            "e6 microdegrees": 1e-6,
            "e5": 1e-5,
            "cdeg": 1e-2,
            "semicircles": 180 / 2**31,
            "arcmin": 1 / 60,
            "arcmin_west": -1 / 60,
            "ddmm": 1,  # degrees and minutes in one number, which takes more than a factor
        }
    ),
    "time": _table(
        {
            "s sec secs second seconds": 1,
            "ms msec millis millisecond milliseconds": 1e-3,
            "us usec micros microsecond microseconds": 1e-6,
            "ns nanos nanosecond nanoseconds": 1e-9,
            "min minutes": 60,
            "h hr hours": 3600,
            "days d": 86400,
            "hhmmss": 1,  # likewise
        }
    ),
}
_EPOCHS = [
    Unit("unix", 1, 0),
    Unit("gps", 1, 315_964_800),
    Unit("fit", 1, 631_065_600),
    Unit("excel", 86400, -2_209_161_600),
    Unit("mjd", 86400, -3_506_716_800),
    Unit("julian", 86400, -210_866_760_000),
    Unit("datenum", 86400, -62_167_305_600),
    Unit("ticks", 1e-7, -62_135_596_800),
]
_BRACKETED = r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]"
_NO_UNITS = ("", "utc", "unixtime", "dop", "g", "sats", "rpm", "hz")  # what else a row of units holds
_QUALIFIERS = ("msl", "amsl", "hae", "wgs84", "ellipsoid", "gps", "gnss", "2d")


def words_of(name: str) -> list[str]:
    """Split at punctuation, and where lower case turns to upper."""
    return re.findall(r"[^\W_]+|°", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))


def base_unit(dimension: str | None) -> Unit | None:
    """The unit of the standard table."""
    return next(iter(UNITS[dimension].values())) if dimension else None


def is_unit(text: str) -> bool:
    """Whether a cell under the header could be a unit."""
    return squash(text) in _NO_UNITS or any(squash(text) in table for table in UNITS.values())


def has_unknown_unit(name: str) -> bool:
    """Whether a name ends in brackets that hold neither a unit nor a word such as MSL."""
    bracketed = re.fullmatch(_BRACKETED, name)
    return bracketed is not None and not is_unit(bracketed[2]) and squash(bracketed[2]) not in _QUALIFIERS


def frame_rate(text: str) -> float:
    """Frames a second, from text such as 30fps or 120 Hz; 0 for any other."""
    found = re.fullmatch(r"(?i)([0-9]+\.?[0-9]*) ?(fps|hz)", text)
    return float(found[1]) if found else 0.0


def unit_named(text: str, dimension: str) -> Unit:
    """The unit that a user asked for. A time's may be an epoch, or a frame rate such as 30fps."""
    table = UNITS[dimension] | ({unit.name: unit for unit in _EPOCHS} if dimension == "time" else {})
    if dimension == "time" and (rate := frame_rate(text)):
        return Unit(f"frames at {rate:g} a second", 1 / rate)
    if squash(text) not in table:
        known = ", ".join(dict.fromkeys(unit.name for unit in table.values()))
        known += ", or a frame rate such as 30fps" if dimension == "time" else ""
        raise InputError(f"{text!r} is not a unit of {dimension}; give --unit with one of {known}")
    return table[squash(text)]


@lru_cache(4096)
def split_unit(name: str, dimension: str | None) -> tuple[str, Unit | None]:
    """A column's squashed name without its unit, and that unit if it is one of ``dimension``."""
    table = UNITS.get(dimension or "", {})
    if bracketed := re.fullmatch(_BRACKETED, name):
        stem, unit = split_unit(bracketed[1], dimension)
        return stem, table.get(squash(bracketed[2]), unit)
    words = words_of(name)
    for cut in range(1, len(words)):
        if (unit := table.get(squash("".join(words[cut:])))) is not None:
            return squash("".join(words[:cut])), unit
    return squash(name), None
