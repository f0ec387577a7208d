"""The keywords of ``fit_tracks``, ``Track`` and ``Fleet``, sorted by who reads them."""

from concurrent.futures import Executor
from dataclasses import fields
from difflib import get_close_matches
from typing import Any, NamedTuple

from bayes_vspline.files.options import ReadOptions
from bayes_vspline.support.errors import InputError
from bayes_vspline.tracks.batch.source import Source
from bayes_vspline.tracks.plan import Plan, Sampling, seconds_of

_GENERAL = ("every", "track", "executor", "progressbar")
_SAMPLING_DEFAULTS: dict[str, Any] = {"draws": 1000, "chains": 4, "random_seed": None, "tau2": None}
_ONLY_FOR_FIT = ("criterion", "lam", "gamma")


class UnknownOptionError(InputError, TypeError):
    """A keyword that the function does not take. It is a ``TypeError`` too, as for any other Python function."""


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
    _require_known(caller, options, [*_GENERAL, *reading, *model, *(_SAMPLING_DEFAULTS if sampling else ())])

    def among(names: Any) -> dict[str, Any]:
        return {name: options[name] for name in names if name in options}

    progressbar, plan = options.get("progressbar", True), among(model)
    plan["max_gap"] = seconds_of("max_gap", plan.get("max_gap"), infinite=True)
    if sampling:
        plan["sampling"] = Sampling(**(_SAMPLING_DEFAULTS | among(_SAMPLING_DEFAULTS)), progressbar=progressbar)
    checked, every = Plan(**plan), seconds_of("every", options.get("every"))
    tracks = Source.read(source, among(reading), options.get("track"))
    tracks.repeat_warnings()
    return Request(tracks, checked, every, options.get("executor"), progressbar)


def _require_known(caller: str, options: dict[str, Any], known: list[str]) -> None:
    for name in options:
        if name not in known:
            similar = get_close_matches(name, known, 1) or [each for each in known if name in each.split("_")]
            advice = f"did you mean {similar[0]!r}?" if similar else f"its options are {', '.join(sorted(known))}"
            raise UnknownOptionError(f"{caller} has no option {name!r}; {advice}")
