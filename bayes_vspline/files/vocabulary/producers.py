"""The devices and services whose tables we know. To add one, add its record here and a file to ``tests/files/samples``.

Column names are written squashed: letters and digits only, in lower case, and without a unit.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

RADIUS_68 = 1.51  # standard deviations on each axis, in the radius that holds 68% of a circular normal


class Lines(NamedTuple):
    """For a file that holds more than its table: regular expressions whose first group is the table's own text."""

    header: str
    row: str
    units: str = ""
    names: str = ""  # of the columns, for a file whose header does not give them
    # The date, the datum or the unit of a role, that the rest of the file states.
    facts: Mapping[str, str] = {}
    joins: Mapping[str, str] = {}  # for each header that needs one, a pattern for cells that hold spaces


@dataclass(frozen=True)
class Producer:
    """How one producer's table departs from the usual names and from SI units."""

    name: str
    signs: tuple[str, ...] = ()  # it is recognised by having all the columns of any one of these
    lines: Lines | None = None  # or else by these
    creator: str = ""  # or else, in GPX and KML, by this pattern for the root's creator or namespaces
    source: str = "gnss"
    columns: Mapping[str, str] = field(default_factory=dict)  # role: its columns by preference, or "" for none
    axes: Mapping[str, str] = field(default_factory=dict)  # our name for each local axis: its columns
    namesakes: tuple[str, ...] = ()  # columns with the name of a role, which here mean something else
    units: Mapping[str, str] = field(default_factory=dict)  # role: its unit, unless the file names one
    whole_units: Mapping[str, str] = field(default_factory=dict)  # the same, if the file keeps the device's integers
    unknown: Mapping[str, tuple[float, ...]] = field(default_factory=dict)  # role: its marks for "unknown"
    no_fix: tuple[float, ...] | None = None  # the values of the fix type that mean none
    fix_modulus: int | None = None  # if the fix type has flags in its higher bits, the value of the lowest flag
    void: Mapping[str, tuple[float, ...]] = field(default_factory=dict)  # other columns: their marks for no fix
    only: tuple[str, str] | None = None  # the spellings of a column, and its value in the records that are fixes
    breaks: tuple[str, str] | None = None  # the same, with a pattern for its value where a segment begins
    time_format: str | None = None  # of the date and the time together
    accuracy: float = 1.0  # the standard deviations on each axis that its horizontal accuracy is


_AVIATION = {"speed": "knots", "height": "ft", "v_up": "ft/min"}
_MILLIMETRES = dict.fromkeys(["height", "accuracy", "sd_up"], "mm")
_MILLIMETRES |= dict.fromkeys(["v_north", "v_east", "v_down", "speed", "speed_accuracy"], "mm/s")
_MAVLINK = _MILLIMETRES | {"lat": "e7", "lon": "e7"}
_TAG = r'(?i)^"?\${}"?[,;\t] ?(.*)'  # a spreadsheet may have quoted it
_MOVEBANK = Producer(
    "Movebank",
    ("locationlong locationlat",),
    columns={
        "id": "individuallocalidentifier taglocalidentifier individualid",
        "height": "heightabovemsl heightaboveellipsoid heightraw",
        "accuracy": "eobshorizontalaccuracyestimate locationerrornumerical",
        "speed_accuracy": "eobsspeedaccuracyestimate",
        "fix": "visible",
    },
)
_ARGOS_COLUMNS = {
    "location_class": "lc argoslc locquality locationquality locationclass argoslocationclass locclass quality class",
    "semi_major": "smaj argossemimajor errorsemimajoraxis errorsemimajor semimajoraxis semimajor",
    "semi_minor": "smin argossemiminor errorsemiminoraxis errorsemiminor semiminoraxis semiminor",
    "orientation": "eor argosorientation errorellipseorientation ellipseorientation orientation",
}
ARGOS = Producer(
    "Argos",
    (
        *("lc", "argoslc", "locquality", "locationclass", "argoslocationclass", "locclass"),
        *("ptt quality", "deployid quality", "ptt locationquality", "smaj smin", "errorsemimajoraxis"),
    ),
    source="argos",
    columns=_ARGOS_COLUMNS
    | {
        "id": "id deployid ptt platformidno platformid",
        "time": "locdate locationdate",
        "lat": "lat latitude lat1",
        "lon": "lon longitude lon1",
    },
    namesakes=("altitude",),  # it is assumed in order to solve for the position, and not measured
)
DECODED_ADSB = Producer(
    "traffic and decoded ADS-B",
    (
        *("icao24 groundspeed", "icao groundspeed", "icao24 gs", "icao gs", "lastposupdate groundspeed"),
        *("flightid groundspeed verticalrate", "hex gs altbaro"),
    ),
    source="adsb",
    columns={"id": "icao24 icao hex"},
    units=_AVIATION,
)
OPENSKY = Producer("OpenSky", ("icao24", "icao", "lastposupdate"), source="adsb")
AIS = Producer(
    "AIS",
    ("mmsi", "sourcemmsi", "sog"),
    source="ais",
    units={"speed": "knots"},
    unknown={"lat": (91,), "lon": (181,), "speed": (102.3,), "course": (360,)},
)
GOOGLE_TIMELINE = Producer("Google Timeline", accuracy=RADIUS_68)

PRODUCERS = (
    Producer("OsmAnd", creator="^OsmAnd", columns={"accuracy": "accuracy hdop", "hdop": ""}, accuracy=RADIUS_68),
    Producer(
        "Android apps",
        creator="OpenTracks|GPSLogger|Locus|Geo Tracker|OSMTracker|OruxMaps|PhoneTrack",
        accuracy=RADIUS_68,
    ),
    Producer(
        "OpenTracks",
        ("trackpointtype accuracyhorizontal",),
        units={"speed": "km/h"},
        breaks=("trackpointtype", "SEGMENT_START.*"),
        accuracy=RADIUS_68,
    ),
    Producer(
        "GeoLife",
        lines=Lines(
            r"\A\W*(Geolife trajectory)", r"^([-\d\"].*[,;\t].*:.*)", names="lat lon 0 altitude days date time"
        ),
        units={"height": "ft"},
        unknown={"height": (-777,)},
    ),
    Producer(
        "OziExplorer",
        lines=Lines(
            r"\A\W*(OziExplorer Track Point File)",
            r"^( *-?\d+\.\d+ *,.*)",
            names="lat lon break altitude time",
            facts={"datum": r"\A.*\n\W*([^,;\t\n\"]*)"},
        ),
        units={"height": "ft", "time": "excel"},
        breaks=("break", "1"),
        unknown={"height": (-777,)},
    ),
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
            r"^([-+]?\d.*)",
            facts={
                "date": r"File created on (\d+/\d+/\d+)",
                "speed": r"\nvelocity (\S+)",
                "v_up": r"\nvertical velocity (\S+)",
            },
        ),
        columns={"v_up": "vertvel", "date": "", "fix": "sats"},
        units={"time": "hhmmss", "lat": "arcmin", "lon": "arcmin_west", "speed": "km/h", "v_up": "km/h"},
        no_fix=(0,),
        fix_modulus=64,
    ),
    Producer(
        "RTKLIB",
        lines=Lines(
            r"^% +((?:GPST|UTC|JST)\W.*\WQ\W.*)",
            r"^(\d.*)",
            joins={"GPST|UTC|JST": r"^\d{4} +[\d.]+(?= )", r"\(d'": r"(?<= )-?\d+ \d\d \d\d\.\d+(?= )"},
        ),
        columns={"time": "gpst utc jst"},
        void={"q": (0, 7)},  # no solution, and dead reckoning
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
        "MAVLink GPS_RAW_INT",
        ("time eph vel cog satellitesvisible",),
        columns={"speed_accuracy": "velacc"},
        namesakes=("eph", "epv"),
        whole_units=_MAVLINK | {"speed": "cm/s", "course": "cdeg"},
        unknown={
            "speed": (2**16 - 1,),
            "course": (2**16 - 1,),
            "accuracy": (0,),
            "sd_up": (0,),
            "speed_accuracy": (0,),
        },
        no_fix=(0, 1),
        only=("type mavpackettype", "gps_raw_int"),
    ),
    Producer(
        "MAVLink GLOBAL_POSITION_INT",
        ("timeboot relativealt vx vy",),
        columns={"v_north": "vx", "v_east": "vy", "v_down": "vz"},
        whole_units=_MAVLINK | dict.fromkeys(["v_north", "v_east", "v_down"], "cm/s"),
        only=("type mavpackettype", "global_position_int"),
    ),
    Producer(
        "PX4 position",
        ("timestamp eph vx vy vz", "timestamp xyvalid", "timestamp eph epv altellipsoid"),
        columns={"course": "", "accuracy": "eph", "speed_accuracy": "evh", "sd_v_z": "evv"},
        units={"time": "us"},
        void={"xyvalid": (0,), "latlonvalid": (0,)},
    ),
    Producer(
        "ArduPilot",
        ("gms gwk gcrs",),
        Lines(r"^FMT, *\d+, *\d+, *GPS, *\w+, *(.*)", r"^GPS, *(.*)"),
        columns={"course": "gcrs", "v_down": "vz", "fix": "status"},
        no_fix=(0, 1),
    ),
    Producer(
        "ROS NavSatFix",
        ("statusservice", "latitude positioncovariancetype"),
        columns={"time": "headerstamp headerstampsecs", "fix": "statusstatus"},
        no_fix=(-2, -1),
    ),
    Producer(
        "ROS poses",
        ("posepositionx posepositiony", "poseposepositionx poseposepositiony"),
        columns={
            "time": "headerstamp",
            "var_x": "posecovariance0",
            "var_y": "posecovariance7",
            "var_z": "posecovariance14",
        },
        axes={axis: f"poseposition{axis} poseposeposition{axis}" for axis in "xyz"},
    ),
    Producer("TUM trajectory", ("tx ty tz",), axes={"x": "tx", "y": "ty", "z": "tz"}, namesakes=("tz",)),
    Producer(
        "EuRoC",
        ("prsrx prsry",),
        columns={"v_x": "vrsrx", "v_y": "vrsry", "v_z": "vrsrz"},
        axes={"x": "prsrx", "y": "prsry", "z": "prsrz"},
        units={"time": "ns"},
    ),
    Producer(
        "gpsd",
        ("class mode lat",),
        columns={"fix": "mode"},
        namesakes=("eph", "epv"),
        no_fix=(0, 1),
        void={"status": (5, 8)},  # dead reckoning, and simulated
        only=("class", "tpv"),
    ),
    Producer(
        "OwnTracks",
        ("tst lat lon tid", "tst lat lon type"),
        columns={"time": "tst", "id": "topic tid", "accuracy": "acc", "sd_up": "vac"},
        namesakes=("t",),
        units={"speed": "km/h"},
        only=("type", "location"),
        accuracy=RADIUS_68,
    ),
    Producer(
        "Suunto",
        ("timeiso8601 latitude",),
        columns={"height": "gpsaltitude", "accuracy": "ehpe", "sd_up": "evpe", "speed": "", "v_up": ""},
        units={"lat": "rad", "lon": "rad"},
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
    Producer(
        "GPSLogger",
        ("lat elevation accuracy bearing", "accuracy bearing satinview", "lat provider accuracy"),
        accuracy=RADIUS_68,
    ),
    Producer("Google location history", ("latitudee7 accuracy",), accuracy=RADIUS_68),
    Producer("RaceChrono", ("timestamp lapnumber elapsedtime",), columns={"hdop": "coordinateprecision"}, no_fix=(0,)),
    Producer(
        "Garmin G1000",
        ("lcldate lcltime",),
        columns={
            "date": "lcldate",
            "time": "lcltime",
            "height": "altgps altmsl",
            "v_up": "vspdg vspd",
            "course": "",
            "magnetic_course": "trk",
        },
        units=_AVIATION,
    ),
    replace(
        _MOVEBANK,
        name="Movebank Argos",
        signs=("locationlong argoslc", "locationlong argossemimajor"),
        source="argos",
        columns=_ARGOS_COLUMNS | dict(_MOVEBANK.columns),
        namesakes=ARGOS.namesakes,
    ),
    ARGOS,
    _MOVEBANK,
    Producer("Flightradar24", ("callsign position direction",), source="adsb", columns={"id": ""}, units=_AVIATION),
    DECODED_ADSB,
    OPENSKY,
    AIS,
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
