"""A fitted curve in words and tables, for the summary and the report."""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bayes_vspline.bayes.checks import Checks, run_checks
from bayes_vspline.files.standard import Layout
from bayes_vspline.files.units import split_unit
from bayes_vspline.spline.curve import Curve
from bayes_vspline.spline.spline import Spline


class Findings(NamedTuple):
    """Lines for the summary, and the same in full for the report."""

    lines: list[str]
    tables: dict[str, pd.DataFrame]
    checks: Checks | None


def as_text(table: pd.DataFrame) -> str:
    """A table to four digits."""
    return table.to_string(float_format="{:.4g}".format)


def findings(curve: Any, checked: bool) -> Findings:
    """Describe a ``Spline`` or a ``Posterior``."""
    if isinstance(curve, Spline):
        values = {name: getattr(curve, name) for name in ("lam", "gamma", "sigma2", "beta", "edf")}
        values |= {name: rho for name, rho in zip(("y_rho", "v_rho"), curve.rho, strict=True) if rho}
        tables = {"Hyperparameters": pd.DataFrame(values, ["estimate"]).T}
        lines = ["Hyperparameters: " + ", ".join(f"{name} = {value:.4g}" for name, value in values.items())]
    else:
        limit = curve.compare_to_limit()
        tables = {"Hyperparameters": curve.summary(), "Largest gaps to the closed-form limit": limit.table}
        lines = ["", as_text(tables["Hyperparameters"]), "", str(limit).splitlines()[0]]
    checks = run_checks(curve._solver, curve._centre) if checked else None
    if checks is not None:
        lines += [checks.verdict, *(f"- {advice}" for advice in checks.table["advice"] if advice)]
    return Findings(lines, tables, checks)


def page(file: str, layout: Layout, curve: Curve, found: Findings, summary: list[str], scores: bool = False) -> str:
    """The HTML report."""
    from bayes_vspline.report.page import render

    assert found.checks is not None
    unit = split_unit(layout.axes[0], "length")[1] if layout.axes else None
    units = ((unit.name if unit else "file units") if layout.axes else "m", "s" if curve._data.clock.dated else "time")
    names = layout.axes or ["east", "north"]
    return render(Path(file).name, curve, found.checks, summary, found.tables, scores, names=names, units=units)
