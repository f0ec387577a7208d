"""Writing and reading a saved result: one netCDF-4 file, with our group beside any of ArviZ's."""

import hashlib
import io
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_vspline.support import packing
from bayes_vspline.support.atomic import AnyPath, replacing
from bayes_vspline.support.errors import InputError

VERSION = 4
_VERSION_KEY, _GROUP = "bayes_vspline_format", "vspline"


class Archive(NamedTuple):
    """What a file holds."""

    kind: str  # such as "spline" or "fleet"
    content: dict[str, Any]  # in formats 1 and 2, the settings and the arrays side by side
    groups: dict[str, xr.Dataset]  # ArviZ's
    version: int


def write(path: AnyPath, kind: str, content: Mapping[str, Any], groups: Mapping[str, xr.Dataset] | None = None) -> None:
    """Write a file atomically, with a checksum on every array and one on the text.

    ``content`` is whatever ``packing.pack`` takes. ``groups`` are put where ArviZ finds them.
    A failure raises one ``OSError``, and leaves any old file as it was.
    """
    text, pools = packing.pack({"kind": kind, "content": content})
    own = xr.Dataset({name: (f"entry of {name}", pool) for name, pool in pools.items()}, attrs={"settings": text})
    own.attrs["checksum"] = _checksum(own)
    children = {f"/{name}": _for_netcdf(group) for name, group in {**(groups or {}), _GROUP: own}.items()}
    encoding = {
        name: {key: {"fletcher32": True} for key, array in group.items() if _takes_a_checksum(array)}
        for name, group in children.items()
    }
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs={_VERSION_KEY: VERSION}), **children})
    # HDF5 does not survive a write that fails part way. So it writes to memory, and Python writes to the disk.
    image = io.BytesIO()
    tree.to_netcdf(image, engine="h5netcdf", encoding=encoding)
    with replacing(path) as file:
        file.write(image.getbuffer())


def read(path: AnyPath) -> Archive:
    """Read a whole file into memory, or raise an ``InputError`` that says what is wrong with it."""
    with open(path, "rb") as file:
        if file.read(4) != b"\x89HDF":
            raise InputError(f"{path} was not saved by bayes-vspline: it is not a netCDF-4 file")
        file.seek(0)
        image = io.BytesIO(file.read())  # given a path, HDF5 would keep a damaged file open and locked
    with reporting_damage(path):
        with xr.open_datatree(image, engine="h5netcdf", decode_timedelta=False) as tree:
            if _VERSION_KEY not in tree.attrs:
                raise _ForeignError(f"{path} was not saved by bayes-vspline: it has no format version")
            version = int(tree.attrs[_VERSION_KEY])
            if version > VERSION:
                raise _ForeignError(f"{path} has format {version}, newer than {VERSION}; upgrade bayes-vspline")
            groups = {name: child.to_dataset().load() for name, child in tree.children.items()}
        own = groups.pop(_GROUP)
        if (version > 1 or "checksum" in own.attrs) and own.attrs["checksum"] != _checksum(own):
            raise ValueError("its settings do not match their checksum")
        arrays = {str(name): np.array(variable, order="C") for name, variable in own.variables.items()}
        if version < 3:
            settings = json.loads(own.attrs["settings"])
            return Archive(settings.pop("kind"), settings | arrays, groups, version)
        whole = packing.unpack(own.attrs["settings"], arrays)
        return Archive(whole["kind"], whole["content"], groups, version)


@contextmanager
def reporting_damage(path: AnyPath) -> Iterator[None]:
    """Turn whatever goes wrong in making sense of a file into one ``InputError`` that names the file."""
    try:
        yield
    except _ForeignError:
        raise
    except (OSError, LookupError, ValueError, TypeError, RuntimeError, AttributeError) as error:
        raise InputError(f"{path} is truncated or damaged: {error}") from error


class _ForeignError(InputError):
    """The file is sound, but not for this release."""


def _checksum(own: xr.Dataset) -> str:
    """Of the text, which HDF5's own checksums leave out. In formats 1 and 2 the parameters' names are text too."""
    names = own.coords["parameter"].values if "parameter" in own.coords else []
    return hashlib.sha256((own.attrs["settings"] + " ".join(names)).encode()).hexdigest()


def _takes_a_checksum(array: xr.DataArray) -> bool:
    return array.ndim > 0 and array.size > 0 and array.dtype.kind in "fiu"


def _for_netcdf(group: xr.Dataset) -> xr.Dataset:
    """A copy whose attributes are text or numbers, as netCDF demands."""
    group = group.drop_encoding()
    group.attrs = {key: value if _is_attribute(value) else str(value) for key, value in group.attrs.items()}
    return group


def _is_attribute(value: object) -> bool:
    return isinstance(value, str | int | float | np.number | np.ndarray) and not isinstance(value, bool)
