"""The figures by name, as ``plot`` offers them."""

from collections.abc import Callable, Sequence

from bayes_vspline.report import diagnostics, paths
from bayes_vspline.report.style import Labels, Panels, literal
from bayes_vspline.spline.curve import Curve, typical
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import one_of


def plot(
    curve: Curve, ax: Panels | None, kind: str, names: Sequence[str] | None, units: Sequence[str] | None
) -> Panels:
    """See ``Curve.plot``."""
    data = typical(curve).data
    kinds: dict[str, Callable[..., Panels]] = {"path": paths.path, "plan": paths.plan, "checks": diagnostics.checks}
    if hasattr(curve, "compare_to_limit"):  # only then is PyMC wanted
        from bayes_vspline.report import posterior

        kinds |= {"hyperparameters": posterior.hyperparameters, "limit": posterior.limit, "scores": posterior.scores}
    if names is None:
        names = data.axis_names
    elif isinstance(names, str):
        names = [names]
    units = units or ("", "s" if data.clock.dated else "")
    if len(names) != data.axes or isinstance(units, str) or len(units) != 2:
        raise InputError(f"names must have {data.axes} entries, and units two: of position and of time")
    return kinds[one_of("kind", kind, kinds)](curve, ax, Labels([literal(n) for n in names], *map(literal, units)))
