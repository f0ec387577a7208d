"""Parquet."""

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from bayes_vspline.files.source import MAX_BYTES
from bayes_vspline.files.summary import Summary
from bayes_vspline.support.errors import InputError


def read_parquet(raw: bytes, summary: Summary) -> pd.DataFrame:
    """Nested columns get dotted names, and an index that pandas saved is a column like the rest."""
    try:
        file = parquet.ParquetFile(pa.BufferReader(raw))
        if file.metadata.num_rows * file.metadata.num_columns * 8 > 4 * MAX_BYTES:
            raise InputError(
                f"the table is larger than the limit of {4 * MAX_BYTES // 2**20:,} MiB after decompression"
            )
        table = file.read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"the Parquet file is truncated or damaged: {error}") from None
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    summary.say("Format: Parquet")
    frame = table.to_pandas(ignore_metadata=True)
    if "__index_level_0__" in frame and frame["__index_level_0__"].dtype.kind == "M" and "time" not in frame:
        frame = frame.rename(columns={"__index_level_0__": "time"})
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="row"))
