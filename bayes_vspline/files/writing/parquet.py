"""Parquet."""

from typing import IO

import pandas as pd
import pyarrow as pa

from bayes_vspline.files.vocabulary.cells import TEXT


def write_parquet(table: pd.DataFrame, file: IO[bytes]) -> None:
    """At full precision."""
    from pyarrow import parquet

    parquet.write_table(pa.Table.from_pandas(storable(table), preserve_index=False), file)


def storable(table: pd.DataFrame) -> pd.DataFrame:
    """With one type in each column, ids as text, and no attributes."""
    mixed = [name for name in table.columns if table[name].dtype.kind in "Oc" and name != "id"]
    table = table.astype(dict.fromkeys(mixed, TEXT) | ({"id": str} if "id" in table else {}))
    table.attrs = {}
    return table
