"""The No-U-Turn sampler (Hoffman and Gelman, 2014), as nutpie implements it."""

from dataclasses import fields
from typing import Any

import numpy as np

from bayes_vspline.bayes.inference_data import Groups, arviz, groups_of
from bayes_vspline.bayes.sampler.target import Target
from bayes_vspline.support.inputs import Array

arviz()  # nutpie imports it, and would show its notice

import nutpie  # noqa: E402
from nutpie.compiled_pyfunc import from_pyfunc  # noqa: E402


def sample_target(target: Target, options: dict[str, Any]) -> tuple[Array, Groups]:
    """Sample the default model from code that is kept on disk. Return the points, and nutpie's groups without them.

    Compiling the PyMC model itself would cost ten seconds or more in every new process.
    """
    groups = run(_nutpie_model(*target.native(), len(target.names)), **options)
    points = groups["posterior"]["z"]
    return points.values, groups | {"posterior": groups["posterior"].drop_dims(points.dims[2])}


def run(
    compiled: Any, *, random_seed: int, progressbar: bool, tune: int, nuts_sampler: str = "nutpie", **options: Any
) -> Groups:
    """Sample one of nutpie's models, with options as ``pm.sample`` names them."""
    tune = max(tune, 1)  # nutpie cannot start without a step of tuning
    # Left to wait by itself, nutpie would swallow an interrupt and return half-filled chains.
    running = nutpie.sample(
        compiled, seed=random_seed, progress_bar=progressbar, tune=tune, save_warmup=False, blocking=False, **options
    )
    try:
        groups = groups_of(running.wait())
    except BaseException:
        running.cancel()
        raise
    return {name: groups[name] for name in ("posterior", "sample_stats")}


def _nutpie_model(log_density: Any, record: Any, packed: Array, size: int) -> Any:
    """A model of C callbacks, which records the vector "z" and starts from standard normals.

    nutpie's public route takes Python functions, which makes a short track five times slower. So its class for
    PyMC models is filled in, where that has the fields that we know; those that are left out serve only PyMC.
    """

    def start(seed: int) -> Array:
        return np.random.default_rng(seed).standard_normal(size)

    given = {
        "compiled_logp_func": log_density,
        "compiled_expand_func": record,
        "initial_point_func": start,
        "user_data": packed,
        "_n_dim": size,
        "n_expanded": size,
        "_coords": {},
        "dims": {},
        "shape_info": (["z"], [slice(size)], [(size,)]),
        "_shapes": {"z": (size,)},
    }
    try:
        from nutpie.compile_pymc import CompiledPyMCModel

        names = {field.name for field in fields(CompiledPyMCModel)}
        if set(given) <= names:
            model = CompiledPyMCModel(**{name: given.get(name) for name in names})
            model._make_model(np.zeros(size))
            return model
    except Exception:  # however the class has changed, the public route still works
        pass

    def value_and_gradient(z: Array) -> tuple[float, Array]:
        gradient, logp = np.zeros(size), np.zeros(1)
        failed = log_density.ctypes(size, *map(np.ctypeslib.as_ctypes, (np.array(z), gradient, logp, packed)))
        return -np.inf if failed else logp[0], gradient

    def recorded(z: Array) -> dict[str, Array]:
        return {"z": np.array(z)}

    makers = (lambda: value_and_gradient), (lambda *seeds: recorded)
    return from_pyfunc(size, *makers, [np.dtype(float)], [(size,)], ["z"], make_initial_point_fn=start)
