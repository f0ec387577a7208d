"""A fit in words and tables, for the summary and the report."""

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, NamedTuple, cast

import pandas as pd

from bayes_vspline.report import wording
from bayes_vspline.spline.curve import typical
from bayes_vspline.spline.spline import Spline, extras
from bayes_vspline.tracks.batch.source import Source
from bayes_vspline.tracks.path import FittedPath
from bayes_vspline.tracks.remark import for_a_track
from bayes_vspline.tracks.tables.answers import Answers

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
    return table.to_string(float_format="{:.4g}".format, na_rep="")


def findings(path: FittedPath, checked: bool) -> Findings:
    """Describe the model of the ground track, or of the first local axis that was fitted."""
    curve = cast("Spline | Posterior", path.parts[0].curve)
    if isinstance(curve, Spline):
        values = {name: getattr(curve, name) for name in ("lam", "gamma", "sigma2", "beta")} | extras(typical(curve))
        if not path.uses_receiver:
            values["edf"] = curve.edf
        tables = {"Hyperparameters": pd.DataFrame(values, ["estimate"]).T}
        lines = ["Hyperparameters: " + ", ".join(f"{name} = {value:.4g}" for name, value in values.items())]
    else:
        limit = curve.compare_to_limit()
        tables = {"Hyperparameters": curve.summary(), "Largest gaps to the closed-form limit": limit.table}
        lines = ["", as_text(tables["Hyperparameters"]), "", str(limit).splitlines()[0]]
    if not checked:
        return Findings(lines, tables, None)
    from bayes_vspline.bayes.checks.verdict import run_checks

    checks = run_checks(typical(curve).solver, typical(curve).parameters)
    checks.table["advice"] = checks.table["advice"].map(for_a_track)
    return Findings([*lines, checks.verdict, *(f"- {advice}" for advice in checks.advice)], tables, checks)


def journey(answers: Answers, estimates: Mapping[str, float], path: FittedPath, style: wording.Style) -> list[str]:
    """The lines that end the summary of one track, with intervals if there are ``answers``."""
    units = wording.Units.of(path, style)
    words = wording.figures(answers, units) if answers else wording.plain_figures(estimates, units)
    return [str(words[name]) for name in ("distance", "moving_time", "top_speed") if name in words]


def fleet_totals(totals: Mapping[Hashable, Mapping[str, float]], source: Source, style: wording.Style) -> list[str]:
    """The same for a fleet. Tracks whose rows are too far apart have only a distance, which is a lower bound."""
    table = pd.DataFrame(list(totals.values()))
    if table.empty:
        return []
    units = wording.Units.of_layout(source.layout, source.dated, style)
    least = "at least " if table["top_speed"].isna().any() else ""
    lines = [
        f"Distance: {least}{wording.amount('distance', table['distance'].sum(), units)} over all tracks; "
        "the stats command gives each track's figures, with intervals",
        f"Moving time: {least}{wording.amount('moving_time', table['moving_time'].sum(), units)} over all tracks",
    ]
    if table["top_speed"].isna().all():
        return [lines[0], "Moving time and top speed: not known, as the rows are too far apart"]
    fastest = list(totals)[int(table["top_speed"].argmax())]
    return [*lines, f"Top speed: {wording.amount('top_speed', table['top_speed'].max(), units)}, by {fastest}"]
