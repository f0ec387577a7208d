"""Tell a file's format from its contents, and name those that we do not read."""

import io
import re
import zipfile

from bayes_vspline.files.unpacking.encodings import SAMPLE, marked_encoding
from bayes_vspline.files.vocabulary.producers import PRODUCERS
from bayes_vspline.support.errors import InputError

_BY_GPSBABEL = "convert it with: gpsbabel -i {} -f FILE -o gpx -F track.gpx"
_NOT_READ = {
    "KML": _BY_GPSBABEL.format("kml"),
    "KMZ": "unzip it, and " + _BY_GPSBABEL.format("kml"),
    "IGC": _BY_GPSBABEL.format("igc"),
    "raw AIS": "decode it, with pyais for one, to a table with the columns time, mmsi, lat, lon, sog and cog",
    "u-blox UBX": "export its NAV-PVT messages as CSV, with u-center or pyubx2, and give that",
    "PX4 ULog": "convert it with ulog2csv, from pyulog, and give the file of sensor_gps or vehicle_gps_position",
    "an old binary workbook, or an encrypted one": "save it as xlsx or CSV",
    "an OpenDocument sheet": "save it as xlsx or CSV",
    "a zip archive": "unzip it, and give the file that holds the locations",
    "SQLite": "export the table of fixes as CSV",
    "RINEX": "it holds raw measurements; solve them to positions first, with RTKLIB for one",
}
_MAGIC = {
    b"\xd0\xcf\x11\xe0": "an old binary workbook, or an encrypted one",
    b"ULog\x01": "PX4 ULog",
    b"SQLite format": "SQLite",
}
_ROOTS = {"gpx": "gpx", "trainingcenterdatabase": "tcx"}


def guess_format(raw: bytes) -> str:
    """One of ``options.FORMATS``."""
    if raw.startswith(b"PK\x03\x04"):
        return _in_archive(raw)
    if raw.startswith(b"PAR1") or raw[8:12] == b".FIT":
        return "parquet" if raw.startswith(b"PAR1") else "fit"
    for magic, name in _MAGIC.items():
        if raw.startswith(magic):
            raise _refusal(name)
    head = raw[:SAMPLE].decode(marked_encoding(raw) or "latin-1", "replace").lstrip("\ufeff \t\r\n").replace("\r", "\n")
    if not head and len(raw) <= SAMPLE:
        raise InputError("the file is empty")
    if any(each.lines and re.search(each.lines.header, head, re.MULTILINE) for each in PRODUCERS):
        return "table"
    root = re.match(
        r"(?s)(?:\s|<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^\[>]*(?:\[.*?\])?\s*>)*+<(?:[\w.-]+:)?([\w.-]+)(?:\s|/?>(?![,;\t]))",
        head,
    )
    if root and root[1].lower() in _ROOTS:
        return _ROOTS[root[1].lower()]
    if re.search(r"\$[A-Z]{2}(RMC|GGA|GLL|GNS|VTG|GSV|GSA),", head):
        return "nmea"
    if root:
        if root[1].lower() == "kml":
            raise _refusal("KML")
        raise InputError(f"the file is XML, but its root is {root[1]!r}; of XML, GPX and TCX are read")
    if re.match(r"<[?!]", head):
        return "gpx"  # whose reader says what is wrong with it
    if re.match(r"\{|\[\s*[\[{\]]", head):
        return "json"
    for pattern, name in [
        (r"![A-Z]{2}VD[MO],", "raw AIS"),
        (r"(?m)^B\d{13}[NS]\d{8}[EW]", "IGC"),
        ("\xb5\x62[\x01\x02\x05\x0a]", "u-blox UBX"),
        (r"RINEX VERSION", "RINEX"),
    ]:
        if re.search(pattern, head):
            raise _refusal(name)
    return "table"


def _in_archive(raw: bytes) -> str:
    try:
        names = zipfile.ZipFile(io.BytesIO(raw)).namelist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError):
        return "xlsx"  # whose reader says that it is damaged
    if "[Content_Types].xml" in names:
        return "xlsx"
    if any(name.lower().endswith(".kml") for name in names):
        raise _refusal("KMZ")
    raise _refusal("an OpenDocument sheet" if "content.xml" in names else "a zip archive")


def _refusal(name: str) -> InputError:
    return InputError(f"the file is {name}, which is not read; {_NOT_READ[name]}")
