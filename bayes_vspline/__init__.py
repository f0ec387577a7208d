"""Paths, velocities and their uncertainty from noisy positions and measured velocities.

Each name is imported on first use, so that ``fit`` never waits for PyMC.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bayes_vspline.bayes.own_model.covariance import VSplineCov as VSplineCov
    from bayes_vspline.bayes.own_model.distribution import VSplineNormal as VSplineNormal
    from bayes_vspline.bayes.own_model.latent import VSplineLatent as VSplineLatent
    from bayes_vspline.bayes.own_model.lifting import with_derivatives as with_derivatives
    from bayes_vspline.bayes.own_model.preconditioning import precondition as precondition
    from bayes_vspline.bayes.own_model.stacking import stack as stack
    from bayes_vspline.bayes.paths.posterior_path import posterior_path as posterior_path
    from bayes_vspline.bayes.results.posterior import Posterior as Posterior
    from bayes_vspline.bayes.sampling import sample as sample
    from bayes_vspline.bayes.tunings import compare_tuning as compare_tuning
    from bayes_vspline.loading import load as load
    from bayes_vspline.model.noise import Noise as Noise
    from bayes_vspline.model.simulate import simulate as simulate
    from bayes_vspline.spline.spline import Spline as Spline
    from bayes_vspline.spline.spline import fit as fit
    from bayes_vspline.support.errors import InputError as InputError
    from bayes_vspline.tracks.fleet import Fleet as Fleet
    from bayes_vspline.tracks.fleet import fit_tracks as fit_tracks
    from bayes_vspline.tracks.reading import read_tracks as read_tracks
    from bayes_vspline.tracks.track import Track as Track

__version__ = "0.1.0"

_HOMES = {
    "Fleet": "tracks.fleet",
    "InputError": "support.errors",
    "Noise": "model.noise",
    "Posterior": "bayes.results.posterior",
    "Spline": "spline.spline",
    "Track": "tracks.track",
    "VSplineCov": "bayes.own_model.covariance",
    "VSplineLatent": "bayes.own_model.latent",
    "VSplineNormal": "bayes.own_model.distribution",
    "compare_tuning": "bayes.tunings",
    "fit": "spline.spline",
    "fit_tracks": "tracks.fleet",
    "load": "loading",
    "posterior_path": "bayes.paths.posterior_path",
    "precondition": "bayes.own_model.preconditioning",
    "read_tracks": "tracks.reading",
    "sample": "bayes.sampling",
    "simulate": "model.simulate",
    "stack": "bayes.own_model.stacking",
    "with_derivatives": "bayes.own_model.lifting",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
