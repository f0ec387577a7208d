"""``load``, which imports PyMC only for a posterior."""

from typing import TYPE_CHECKING

from bayes_vspline.spline import store
from bayes_vspline.spline.spline import Spline
from bayes_vspline.support import archive
from bayes_vspline.support.atomic import AnyPath

if TYPE_CHECKING:
    from bayes_vspline.bayes.results.path import PathPosterior
    from bayes_vspline.bayes.results.posterior import Posterior
    from bayes_vspline.tracks.fleet import Fleet
    from bayes_vspline.tracks.track import Track


def load(path: AnyPath) -> "Spline | Posterior | PathPosterior | Track | Fleet":
    """Read what the ``save`` of a ``Spline``, ``Posterior``, ``Track`` or ``Fleet`` wrote.

    Raises ``InputError`` for a file that is truncated, foreign, or from a newer release.
    """
    saved = archive.read(path)
    with archive.reporting_damage(path):
        if saved.kind == "spline" and not saved.groups:
            return Spline(store.unpack(saved.content, saved.version))
        if saved.kind == "posterior":
            from bayes_vspline.bayes.results.posterior import Posterior

            return Posterior(store.unpack(saved.content, saved.version), saved.groups)
        if saved.kind in ("path", "latent path"):
            from bayes_vspline.bayes.results.path import from_archive

            return from_archive(saved)
        if saved.kind in ("track", "fleet"):
            from bayes_vspline.tracks.fleet import Fleet
            from bayes_vspline.tracks.saving import unpack
            from bayes_vspline.tracks.track import Track

            return (Track if saved.kind == "track" else Fleet)(unpack(saved.content))
        raise ValueError(f"it does not hold a {saved.kind!r}")
