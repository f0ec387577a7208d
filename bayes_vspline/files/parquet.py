"""Parquet."""

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from bayes_vspline.files.source import MAX_BYTES
from bayes_vspline.files.summary import Summary
from bayes_vspline.support.errors import InputError

_BATCH = 1024  # rows; with cells of the longest line allowed, a batch is as large as a file may be


def read_parquet(raw: bytes, summary: Summary) -> pd.DataFrame:
    """Nested columns get dotted names, and an index that pandas saved is a column like the rest."""
    try:
        table = _within_the_limit(parquet.ParquetFile(pa.BufferReader(raw)))
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"the Parquet file is truncated or damaged: {error}") from None
    while any(pa.types.is_struct(kind) for kind in table.schema.types):
        table = table.flatten()
    summary.say("Format: Parquet")
    frame = table.to_pandas(ignore_metadata=True)
    if "__index_level_0__" in frame and frame["__index_level_0__"].dtype.kind == "M" and "time" not in frame:
        frame = frame.rename(columns={"__index_level_0__": "time"})
    return frame.set_axis(pd.RangeIndex(1, len(frame) + 1, name="row"))


def _within_the_limit(file: parquet.ParquetFile) -> pa.Table:
    """Its footer tells most of a file's size. Text that is stored once and repeated shows only as it is read."""
    too_large = InputError(f"the file is larger than the limit of {MAX_BYTES // 2**20:,} MiB after decompression")
    about = file.metadata
    stored = sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups))
    if max(stored, 8 * about.num_rows * about.num_columns) > MAX_BYTES:
        raise too_large
    batches, size = [], 0
    for batch in file.iter_batches(_BATCH):
        if (size := size + batch.nbytes) > MAX_BYTES:
            raise too_large
        batches.append(batch)
    return pa.Table.from_batches(batches, file.schema_arrow)
