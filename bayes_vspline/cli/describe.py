"""A fitted curve in words and tables, for the summary and the report."""

from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, cast

import pandas as pd

from bayes_vspline.files.standard import Layout
from bayes_vspline.files.vocabulary.units import split_unit
from bayes_vspline.spline.curve import typical
from bayes_vspline.spline.spline import Spline, extras
from bayes_vspline.tracks.fitting import Fitted

if TYPE_CHECKING:
    from bayes_vspline.bayes.checks.verdict import Checks
    from bayes_vspline.bayes.results.posterior import Posterior


class Findings(NamedTuple):
    """Lines for the summary, and the same in full for the report."""

    lines: list[str]
    tables: dict[str, pd.DataFrame]
    checks: "Checks | None"


def as_text(table: pd.DataFrame) -> str:
    """A table to four digits."""
    return table.to_string(float_format="{:.4g}".format)


def findings(part: Fitted, checked: bool) -> Findings:
    """Describe a ``Spline`` or a ``Posterior``."""
    curve = cast("Spline | Posterior", part.curve)
    if isinstance(curve, Spline):
        values = {name: getattr(curve, name) for name in ("lam", "gamma", "sigma2", "beta")} | extras(typical(curve))
        values |= {"edf": curve.edf} if typical(curve).data.noise[0].dof is None else {}
        tables = {"Hyperparameters": pd.DataFrame(values, ["estimate"]).T}
        lines = ["Hyperparameters: " + ", ".join(f"{name} = {value:.4g}" for name, value in values.items())]
    else:
        limit = curve.compare_to_limit()
        tables = {"Hyperparameters": curve.summary(), "Largest gaps to the closed-form limit": limit.table}
        lines = ["", as_text(tables["Hyperparameters"]), "", str(limit).splitlines()[0]]
    if not checked:
        return Findings(lines, tables, None)
    from bayes_vspline.bayes.checks.verdict import run_checks

    checks = run_checks(*typical(curve)[:2])
    return Findings([*lines, checks.verdict, *(f"- {advice}" for advice in checks.advice)], tables, checks)


def page(file: str, layout: Layout, part: Fitted, found: Findings, summary: list[str], scores: bool = False) -> str:
    """The HTML report."""
    from bayes_vspline.report.page import render

    assert found.checks is not None
    unit = split_unit(part.names[0], "length")[1]
    length = "m" if not layout.axes else unit.name if unit else "file units"
    units = length, "s" if typical(part.curve).data.clock.dated else "time"
    return render(
        Path(file).name, part.curve, found.checks, summary, found.tables, scores, names=part.names, units=units
    )
