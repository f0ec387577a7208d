"""Parquet."""

import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from bayes_vspline.files.summary import Summary
from bayes_vspline.files.unpacking import encodings
from bayes_vspline.support.errors import InputError

_BATCH = 4096  # rows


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
    groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
    chunks = [group.column(i) for group in groups for i in range(group.num_columns)]
    encodings.require_small(sum(max(each.total_uncompressed_size, 8 * each.num_values) for each in chunks))
    # No cell is larger than its chunk, so a batch of this many cannot be far beyond the limit.
    longest = max((each.total_uncompressed_size for each in chunks if each.physical_type == "BYTE_ARRAY"), default=1)
    batches, size = [], 0
    for batch in file.iter_batches(min(_BATCH, encodings.MAX_BYTES // max(longest, 1))):
        encodings.require_small(size := size + batch.nbytes)
        batches.append(batch)
    return pa.Table.from_batches(batches, file.schema_arrow)
