"""The keywords of ``fit_tracks``, ``Track`` and ``Fleet``, sorted by who reads them."""

from concurrent.futures import Executor
from dataclasses import fields
from typing import Any, NamedTuple

from bayes_vspline.files.options import ReadOptions, require_known
from bayes_vspline.tracks.batch.source import Source
from bayes_vspline.tracks.plan import Plan, Sampling, seconds_of

_GENERAL = ("every", "track", "executor", "progressbar")
_SAMPLING_DEFAULTS: dict[str, Any] = {"draws": 1000, "chains": 4, "random_seed": None, "tau2": None}
_ONLY_FOR_FIT = ("criterion", "lam", "gamma")


class Request(NamedTuple):
    """What a call asks for."""

    source: Source
    plan: Plan
    every: float | None
    executor: Executor | None
    progressbar: bool


def request(caller: str, source: Any, options: dict[str, Any], sampling: bool = False) -> Request:
    """Check the options, and only then read the source."""
    reading = [field.name for field in fields(ReadOptions)]
    model = [field.name for field in fields(Plan) if field.name != "sampling"]
    if sampling:
        model = [name for name in model if name not in _ONLY_FOR_FIT]
    require_known(caller, options, [*_GENERAL, *reading, *model, *(_SAMPLING_DEFAULTS if sampling else ())])

    def among(names: Any) -> dict[str, Any]:
        return {name: options[name] for name in names if name in options}

    progressbar, plan = options.get("progressbar", True), among(model)
    plan["max_gap"] = seconds_of("max_gap", plan.get("max_gap"), infinite=True)
    if sampling:
        plan["sampling"] = Sampling(**(_SAMPLING_DEFAULTS | among(_SAMPLING_DEFAULTS)), progressbar=progressbar)
    checked, every = Plan(**plan), seconds_of("every", options.get("every"))
    tracks = Source.read(source, among(reading), options.get("track"), checked.combine)
    tracks.repeat_warnings()
    return Request(tracks, checked, every, options.get("executor"), progressbar)
