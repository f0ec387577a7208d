"""A tuned track as plain data, which ``support.archive`` writes, and back. ``docs/saving.md`` describes the format.

What is saved follows the fields of ``Observations``, ``Noise``, ``Clock`` and ``Parameters``. A field that is added
needs a default, which older files then get. A field that is renamed keeps its old name in files.
"""

from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bayes_vspline.model.clock import Clock
from bayes_vspline.model.noise import Noise
from bayes_vspline.model.observations import Observations
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.model.sensors import LETTERS
from bayes_vspline.solvers import solver_for
from bayes_vspline.spline.tuning import Tuned
from bayes_vspline.support import archive
from bayes_vspline.support.atomic import AnyPath

Plain = dict[str, Any]
# From the name of a field of Observations to its name in files, where the two differ.
_NAME_IN_FILES = {"tuning_weights": "worth", "roughness_inflation": "doubt", "band_noise_floor": "least_in_bands"}
_FIXED_BEFORE_FORMAT_4 = ("factor", "lag", "v_drift", "v_drift_time")  # a posterior had no draws of these


class Saved(NamedTuple):
    """A spline or a posterior, as it is written."""

    kind: str  # "spline" or "posterior"
    tuned: Tuned  # a posterior's parameters are its REML estimates and its τ²
    groups: dict[str, xr.Dataset]  # ArviZ's


def write(path: AnyPath, saved: Saved) -> None:
    """Write one curve as a file of its own."""
    archive.write(path, saved.kind, pack(saved.tuned), saved.groups)


def pack(tuned: Tuned) -> Plain:
    """Return a tuned track as dicts, lists, numbers, text and arrays."""
    return {
        "engine": tuned.solver.name,
        "data": pack_observations(tuned.solver.data),
        "parameters": tuned.parameters._asdict(),
        "notes": [str(note) for note in tuned.notes],
        "estimated": tuned.estimated,
        "held": tuned.fixed,
        "floors": tuned.floors,
    }


def unpack(plain: Plain, version: int = archive.VERSION) -> Tuned:
    """Undo ``pack``, for the content of a file of any format."""
    if version < 3:
        plain = _from_flat_layout(plain, version)
    solver = solver_for(plain["engine"], unpack_observations(plain["data"]))
    parameters = Parameters(**plain["parameters"])
    tuned = Tuned(solver, parameters, tuple(plain["notes"]), tuple(plain["estimated"]), tuple(plain["held"]))
    if "floors" in plain:
        return tuned._replace(floors=tuple(plain["floors"]))
    return tuned._replace(fixed=(*tuned.fixed, *_FIXED_BEFORE_FORMAT_4))


def pack_observations(data: Observations) -> Plain:
    """Return a track's rows and settings as plain data."""
    plain = _fields_of(data) | {"noise": [_fields_of(each) for each in data.noise], "clock": _fields_of(data.clock)}
    return {_NAME_IN_FILES.get(name, name): value for name, value in plain.items()}


def unpack_observations(plain: Plain) -> Observations:
    """Undo ``pack_observations``."""
    given: Plain = {}
    for field in fields(Observations):
        name = _NAME_IN_FILES.get(field.name, field.name)
        if name in plain:
            given[field.name] = tuple(plain[name]) if isinstance(plain[name], list) else plain[name]
    given["noise"] = tuple(Noise(**each) for each in plain["noise"])
    given["clock"] = Clock(**plain["clock"])
    data = Observations(**given)
    _require_matching_shapes(data)
    return data


def _fields_of(record: Any) -> Plain:
    """The fields of a dataclass, but for those that are None by default and still None."""
    values = {field: getattr(record, field.name) for field in fields(record)}
    return {field.name: value for field, value in values.items() if value is not None or field.default is not None}


def _require_matching_shapes(data: Observations) -> None:
    """The compiled code does not check its indices."""
    rows = len(data.t)
    by_value = (data.values, data.precision, data.steps)
    shape = data.axes, rows, len(data.sensors)
    if any(each.shape != shape for each in by_value) or len(data.rates) != rows + 1 or data.order < 1:
        raise ValueError("its arrays do not match")


def _from_flat_layout(flat: Plain, version: int) -> Plain:
    """Formats 1 and 2 have all their settings and arrays side by side."""
    noise = [
        settings | {name: flat.get(f"{channel}_noise_{name}") for name in ("scale", "precision")}
        for channel, settings in zip(LETTERS[:2], flat["noise"], strict=True)
    ]
    data = flat | {"noise": noise, "clock": {"epoch": flat["epoch"], "dated": flat["dated"]}}
    if version == 1 and any(each["rho"] != 0 for each in noise):  # there, AR(1) errors stepped over missing values too
        data["step_rows"] = np.ones(len(flat["t"]), bool)
    parameters = dict(zip(map(str, flat["parameter"]), flat["parameters"].tolist(), strict=True))
    return {"held": (), **flat, "data": data, "parameters": parameters}
