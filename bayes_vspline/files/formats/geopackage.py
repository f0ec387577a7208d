"""GeoPackage, through GeoPandas and pyogrio."""

import warnings
from typing import Any

from bayes_vspline.files.formats.frames import from_geodataframe
from bayes_vspline.files.formats.geometry import needs_geo_extra
from bayes_vspline.files.formats.parsed import Parsed, numbered
from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.summary import Summary, listed
from bayes_vspline.files.unpacking.limits import require_small
from bayes_vspline.support.errors import InputError


def read_geopackage(raw: bytes, options: ReadOptions, summary: Summary) -> Parsed:
    """The layer that ``sheet`` names, or else the layer of points that has the most."""
    try:
        import geopandas  # noqa: F401
        import pyogrio
    except ImportError:
        raise InputError(needs_geo_extra("GeoPackage")) from None
    if not raw.startswith(b"SQLite format"):  # GDAL would try all its other drivers, some of which open further files
        raise InputError("the file is not a GeoPackage")
    try:
        with warnings.catch_warnings(action="ignore"):  # that bytes have no file extension
            layer = _layer(pyogrio, raw, options.sheet)
            frame = pyogrio.read_dataframe(raw, layer=layer)
    except InputError:
        raise
    except Exception as error:  # a damaged database fails in many ways, in several libraries
        raise InputError(f"the GeoPackage is truncated or damaged: {error}") from None
    summary.say(f"Format: GeoPackage, layer {layer!r}")
    return from_geodataframe(numbered(frame, "feature"), options, summary)._replace(is_typed=True)


def _layer(pyogrio: Any, raw: bytes, wanted: str | None) -> str:
    kinds = dict(pyogrio.list_layers(raw).tolist())
    if not kinds:
        raise InputError("the GeoPackage has no layers")
    if wanted is not None and wanted not in kinds:
        raise InputError(f"there is no layer {wanted!r}; the layers are {listed(list(kinds))}")
    of_points = [name for name, kind in kinds.items() if str(kind).startswith("Point")]
    candidates = [wanted] if wanted else of_points or list(kinds)
    described = {name: pyogrio.read_info(raw, layer=name) for name in candidates}
    chosen = max(described, key=lambda name: described[name]["features"])
    require_small(8 * described[chosen]["features"] * (len(described[chosen]["fields"]) + 1))
    return chosen
