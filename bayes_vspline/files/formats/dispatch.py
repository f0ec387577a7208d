"""Hand a file's bytes to the reader of its format. Each format's library is imported only for a file that needs it."""

from bayes_vspline.files.formats.detection import guess_format
from bayes_vspline.files.formats.igc import read_igc
from bayes_vspline.files.formats.json import read_json
from bayes_vspline.files.formats.markup.gpx import read_gpx
from bayes_vspline.files.formats.markup.kml import read_kml, read_kmz
from bayes_vspline.files.formats.markup.tcx import read_tcx
from bayes_vspline.files.formats.parsed import Parsed
from bayes_vspline.files.formats.tables.delimited import read_delimited
from bayes_vspline.files.formats.tables.tagged import read_tagged
from bayes_vspline.files.formats.tables.time_list import read_time_list
from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.summary import Summary
from bayes_vspline.files.unpacking.encodings import to_utf8
from bayes_vspline.files.unpacking.limits import require_short_lines

_BINARY = ("parquet", "gpkg", "kmz", "fit")


def parse(raw: bytes, options: ReadOptions, summary: Summary, *, times_alone: bool = False) -> Parsed:
    """The records of a file. With ``times_alone``, a table need hold nothing but times."""
    kind = options.format or guess_format(raw)
    if kind == "xlsx":
        from bayes_vspline.files.formats.tables.workbook import read_workbook

        return read_workbook(raw, options, summary, times_alone)
    if kind in _BINARY:
        return _parse_binary(raw, kind, options, summary)
    text = to_utf8(raw, options.encoding, summary, noisy=kind in ("nmea", "igc"))
    if kind in ("table", "nmea"):
        require_short_lines(text)
    if kind == "table":
        found = read_time_list(text) if times_alone else None
        found = found or read_tagged(text, options, summary)
        return found or read_delimited(text, options, summary, times_alone=times_alone)
    if kind == "nmea":
        from bayes_vspline.files.formats.nmea import read_nmea as reader
    else:
        reader = {"json": read_json, "gpx": read_gpx, "tcx": read_tcx, "kml": read_kml, "igc": read_igc}[kind]
    return reader(text.decode(), options, summary)


def _parse_binary(raw: bytes, kind: str, options: ReadOptions, summary: Summary) -> Parsed:
    if kind == "parquet":
        from bayes_vspline.files.formats.parquet import read_parquet as reader
    elif kind == "gpkg":
        from bayes_vspline.files.formats.geopackage import read_geopackage as reader
    elif kind == "fit":
        from bayes_vspline.files.formats.fit import read_fit as reader
    else:
        reader = read_kmz
    return reader(raw, options, summary)
