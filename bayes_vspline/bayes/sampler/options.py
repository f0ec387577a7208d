"""The keywords that ``sample`` hands on to a sampler."""

import difflib
import inspect
from collections.abc import Collection
from typing import Any

import numpy as np

from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Seed, whole

# With only these, a run needs no PyMC.
OF_NUTPIE = {"draws", "chains", "random_seed", "progressbar", "tune", "cores", "target_accept", "nuts_sampler"}
_HINTS = {
    "lam": 'sample draws lam; narrow it with priors on "sigma2" and "beta", or fix it with fit',
    "gamma": 'sample draws gamma; narrow it with priors={"gamma": ...}, or fix it with fit',
    "criterion": "a posterior is not tuned by a score; use fit or compare_tuning",
    "seed": "did you mean 'random_seed'?",
}


def checked(options: dict[str, Any], random_seed: Seed) -> dict[str, Any]:
    """The sampler's options, with a seed that is a whole number."""
    numbers = {
        "draws": whole("draws", options["draws"], 4),
        "chains": whole("chains", options["chains"], 1),
        "random_seed": int(np.random.default_rng(random_seed).integers(2**30)),
    }
    if "tune" in options:
        numbers["tune"] = whole("tune", options["tune"], 0)
    return options | numbers


def require_known(given: Collection[str], own: Collection[str]) -> None:
    """Refuse a keyword that is neither among the caller's ``own`` nor PyMC's."""
    if set(given) <= OF_NUTPIE:
        return
    known = {*own, *OF_NUTPIE, *_of_pymc()}
    for name in given:
        if name not in known:
            nearest = [f"did you mean {each!r}?" for each in difflib.get_close_matches(name, known, 1)]
            hint = _HINTS.get(name) or "".join(nearest) or "nor does pm.sample"
            raise InputError(f"sample takes no keyword {name!r}: {hint}")


def _of_pymc() -> set[str]:
    """``pm.sample`` takes its own keywords, those of NUTS, and a dict of options under any step method's name."""
    from pymc.step_methods import STEP_METHODS
    from pymc.step_methods.hmc.base_hmc import BaseHMC

    from bayes_vspline.bayes.compat import pm

    functions = pm.sample, pm.NUTS.__init__, BaseHMC.__init__
    names = {name for function in functions for name in inspect.signature(function).parameters}
    return (names | {step.name for step in STEP_METHODS}) - {"self", "model", "kwargs"}
