"""The figures by name, as ``plot`` offers them."""

from collections.abc import Callable
from typing import Any

from bayes_vspline.report import diagnostics, paths
from bayes_vspline.report.style import Labels, literal
from bayes_vspline.spline.curve import Curve
from bayes_vspline.spline.spline import Spline
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import one_of

Drawing = Callable[[Any, Any, Labels], Any]
_OF_ANY_CURVE: dict[str, Drawing] = {"path": paths.path, "plan": paths.plan, "checks": diagnostics.checks}
_OF_A_POSTERIOR: dict[str, Drawing] = {
    "hyperparameters": diagnostics.hyperparameters,
    "limit": diagnostics.limit,
    "scores": diagnostics.scores,
}


def plot(curve: Curve, ax: Any, kind: str, names: Any, units: Any) -> Any:
    """See ``Curve.plot``."""
    data, kinds = curve._data, _OF_ANY_CURVE if isinstance(curve, Spline) else _OF_ANY_CURVE | _OF_A_POSTERIOR
    if names is None:
        names = ["y"] if data.axes == 1 else [f"y[{i}]" for i in range(data.axes)]
    names = [names] if isinstance(names, str) else list(names)
    units = units or ("[y]", "s" if data.clock.dated else "[t]")
    if len(names) != data.axes or isinstance(units, str) or len(units) != 2:
        raise InputError(f"names must have {data.axes} entries, and units two: of position and of time")
    return kinds[one_of("kind", kind, kinds)](curve, ax, Labels([literal(n) for n in names], *map(literal, units)))
