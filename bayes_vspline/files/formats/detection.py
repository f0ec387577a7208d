"""Tell a file's format from its contents, and name those that we do not read."""

import re

from bayes_vspline.files.unpacking.archives import ZIP_MAGIC, zipped_document
from bayes_vspline.files.unpacking.encodings import SAMPLE, marked_encoding
from bayes_vspline.files.vocabulary.producers import PRODUCERS
from bayes_vspline.support.errors import InputError

_BINARY = {rb"PAR1": "parquet", rb"(?s).{8}\.FIT": "fit", rb"(?s)SQLite format 3\x00.{52}GP(KG|1\d)": "gpkg"}
_XML_ROOTS = {"gpx": "gpx", "trainingcenterdatabase": "tcx", "kml": "kml"}
_BEFORE_THE_ROOT = r"(?:\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*(?:\[.*?\])?\s*>)*+"
_XML_ROOT = rf"(?s){_BEFORE_THE_ROOT}<(?:[\w.-]+:)?([\w.-]+)(?:\s|/?>(?![,;\t]))"  # <b>,<c> may be a table's header
_COMMENTS = r"(?:\s|(?://|#)[^\n]*|/\*(?s:.*?)\*/)*+"
_TIME_BEFORE_A_RECORD = r'\d{4}-\d\d-\d\d[^{",\n]{0,80}\{"'  # as a logger may put on each line
_JSON = rf"{_COMMENTS}(\{{|\[{_COMMENTS}[\[{{\]]|{_TIME_BEFORE_A_RECORD})"

# For each format that is not read: a pattern, the format's name, and what to do instead.
_REFUSED_BY_FIRST_BYTES = (
    (rb"\xd0\xcf\x11\xe0", "an old binary workbook, or an encrypted one", "save it as xlsx or CSV"),
    (rb"ULog\x01", "PX4 ULog", "convert it with ulog2csv, from pyulog, and give the file of sensor_gps"),
    (rb"SQLite format", "SQLite", "export the table of fixes as CSV"),
    (rb"\x00\x00\x27\x0a", "a shapefile", "open it with geopandas.read_file, and give read_tracks the result"),
    (rb"#ROSBAG|\x89MCAP", "a ROS bag", "export the topic as CSV, with rostopic echo -p for one"),
    (rb"\xa3\x95\x80", "an ArduPilot binary log", "convert it with mavlogdump.py --format csv --types GPS"),
    (rb"\x89HDF", "HDF5 or netCDF", "export it as CSV, as DeepLabCut and SLEAP can, or give read_tracks a DataFrame"),
    (rb"7z\xbc\xaf|Rar!\x1a", "a 7z or RAR archive", "unpack it, and give the folder"),
)
_REFUSED_BY_TEXT = (
    (r"![A-Z]{2}VD[MO],", "raw AIS", "decode it, with pyais for one, to a table of time, mmsi, lat, lon, sog and cog"),
    ("\xb5\x62[\x01\x02\x05\x0a]", "u-blox UBX", "export its NAV-PVT messages as CSV, with u-center or pyubx2"),
    (r"RINEX VERSION", "RINEX", "it holds raw measurements; solve them to positions first, with RTKLIB for one"),
    (r"\d\d,\d{3} --> \d\d:", "SRT subtitles", "for a DJI drone, export the flight log as CSV, from Airdata for one"),
    (r"^Type,Local Number,Message,", "FitCSVTool's list of messages", "give the FIT file itself"),
)


def guess_format(raw: bytes) -> str:
    """One of ``options.FORMATS``."""
    if raw.startswith(ZIP_MAGIC):
        kind = zipped_document(raw) or "xlsx"  # whose reader says that it is damaged
        if kind == "ods":
            raise _refusal("an OpenDocument sheet", "save it as xlsx or CSV")
        return kind
    for pattern, kind in _BINARY.items():
        if re.match(pattern, raw):
            return kind
    for pattern, name, advice in _REFUSED_BY_FIRST_BYTES:
        if re.match(pattern, raw):
            raise _refusal(name, advice)
    head = raw[:SAMPLE].decode(marked_encoding(raw) or "latin-1", "replace")
    head = head.lstrip("\ufeff \t\r\n").replace("\r", "\n")
    if not head and len(raw) <= SAMPLE:
        raise InputError("the file is empty")
    return _format_of_text(head)


def _format_of_text(head: str) -> str:
    if any(each.lines and re.search(each.lines.header, head, re.MULTILINE) for each in PRODUCERS):
        return "table"
    root = re.match(_XML_ROOT, head)
    if root and root[1].lower() in _XML_ROOTS:
        return _XML_ROOTS[root[1].lower()]
    if re.search(r"(?m)^B\d{13}[NS]\d{8}[EW]|^H[FO]DTE", head):
        return "igc"
    if re.search(r"\$[A-Z]{2}(RMC|GGA|GLL|GNS|VTG|GSV|GSA),", head):
        return "nmea"
    if root:
        raise InputError(f"the file is XML, but its root is {root[1]!r}; of XML, GPX, TCX and KML are read")
    if re.match(r"<[?!]", head):
        return "gpx"  # whose reader says what is wrong with it
    if re.match(_JSON, head):
        return "json"
    for pattern, name, advice in _REFUSED_BY_TEXT:
        if re.search(pattern, head):
            raise _refusal(name, advice)
    return "table"


def _refusal(name: str, advice: str) -> InputError:
    return InputError(f"the file is {name}, which is not read; {advice}")
