"""A ``Spline`` or a ``Posterior`` as plain data, for a file that holds many curves."""

from bayes_vspline.bayes.results.posterior import Posterior
from bayes_vspline.spline import store
from bayes_vspline.spline.curve import Curve
from bayes_vspline.spline.spline import Spline
from bayes_vspline.spline.tuning import Tuned


def pack_curve(curve: Curve) -> store.Plain:
    """Return what ``support.archive`` needs to write a curve. A posterior's replicates are made again on reading."""
    if isinstance(curve, Spline):
        return {"tuned": store.pack(Tuned(curve._solver, curve._parameters, curve.notes, curve._estimated))}
    assert isinstance(curve, Posterior)
    return {"tuned": store.pack(curve._tuned), "groups": curve._groups}


def unpack_curve(plain: store.Plain) -> Curve:
    """Undo ``pack_curve``."""
    tuned = store.unpack(plain["tuned"])
    if "groups" not in plain:
        return Spline(tuned)
    return Posterior(tuned, plain["groups"])
