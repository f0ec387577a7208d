"""The usual names of each role, and the forms in which a header may spell them.

A role is what a column means to us, such as the latitude or the speed. Spellings are written squashed (see
``units.squash``), and joined by spaces in order of preference.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from bayes_vspline.files.vocabulary.units import UNITS, split_unit, squash, words_of


class Role(NamedTuple):
    """The dimension of a role's unit, which is a key of ``units.UNITS``, and the role's usual spellings."""

    dimension: str | None
    spellings: str


SURE_ID_NAMES = (
    "mmsi icao24 icao vehicleid vesselid shipid aircraftid trackid tripid deviceid vehicle vessel device callsign "
    "trajectoryid trajid flightid animalid"
)
# The names that are not among the sure ones may also number the rows.
ID_NAMES = (
    SURE_ID_NAMES.replace("callsign", "id callsign")
    + " trackfid userid user uid playerid player individualid individual animal tagid taxiid busid agentid"
)
KIND_NAMES = "type kind record msg message sentence packet"  # words for a column that tags each kind of record
SEGMENT_COLUMN = "track segment"  # in which a format's reader numbers the stretches between pauses

ROLES = {
    "time": Role(
        "time",
        "time timestamp datetime t basedatetime utc timeutc utctime datetimeutc timestamputc utcdatetime dateandtime "
        "isotime unixtime unixtimestamp unix epoch epochtime gpstime fixtime recordedat ts elapsed elapsedtime "
        "timeofday seconds secs sec zeit localtime gpst gpsseconds secondselapsed timeboot uptime millis micros itow "
        "tstamp tst mjd millissincegpsepoch",
    ),
    "date": Role(None, "date dateutc utcdate day datum localdate"),
    "utc_offset": Role(None, "utcofst utcoffset gmtoffset tzoffset timezoneoffset timezone tz"),
    "fix_time": Role("time", "lastposupdate timeposition"),
    "id": Role(None, ID_NAMES),
    "segment": Role(None, "tracksegment tracksegid trksegid trkseg"),
    "lat": Role(
        "angle",
        "lat latitude gpslat gpslatitude positionlat latwgs84 latitudens latn lats latitud breite breitengrad",
    ),
    "lon": Role(
        "angle",
        "lon longitude long lng gpslon gpslongitude positionlong lonwgs84 longitudeew lone lonw longitud längengrad",
    ),
    "height": Role(
        "length",
        "height geoaltitude altitude alt elevation ele hgt baroaltitude hmsl altmsl altitudemsl altgeom altbaro hell "
        "ellipsoidheight heightaboveellipsoid heightabovewgs84ellipsoid althae höhe",
    ),
    "v_east": Role("speed", "veast ve vele veleast velocityeast eastvelocity eastvel"),
    "v_north": Role("speed", "vnorth vn veln velnorth velocitynorth northvelocity northvel"),
    "v_up": Role(
        "speed",
        "vup vu velu velup velocityup climb climbrate rateofclimb vertrate verticalrate verticalspeed vheight",
    ),
    "v_down": Role("speed", "vdown vd veld veldown velocitydown"),
    # No name says whether an acceleration is in the Earth's axes or in the vehicle's, so these are never guessed.
    **{f"a_{axis}": Role("acceleration", "") for axis in ("east", "north", "up")},
    "speed": Role(
        "speed",
        "sog speedoverground groundspeed speed gpsspeed velocity gs spd vel v gndspd gspd geschwindigkeit",
    ),
    "magnetic_course": Role(
        "angle",
        "magnetictrack magtrack trackmagnetic trackmag trkmag magtrk magneticcourse magcourse coursemagnetic coursemag "
        "cogmagnetic cogmag cogm magneticbearing trackdegm trkdegm coursedegm cogdegm",
    ),
    "course": Role(
        "angle",
        "cog courseoverground course truetrack truecourse tracktrue coursetrue cogtrue cogt groundtrack groundcourse "
        "trackangle bearing track trk direction richtung heading",
    ),
    "declination": Role("angle", "magvar magneticvariation magvariation magneticdeclination declination variation"),
    "sd_east": Role("length", "sdeast sde stdeast sigmaeast eastsd eaststd stde lonstd lonstddev lonsd lonsigma"),
    "sd_north": Role("length", "sdnorth sdn stdnorth sigmanorth northsd northstd stdn latstd latstddev latsd latsigma"),
    "sd_up": Role(
        "length",
        "sdup sdu stdup sigmaup heightsd heightstd altstd hgtstddev verticalaccuracy accuracyvertical vacc epv "
        "altitudeaccuracy accvert",
    ),
    "var_east": Role(None, "positioncovariance0 positioncovariance00 poscovee covee vareast eastvar eastvariance"),
    "var_north": Role(None, "positioncovariance4 positioncovariance11 poscovnn covnn varnorth northvar northvariance"),
    "var_up": Role(None, "positioncovariance8 positioncovariance22 poscovdd covuu covdd varup upvar upvariance"),
    "sd_v_east": Role("speed", "sdveast sdve veastsd"),
    "sd_v_north": Role("speed", "sdvnorth sdvn vnorthsd"),
    "sd_v_up": Role("speed", "sdvup sdvu vupsd"),
    "accuracy": Role(
        "length",
        "horizontalaccuracy accuracyhorizontal accuracy hacc haccuracy eph horizontalegenauigkeit hdopm hdopmeters "
        "acchoriz",
    ),
    "speed_accuracy": Role("speed", "speedaccuracy sacc"),
    "hdop": Role(None, "hdop"),
    # Its column is chosen with the local axes.
    "confidence": Role(None, ""),
    "fix": Role(None, "fixtype gpsfix fixquality fixmode fixstatus fix gpsquality posmode valid validity validgpsfix"),
    # Argos has these four, and its record among the producers spells them.
    "location_class": Role(None, ""),
    "semi_major": Role("length", ""),
    "semi_minor": Role("length", ""),
    "orientation": Role("angle", ""),
}
KNOWN = {word for role in ROLES.values() for word in role.spellings.split()}
KNOWN |= {"x", "y", "z", "east", "north", "frame"}
FRAME_NAMES = "frame frameidx frameindex framenumber framenum frameno framenr frameid fnum frames"
POSITION_NAMES = (  # of a column that holds all the coordinates
    "position pos location loc coordinates coordinate coords latlon latlng latlong lonlat lnglat geometry geom wkt "
    "point gps"
)
AXES_NAMES = "xy xyz translation center centre centroid"  # the same, where those are never degrees
# Words that say where a value came from or how it is written, and not what it is.
_PREFIXES = {"gps", "gnss", "location", "loc", "position", "pos", "geo", "coords", "coord", "nav", "field", "current"}
_SUFFIXES = {"dec", "decimal", "wgs84", "wgs", "84", "value", "raw", "since1970"}
# Words that make a name the place of something else than the vehicle.
ELSEWHERE = "home target dest destination origin ref wind gimbal rc start end max"


@lru_cache(4096)
def stems(name: str, dimension: str | None = "any") -> tuple[str, ...]:
    """The squashed name, as it is and without its unit."""
    dimensions = UNITS if dimension == "any" else [dimension]
    return squash(name), *(split_unit(name, each)[0] for each in dimensions)


@lru_cache(4096)
def loose_stems(name: str, dimension: str | None) -> tuple[str, ...]:
    """The same without a path, a prefix or a suffix, as in ``msg.gps.lat``, ``locationSpeed`` or ``lat_dec``."""
    bare = re.sub(r"\s*[(\[].*[)\]]$", "", name)
    if mentions(bare, ELSEWHERE):
        return ()
    path = re.split(r"[.:]|/(?=\w{2})", bare)
    found: list[str] = []
    for tail in {" ".join(path[-2:]), path[-1]}:
        words = words_of(tail)
        while len(words) > 1 and words[0].lower() in _PREFIXES:
            found += stems(" ".join(words), dimension)
            words = words[1:]
        words = words[:1] + [word for word in words[1:] if word.lower() not in _SUFFIXES]
        found += stems(" ".join(words), dimension)
    return tuple(found)


def is_spelled(name: str, role: str) -> bool:
    """Whether a name is one of a role's usual ones."""
    return not set(stems(name)).isdisjoint(ROLES[role].spellings.split())


def mentions(name: str, words: str) -> bool:
    """Whether one of the name's words is among these."""
    return bool({word.lower() for word in words_of(name)} & set(words.split()))
