"""GeoJSON."""

import json
from typing import IO

import numpy as np
import pandas as pd

from bayes_vspline.files.writing.printable import printable


def write_geojson(table: pd.DataFrame, file: IO[bytes]) -> None:
    """A point for each row, which keeps its uncertainty and needs no cut at the antimeridian."""
    file.write(b'{"type": "FeatureCollection", "features": [')
    table = printable(table).replace([np.inf, -np.inf], np.nan)  # JSON has no infinity
    separator = b"\n"
    for row in table.itertuples(index=False):
        values = {name: value for name, value in zip(table.columns, row, strict=True) if not pd.isna(value)}
        point = {"type": "Point", "coordinates": [values.pop("lon"), values.pop("lat")]} if "lat" in values else None
        feature = json.dumps({"type": "Feature", "geometry": point, "properties": values}, default=np.generic.item)
        file.write(separator + feature.replace("<", r"\u003c").encode())
        separator = b",\n"
    file.write(b"\n]}\n")
