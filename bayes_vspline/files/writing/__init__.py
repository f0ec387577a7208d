"""From a table of results to a file or a GeoDataFrame. Ids and names stay text in each format.

A result lists the user's own columns in ``attrs["kept"]``. Its rows that fall in a pause have no position.
"""

from bayes_vspline.files.writing.delimited import write_csv
from bayes_vspline.files.writing.geometry import to_geodataframe
from bayes_vspline.files.writing.output import write, writer_for

__all__ = ["to_geodataframe", "write", "write_csv", "writer_for"]
