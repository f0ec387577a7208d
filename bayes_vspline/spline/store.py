"""The saved format: one netCDF file, with our group beside ArviZ's. ``docs/files.md`` describes it."""

import json
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_vspline.model.clock import Clock
from bayes_vspline.model.noise import Noise
from bayes_vspline.model.observations import CHANNELS, Observations
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.solvers import Solver, solver_for
from bayes_vspline.support.atomic import AnyPath, replacing
from bayes_vspline.support.errors import InputError

VERSION = 1
_VERSION_KEY, _GROUP = "bayes_vspline_format", "vspline"
_ARRAYS = {
    "t": ("row",),
    "values": ("axis", "row", "channel"),
    "precision": ("axis", "row", "channel"),
    "roughness": ("interval",),
    "source_row": ("row",),
    "row_weights": ("row", "channel"),
}
_NOISE_ARRAYS = {"scale": ("source", "axis"), "precision": ("source", "other_source")}


class Saved(NamedTuple):
    """What a file holds."""

    kind: str  # "spline" or "posterior"
    solver: Solver
    parameters: Parameters  # a posterior's are its REML estimates and its τ²
    notes: tuple[str, ...]
    groups: dict[str, xr.Dataset]  # ArviZ's
    estimated: tuple[str, ...] = ()  # of a spline: what REML chose


def write(path: AnyPath, saved: Saved) -> None:
    """Write atomically, with a checksum on every array."""
    data = saved.solver.data
    own = xr.Dataset({k: (dims, a) for k, dims in _ARRAYS.items() if (a := getattr(data, k)) is not None})
    for channel, noise in zip(CHANNELS, data.noise, strict=True):
        for name, dims in _NOISE_ARRAYS.items():
            if (array := getattr(noise, name)) is not None:
                own[f"{channel}_noise_{name}"] = dims[: array.ndim], array
    own["parameters"] = xr.DataArray(np.array(saved.parameters), {"parameter": list(Parameters._fields)})
    own.attrs["settings"] = json.dumps(
        {
            "kind": saved.kind,
            "engine": saved.solver.name,
            "order": data.order,
            "flat": data.flat,
            "epoch": data.clock.epoch,
            "dated": data.clock.dated,
            "noise": [{"rho": each.rho, "dof": each.dof, "drift": each.drift} for each in data.noise],
            "notes": saved.notes,
            "estimated": saved.estimated,
        }
    )
    groups = {f"/{name}": _plain(group) for name, group in {**saved.groups, _GROUP: own}.items()}
    encoding = {
        name: {key: {"fletcher32": True} for key, a in group.items() if a.ndim and a.dtype.kind in "fi"}
        for name, group in groups.items()
    }
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs={_VERSION_KEY: VERSION}), **groups})
    with replacing(path) as scratch:
        tree.to_netcdf(scratch, engine="h5netcdf", encoding=encoding)


def read(path: AnyPath) -> Saved:
    """Read a whole file into memory, or say what is wrong with it."""
    with open(path, "rb") as file:
        if file.read(4) != b"\x89HDF":
            raise InputError(f"{path} was not saved by bayes-vspline: it is not a netCDF-4 file")
    try:
        with xr.open_datatree(path, engine="h5netcdf", decode_timedelta=False) as tree:
            if _VERSION_KEY not in tree.attrs:
                raise InputError(f"{path} was not saved by bayes-vspline: it has no format version")
            if (version := tree.attrs[_VERSION_KEY]) > VERSION:
                raise InputError(f"{path} has format {version}, newer than {VERSION}; upgrade bayes-vspline")
            groups = {name: child.to_dataset().load() for name, child in tree.children.items()}
        return _unpack(groups.pop(_GROUP), groups)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{path} is truncated or damaged: {error}") from error


def _unpack(own: xr.Dataset, groups: dict[str, xr.Dataset]) -> Saved:
    settings = json.loads(own.attrs["settings"])
    arrays: dict[str, Any] = {name: np.array(array, order="C") for name, array in own.items()}
    y_noise, v_noise = (
        Noise(**given, **{name: arrays.get(f"{channel}_noise_{name}") for name in _NOISE_ARRAYS})
        for channel, given in zip(CHANNELS, settings["noise"], strict=True)
    )
    # The compiled code does not check its indices.
    if own.sizes["interval"] != own.sizes["row"] + 1 or own.sizes["channel"] != 2 or settings["order"] < 1:
        raise ValueError("its arrays do not match")
    data = Observations(
        **{name: arrays[name] for name in _ARRAYS if name in arrays},
        noise=(y_noise, v_noise),
        order=settings["order"],
        clock=Clock(settings["epoch"], settings["dated"]),
        flat=settings["flat"],
    )
    parameters = Parameters(**dict(zip(own["parameter"].values, arrays["parameters"].tolist(), strict=True)))
    solver = solver_for(settings["engine"], data)
    return Saved(settings["kind"], solver, parameters, tuple(settings["notes"]), groups, tuple(settings["estimated"]))


def _plain(group: xr.Dataset) -> xr.Dataset:
    """netCDF attributes are text or numbers."""
    group = group.drop_encoding()
    plain = (str, int, float, np.number, np.ndarray)
    group.attrs = {k: a if isinstance(a, plain) and not isinstance(a, bool) else str(a) for k, a in group.attrs.items()}
    return group
