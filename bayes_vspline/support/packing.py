"""Nested Python data as one JSON text and a few long arrays, and back.

A fleet holds many thousands of short arrays, and a netCDF file is slow to write so many variables. So all the arrays
that have one name and type are joined end to end in a *pool*, and the text says where in its pool each one lies.
"""

import datetime
import json
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array

_TYPE = "$type"  # the key that marks a JSON object as standing for something that JSON lacks
_STORED_AS = {"b": "uint8", "M": "int64", "m": "int64"}  # for booleans, datetimes and durations, which netCDF lacks


def pack(content: Any) -> tuple[str, dict[str, Array]]:
    """Return the text and the pools for any nesting of dicts, lists, scalars, arrays, DataFrames and Datasets.

    Examples
    --------
    >>> text, pools = pack([{"t": np.arange(2.0)}, {"t": np.arange(3.0)}])
    >>> pools
    {'t': array([0., 1., 0., 1., 2.])}
    >>> unpack(text, pools)[1]
    {'t': array([0., 1., 2.])}
    """
    packer = _Packer()
    text = json.dumps(packer.plain(content, "array"))
    return text, {name: np.concatenate(arrays) for name, arrays in packer.pools.items()}


def unpack(text: str, pools: Mapping[str, Array]) -> Any:
    """Undo ``pack``. Tuples come back as lists, and NumPy's numbers as Python's."""
    return json.loads(text, object_hook=lambda item: _restored(item, pools) if _TYPE in item else item)


class _Packer:
    """Turns values into what JSON can hold, and collects their arrays."""

    def __init__(self) -> None:
        self.pools: dict[str, list[Array]] = {}
        self._lengths: dict[str, int] = {}

    def plain(self, value: Any, name: str) -> Any:
        """``name`` is the nearest key above the value, and names its pool."""
        if isinstance(value, np.datetime64 | np.timedelta64):
            return {_TYPE: "scalar", "array": self._array(np.asarray(value), name)}
        if isinstance(value, np.generic):
            value = value.item()
        if value is None or isinstance(value, str | int | float):
            return value
        if isinstance(value, np.ndarray):
            return self._array(value, name)
        if isinstance(value, list | tuple):
            return [self.plain(each, name) for each in value]
        if isinstance(value, pd.DataFrame):
            return self._table(value, name)
        if isinstance(value, xr.Dataset):
            return {_TYPE: "dataset", "parts": self.plain(value.to_dict(data="array"), name)}
        if isinstance(value, Mapping):
            return self._mapping(value, name)
        if value is pd.NA or value is pd.NaT:
            return None
        if isinstance(value, datetime.datetime):
            return {_TYPE: "timestamp", "iso": value.isoformat()}
        if isinstance(value, datetime.date | datetime.time):
            return {_TYPE: "date" if isinstance(value, datetime.date) else "time", "iso": value.isoformat()}
        raise InputError(f"cannot save {name}: it holds a {type(value).__name__}; convert that to text or a number")

    def _mapping(self, mapping: Mapping[Any, Any], name: str) -> dict[str, Any]:
        if all(isinstance(key, str) and key != _TYPE for key in mapping):
            return {key: self.plain(value, key) for key, value in mapping.items()}
        return {_TYPE: "dict", "items": self.plain(list(mapping.items()), name)}

    def _array(self, array: Array, name: str) -> dict[str, Any]:
        described = {"dtype": array.dtype.str, "shape": array.shape}
        if array.dtype.kind in "OU" or not array.size:
            return {_TYPE: "listed array", **described, "entries": self.plain(array.ravel().tolist(), name)}
        entries = array.ravel().view(_STORED_AS.get(array.dtype.kind, array.dtype))
        pool = re.sub(r"\W", "_", name, flags=re.ASCII) or "array"
        if entries.dtype != float:
            pool += f".{entries.dtype.name}"
        start = self._lengths.get(pool, 0)
        self.pools.setdefault(pool, []).append(entries)
        self._lengths[pool] = start + len(entries)
        return {_TYPE: "array", **described, "pool": pool, "start": start}

    def _table(self, table: pd.DataFrame, name: str) -> dict[str, Any]:
        """In Arrow's format, which keeps pandas' types. A column or an index of mixed types goes apart."""
        import pyarrow as pa

        mixed = [label for label, column in table.items() if _is_beyond_arrow(column)]
        apart = [(table.columns.get_loc(label), label, table[label].to_numpy(object)) for label in mixed]
        index, levels = {}, [table.index.get_level_values(i) for i in range(table.index.nlevels)]
        if any(map(_is_beyond_arrow, levels)):
            index = {"index": self.plain([[level.to_numpy(object) for level in levels], list(table.index.names)], name)}
            table = table.reset_index(drop=True)
        arrow, sink = pa.Table.from_pandas(table.drop(columns=mixed) if mixed else table), pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, arrow.schema) as writer:
            writer.write_table(arrow)
        stream = np.frombuffer(sink.getvalue(), np.uint8)
        return {_TYPE: "table", "arrow": self._array(stream, name), "apart": self.plain(apart, name), **index}


def _is_beyond_arrow(values: pd.Series | pd.Index) -> bool:
    """Of mixed types; or Python's integers, which may be too large; or its dates, which may be among datetimes."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        return _is_beyond_arrow(values.dtype.categories)
    return values.dtype == object and re.match(r"mixed|integer|date$", pd.api.types.infer_dtype(values)) is not None


def _restored(item: dict[str, Any], pools: Mapping[str, Array]) -> Any:
    """The value that a marked JSON object stands for. What it holds has been restored already."""
    match item[_TYPE]:
        case "array":
            entries = pools[item["pool"]][item["start"] : item["start"] + math.prod(item["shape"])]
            return entries.view(item["dtype"]).reshape(item["shape"]).copy()
        case "listed array":
            return np.fromiter(item["entries"], item["dtype"], len(item["entries"])).reshape(item["shape"])
        case "scalar":
            return item["array"][()]
        case "dict":
            return {_hashable(key): value for key, value in item["items"]}
        case "timestamp":
            return pd.Timestamp(item["iso"])
        case "date":
            return datetime.date.fromisoformat(item["iso"])
        case "time":
            return datetime.time.fromisoformat(item["iso"])
        case "dataset":
            return xr.Dataset.from_dict(item["parts"])
        case "table":
            import pyarrow as pa

            table = pa.ipc.open_stream(pa.py_buffer(item["arrow"])).read_pandas()
            for position, label, column in item["apart"]:
                table.insert(position, label, column)
            if "index" in item:
                levels, names = item["index"]
                levels = [pd.Series(level).map(_hashable) for level in levels]
                index = pd.MultiIndex.from_arrays(levels, names=names)
                table = table.reindex(range(len(index))).set_axis(
                    index if len(names) > 1 else index.get_level_values(0)
                )
            return table
    raise ValueError(f"it holds an unknown type, {item[_TYPE]!r}")


def _hashable(key: Any) -> Any:
    """JSON has made a list of any tuple."""
    return tuple(key) if isinstance(key, list) else key
