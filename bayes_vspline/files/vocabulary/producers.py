"""The devices and services whose tables we know. To add one, add its record here and a file to ``tests/files/samples``.

Column names are written squashed: letters and digits only, in lower case, and without a unit.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from bayes_vspline.files.vocabulary.names import stems

RADIUS_68 = 1.51  # standard deviations on each axis, in the radius that holds 68% of a circular normal


class Lines(NamedTuple):
    """For a file that holds more than its table: regular expressions whose first group is the table's own text."""

    header: str
    row: str
    units: str = ""
    # The date, or the unit of a role, that the rest of the file states.
    facts: Mapping[str, str] = {}
    joins: Mapping[str, str] = {}  # for each header that needs one, a pattern for cells that hold spaces


@dataclass(frozen=True)
class Producer:
    """How one producer's table departs from the usual names and from SI units."""

    name: str
    signs: tuple[str, ...] = ()  # it is recognised by having all the columns of any one of these
    lines: Lines | None = None  # or else by these
    source: str = "gnss"
    columns: Mapping[str, str] = field(default_factory=dict)  # role: its columns by preference, or "" for none
    namesakes: tuple[str, ...] = ()  # columns with the name of a role, which here mean something else
    units: Mapping[str, str] = field(default_factory=dict)  # role: its unit, unless the file names one
    whole_units: Mapping[str, str] = field(default_factory=dict)  # the same, if the file keeps the device's integers
    unknown: Mapping[str, tuple[float, ...]] = field(default_factory=dict)  # role: its marks for "unknown"
    no_fix: tuple[float, ...] | None = None  # the values of the fix type that mean none
    only: tuple[str, str] | None = None  # a column, and the value of the rows to use if there are any
    time_format: str | None = None  # of the date and the time together
    accuracy: float = 1.0  # the standard deviations on each axis that its horizontal accuracy is


_AVIATION = {"speed": "knots", "height": "ft", "v_up": "ft/min"}
_MILLIMETRES = dict.fromkeys(["height", "accuracy", "sd_up"], "mm")
_MILLIMETRES |= dict.fromkeys(["v_north", "v_east", "v_down", "speed", "speed_accuracy"], "mm/s")
_MAVLINK = _MILLIMETRES | {"lat": "e7", "lon": "e7"}
_TAG = r'(?i)^"?\${}"?[,;\t] ?(.*)'  # a spreadsheet may have quoted it

PRODUCERS = (
    Producer("FlySight 2", lines=Lines(_TAG.format(r"COL\W+GNSS"), _TAG.format("GNSS"), _TAG.format(r"UNIT\W+GNSS"))),
    Producer(
        "Android GnssLogger",
        ("provider latitude accuracy",),
        Lines(r"^\"?# ?Fix.(Provider.*)", r"^Fix.(.*)"),
        columns={"time": "unixtime utctimein timein"},
        only=("provider", "gps"),
        accuracy=RADIUS_68,
    ),
    Producer(
        "VBOX",
        lines=Lines(
            r"^\[column names\]\s*\n(.*)",
            r"^(\d+\s+\d{6}\.\d+\s.*)",
            facts={
                "date": r"File created on (\d+/\d+/\d+)",
                "speed": r"\nvelocity (\S+)",
                "v_up": r"\nvertical velocity (\S+)",
            },
        ),
        columns={"v_up": "vertvel", "date": "", "fix": "sats"},
        units={"time": "hhmmss", "lat": "arcmin", "lon": "arcmin_west", "speed": "km/h", "v_up": "km/h"},
        no_fix=(0,),
    ),
    Producer(
        "RTKLIB",
        lines=Lines(
            r"^% +((?:GPST|UTC|JST)\W.*\WQ\W.*)",
            r"^(\d.*)",
            joins={"GPST": r"^\d{4} +[\d.]+(?= )", r"\(d'": r"(?<= )-?\d+ \d\d \d\d\.\d+(?= )"},
        ),
        columns={"time": "gpst utc jst"},
    ),
    Producer("FlySight 1", ("hmsl veln vele veld hacc numsv time",), no_fix=(0, 1, 5), whole_units=_MILLIMETRES),
    Producer(
        "u-blox NAV-PVT",
        ("veln vele veld hacc", "gspeed headmot"),
        columns={"height": "hmsl height", "speed": "gspeed", "course": "headmot heading"},
        whole_units=_MILLIMETRES | {"lat": "e7", "lon": "e7", "course": "e5"},
        no_fix=(0, 1, 5),
    ),
    Producer(
        "PX4 GPS",
        ("timestamp eph veln vele",),
        columns={"time": "timeutc timestamp", "height": "altitudemsl alt", "speed_accuracy": "svariance", "id": ""},
        units={"time": "us"},
        whole_units={"lat": "e7", "lon": "e7", "height": "mm"},
        no_fix=(0, 1, 8),
    ),
    Producer(
        "PX4 position",
        ("timestamp eph vx vy vz", "timestamp xyvalid", "timestamp eph epv altellipsoid"),
        columns={"course": "", "accuracy": "eph"},
        units={"time": "us"},
    ),
    Producer(
        "MAVLink GPS_RAW_INT",
        ("time eph vel cog satellitesvisible",),
        columns={"speed_accuracy": "velacc"},
        namesakes=("eph", "epv"),
        whole_units=_MAVLINK | {"speed": "cm/s", "course": "cdeg"},
        unknown={"speed": (2**16 - 1,), "course": (2**16 - 1,)},
        no_fix=(0, 1),
    ),
    Producer(
        "MAVLink GLOBAL_POSITION_INT",
        ("timeboot relativealt vx vy",),
        columns={"v_north": "vx", "v_east": "vy", "v_down": "vz"},
        whole_units=_MAVLINK | dict.fromkeys(["v_north", "v_east", "v_down"], "cm/s"),
    ),
    Producer(
        "ArduPilot", ("gms gwk gcrs",), columns={"course": "gcrs", "v_down": "vz", "fix": "status"}, no_fix=(0, 1)
    ),
    Producer(
        "ROS NavSatFix",
        ("statusservice", "fieldstatusservice"),
        columns={"fix": "statusstatus fieldstatusstatus"},
        no_fix=(-1,),
    ),
    Producer(
        "gpsd",
        ("class mode lat",),
        columns={"fix": "mode"},
        namesakes=("eph", "epv"),
        no_fix=(0, 1),
        only=("class", "tpv"),
    ),
    Producer(
        "DJI Airdata",
        ("xspeed yspeed compassheading",),
        columns={
            "v_north": "xspeed",
            "v_east": "yspeed",
            "v_down": "zspeed",
            "height": "altitudeabovesealevel altitude heightabovetakeoff",
            "course": "",
        },
    ),
    Producer("Sensor Logger", ("secondselapsed horizontalaccuracy",), accuracy=RADIUS_68),
    Producer("phyphox", ("direction horizontalaccuracy", "richtung horizontalegenauigkeit"), accuracy=RADIUS_68),
    Producer("GPSLogger", ("lat elevation accuracy bearing", "accuracy bearing satinview"), accuracy=RADIUS_68),
    Producer("RaceChrono", ("timestamp lapnumber elapsedtime",), columns={"hdop": "coordinateprecision"}, no_fix=(0,)),
    Producer(
        "Garmin G1000",
        ("lcldate lcltime",),
        columns={
            "date": "lcldate",
            "time": "lcltime",
            "height": "altgps altmsl",
            "v_up": "vspdg vspd",
            "course": "trk",
        },
        units=_AVIATION,
    ),
    Producer(
        "Movebank",
        ("locationlong locationlat",),
        columns={
            "id": "individuallocalidentifier taglocalidentifier individualid",
            "height": "heightabovemsl heightaboveellipsoid heightraw",
            "accuracy": "eobshorizontalaccuracyestimate locationerrornumerical",
            "speed_accuracy": "eobsspeedaccuracyestimate",
            "fix": "visible",
        },
    ),
    Producer("Flightradar24", ("callsign position direction",), source="adsb", columns={"id": ""}, units=_AVIATION),
    Producer(
        "traffic and decoded ADS-B",
        (
            "icao24 groundspeed",
            "icao groundspeed",
            "icao24 gs",
            "icao gs",
            "lastposupdate groundspeed",
            "flightid groundspeed verticalrate",
            "hex gs altbaro",
        ),
        source="adsb",
        units=_AVIATION,
    ),
    Producer("OpenSky", ("icao24", "icao", "lastposupdate"), source="adsb"),
    Producer(
        "AIS",
        ("mmsi", "sourcemmsi", "sog"),
        source="ais",
        units={"speed": "knots"},
        unknown={"lat": (91,), "lon": (181,), "speed": (102.3,), "course": (360,)},
    ),
    Producer(
        "FIT exports",
        ("positionlat positionlong",),
        columns={"height": "enhancedaltitude altitude", "speed": "enhancedspeed speed"},
        units={"time": "fit"},
        whole_units={"lat": "semicircles", "lon": "semicircles"},
        unknown={"lat": (2**31 - 1,), "lon": (2**31 - 1,)},
    ),
    Producer("Columbus", ("index tag latitudens",), units={"speed": "km/h"}, time_format="%y%m%d %H%M%S"),
    Producer("MTK loggers", ("rcr valid",), units={"speed": "km/h"}),
)
UNKNOWN = Producer("")


def producer_of(names: Iterable[str], source: str | None) -> Producer:
    """The first producer whose signs are among these columns, and that suits the user's ``source``."""
    present = {stem for name in names for stem in stems(name)}
    suitable = [each for each in PRODUCERS if source in (None, each.source)]
    found = next((each for each in suitable if any(set(sign.split()) <= present for sign in each.signs)), None)
    if found is None and source in ("ais", "adsb"):
        return suitable[-2] if present & {"gs", "groundspeed"} and source == "adsb" else suitable[-1]
    return found or UNKNOWN
