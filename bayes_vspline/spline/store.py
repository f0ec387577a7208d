"""The saved format: one netCDF file, with our group beside ArviZ's. ``docs/files.md`` describes it."""

import hashlib
import json
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_vspline.model.clock import Clock
from bayes_vspline.model.noise import Noise
from bayes_vspline.model.observations import CHANNELS, Observations
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.solvers import solver_for
from bayes_vspline.spline.tuning import Tuned
from bayes_vspline.support.atomic import AnyPath, replacing
from bayes_vspline.support.errors import InputError

VERSION = 2
_VERSION_KEY, _GROUP = "bayes_vspline_format", "vspline"
_ARRAYS = {
    "t": ("row",),
    "values": ("axis", "row", "channel"),
    "precision": ("axis", "row", "channel"),
    "roughness": ("interval",),
    "source_row": ("row",),
    "row_weights": ("row", "channel"),
    "drift_rates": ("interval", "channel"),
    "roughness_inflation": ("interval",),
    "step_rows": ("row",),
    "tuning_weights": ("row", "channel"),
}
_SETTINGS = ("order", "flat", "memory", "learns_weights", "small_lag", "names", "band_noise_floor")
# These fields of Observations have other names in the file.
_SAVED_AS = {"roughness_inflation": "doubt", "tuning_weights": "worth", "band_noise_floor": "least_in_bands"}
_NOISE_SETTINGS = ("rho", "dof", "drift", "lag", "factor")
_KINDS = ("spline", "posterior")
_NOISE_ARRAYS = {"scale": ("source", "axis"), "precision": ("source", "other_source")}


class _ForeignError(InputError):
    """The file is sound, but not for this release."""


class Saved(NamedTuple):
    """What a file holds."""

    kind: str  # one of _KINDS
    tuned: Tuned  # a posterior's parameters are its REML estimates and its τ²
    groups: dict[str, xr.Dataset]  # ArviZ's


def write(path: AnyPath, saved: Saved) -> None:
    """Write atomically, with a checksum on every array and one on the settings."""
    tuned, data = saved.tuned, saved.tuned.solver.data
    own = xr.Dataset()
    for name, dims in _ARRAYS.items():
        if (array := getattr(data, name)) is not None:
            own[_SAVED_AS.get(name, name)] = dims, array
    for channel, noise in zip(CHANNELS, data.noise, strict=True):
        for name, dims in _NOISE_ARRAYS.items():
            if (array := getattr(noise, name)) is not None:
                own[f"{channel}_noise_{name}"] = dims[: array.ndim], array
    own["parameters"] = xr.DataArray(np.array(tuned.parameters), {"parameter": list(Parameters._fields)})
    own.attrs["settings"] = json.dumps(
        {
            "kind": saved.kind,
            "engine": tuned.solver.name,
            **{_SAVED_AS.get(name, name): getattr(data, name) for name in _SETTINGS},
            "epoch": data.clock.epoch,
            "dated": data.clock.dated,
            "noise": [{name: getattr(each, name) for name in _NOISE_SETTINGS} for each in data.noise],
            "notes": tuned.notes,
            "estimated": tuned.estimated,
            "held": tuned.fixed,
        }
    )
    own.attrs["checksum"] = _checksum(own)
    groups = {f"/{name}": _plain(group) for name, group in {**saved.groups, _GROUP: own}.items()}
    encoding = {
        name: {key: {"fletcher32": True} for key, a in group.items() if a.ndim and a.dtype.kind in "fi"}
        for name, group in groups.items()
    }
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs={_VERSION_KEY: VERSION}), **groups})
    with replacing(path) as file:
        tree.to_netcdf(file, engine="h5netcdf", encoding=encoding)


def read(path: AnyPath) -> Saved:
    """Read a whole file into memory, or say what is wrong with it."""
    with open(path, "rb") as file:
        if file.read(4) != b"\x89HDF":
            raise InputError(f"{path} was not saved by bayes-vspline: it is not a netCDF-4 file")
    try:
        with xr.open_datatree(path, engine="h5netcdf", decode_timedelta=False) as tree:
            if _VERSION_KEY not in tree.attrs:
                raise _ForeignError(f"{path} was not saved by bayes-vspline: it has no format version")
            if (version := tree.attrs[_VERSION_KEY]) > VERSION:
                raise _ForeignError(f"{path} has format {version}, newer than {VERSION}; upgrade bayes-vspline")
            groups = {name: child.to_dataset().load() for name, child in tree.children.items()}
        return _unpack(groups.pop(_GROUP), groups, version)
    except _ForeignError:
        raise
    except (OSError, LookupError, ValueError, TypeError, RuntimeError, AttributeError) as error:
        raise InputError(f"{path} is truncated or damaged: {error}") from error


def _checksum(own: xr.Dataset) -> str:
    """Of the text, which HDF5's own checksums leave out."""
    return hashlib.sha256((own.attrs["settings"] + " ".join(own["parameter"].values)).encode()).hexdigest()


def _unpack(own: xr.Dataset, groups: dict[str, xr.Dataset], version: int) -> Saved:
    if (version > 1 or "checksum" in own.attrs) and own.attrs["checksum"] != _checksum(own):
        raise ValueError("its settings do not match their checksum")
    settings = json.loads(own.attrs["settings"])
    arrays: dict[str, Any] = {str(name): np.array(array, order="C") for name, array in own.items()}
    for name, saved_as in _SAVED_AS.items():
        for found in (arrays, settings):
            if saved_as in found:
                found[name] = found.pop(saved_as)
    y_noise, v_noise = (
        Noise(**given, **{name: arrays.get(f"{channel}_noise_{name}") for name in _NOISE_ARRAYS})
        for channel, given in zip(CHANNELS, settings["noise"], strict=True)
    )
    # The compiled code does not check its indices.
    if own.sizes["interval"] != own.sizes["row"] + 1 or own.sizes["channel"] != 2 or settings["order"] < 1:
        raise ValueError("its arrays do not match")
    if settings["kind"] not in _KINDS or (settings["kind"] == "posterior") != ("posterior" in groups):
        raise ValueError(f"it does not hold a {settings['kind']!r}")
    if version == 1 and (y_noise.linked or v_noise.linked):  # there, AR(1) errors stepped over missing values too
        arrays["step_rows"] = np.ones(own.sizes["row"], bool)
    fields: dict[str, Any] = {name: arrays[name] for name in _ARRAYS if name in arrays}
    fields |= {name: tuple(x) if isinstance(x := settings[name], list) else x for name in _SETTINGS if name in settings}
    data = Observations(**fields, noise=(y_noise, v_noise), clock=Clock(settings["epoch"], settings["dated"]))
    parameters = Parameters(**dict(zip(own["parameter"].values, arrays["parameters"].tolist(), strict=True)))
    lists = settings["notes"], settings["estimated"], settings.get("held", ())
    return Saved(settings["kind"], Tuned(solver_for(settings["engine"], data), parameters, *map(tuple, lists)), groups)


def _plain(group: xr.Dataset) -> xr.Dataset:
    """netCDF attributes are text or numbers."""
    group = group.drop_encoding()
    plain = (str, int, float, np.number, np.ndarray)
    group.attrs = {k: a if isinstance(a, plain) and not isinstance(a, bool) else str(a) for k, a in group.attrs.items()}
    return group
