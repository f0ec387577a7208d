"""The usual names of each role, and the forms in which a header may spell them."""

import re
from functools import lru_cache

from bayes_vspline.files.vocabulary.units import UNITS, split_unit, squash, words_of

ID_NAMES = (
    "mmsi icao24 icao vehicleid vesselid shipid aircraftid trackid tripid deviceid vehicle vessel device id callsign "
    "trajectoryid trajid flightid animalid"
)
# Each role's dimension, and its usual squashed names in order of preference.
ROLES = {
    "time": (
        "time",
        "time timestamp datetime t basedatetime utc timeutc utctime datetimeutc timestamputc utcdatetime dateandtime "
        "isotime unixtime unixtimestamp unix epoch epochtime gpstime fixtime recordedat ts elapsed elapsedtime "
        "timeofday seconds secs sec zeit localtime gpst gpsseconds secondselapsed timeboot uptime millis micros itow "
        "tstamp tst mjd millissincegpsepoch",
    ),
    "date": (None, "date dateutc utcdate day datum localdate"),
    "utc_offset": (None, "utcofst utcoffset gmtoffset tzoffset timezoneoffset timezone tz"),
    "fix_time": ("time", "lastposupdate timeposition"),
    "id": (None, ID_NAMES),
    "lat": (
        "angle",
        "lat latitude gpslat gpslatitude positionlat latwgs84 latitudens latn lats latitud breite breitengrad",
    ),
    "lon": (
        "angle",
        "lon longitude long lng gpslon gpslongitude positionlong lonwgs84 longitudeew lone lonw longitud längengrad",
    ),
    "height": (
        "length",
        "height geoaltitude altitude alt elevation ele hgt baroaltitude hmsl altmsl altitudemsl altgeom altbaro hell "
        "ellipsoidheight heightaboveellipsoid heightabovewgs84ellipsoid höhe",
    ),
    "v_east": ("speed", "veast ve vele veleast velocityeast eastvelocity eastvel"),
    "v_north": ("speed", "vnorth vn veln velnorth velocitynorth northvelocity northvel"),
    "v_up": (
        "speed",
        "vup vu velu velup velocityup climb climbrate rateofclimb vertrate verticalrate verticalspeed vheight",
    ),
    "v_down": ("speed", "vdown vd veld veldown velocitydown"),
    "speed": (
        "speed",
        "sog speedoverground groundspeed speed gpsspeed velocity gs spd vel v gndspd gspd geschwindigkeit",
    ),
    "course": (
        "angle",
        "cog courseoverground course truetrack groundtrack groundcourse trackangle bearing track trk direction "
        "richtung heading",
    ),
    "sd_east": ("length", "sdeast sde stdeast sigmaeast eastsd"),
    "sd_north": ("length", "sdnorth sdn stdnorth sigmanorth northsd"),
    "sd_up": ("length", "sdup sdu stdup sigmaup heightsd verticalaccuracy vacc epv altitudeaccuracy"),
    "sd_v_east": ("speed", "sdveast sdve veastsd"),
    "sd_v_north": ("speed", "sdvnorth sdvn vnorthsd"),
    "sd_v_up": ("speed", "sdvup sdvu vupsd"),
    "accuracy": ("length", "horizontalaccuracy accuracy hacc haccuracy eph horizontalegenauigkeit"),
    "speed_accuracy": ("speed", "speedaccuracy sacc"),
    "hdop": (None, "hdop"),
    "fix": (None, "fixtype gpsfix fixquality fixmode fixstatus fix gpsquality posmode valid validity"),
}
KNOWN = {word for _, spellings in ROLES.values() for word in spellings.split()} | {"x", "y", "z", "east", "north"}
# Words that say where a value came from or how it is written, and not what it is.
_PREFIXES = {"gps", "gnss", "location", "loc", "position", "pos", "geo", "coords", "coord", "nav", "field", "current"}
_SUFFIXES = {"dec", "decimal", "wgs84", "wgs", "84", "value", "raw", "since1970"}
# In a dotted name, words that make it the place of something else.
_ELSEWHERE = {"home", "target", "dest", "destination", "origin", "ref", "wind", "gimbal", "rc", "start", "end", "max"}


@lru_cache(4096)
def stems(name: str, dimension: str | None = "any") -> tuple[str, ...]:
    """The squashed name, as it is and without its unit."""
    dimensions = UNITS if dimension == "any" else [dimension]
    return squash(name), *(split_unit(name, each)[0] for each in dimensions)


@lru_cache(4096)
def loose_stems(name: str, dimension: str | None) -> tuple[str, ...]:
    """The same without a path, a prefix or a suffix, as in ``msg.gps.lat``, ``locationSpeed`` or ``lat_dec``."""
    bare = re.sub(r"\s*[(\[].*[)\]]$", "", name)
    if _ELSEWHERE & {word.lower() for word in words_of(bare)}:
        return ()
    path = re.split(r"[.:]|/(?=\w{2})", bare)
    found: list[str] = []
    for tail in {" ".join(path[-2:]), path[-1]}:
        words = words_of(tail)
        while len(words) > 1 and words[0].lower() in _PREFIXES:
            words = words[1:]
        found += stems(
            " ".join([*words[:1], *(word for word in words[1:] if word.lower() not in _SUFFIXES)]), dimension
        )
    return tuple(found)


def mentions(name: str, words: str) -> bool:
    """Whether one of the name's words is among these."""
    return bool({word.lower() for word in words_of(name)} & set(words.split()))
