"""The sampled mean against the paper's closed-form limit."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayes_vspline.model.parameters import Parameters
from bayes_vspline.solvers import Solver
from bayes_vspline.spline.bands import mixture
from bayes_vspline.support.display import as_html
from bayes_vspline.support.inputs import Array

_SWEEP = 10.0 ** np.arange(0, 9)


@dataclass(frozen=True, repr=False)
class LimitComparison:
    """The largest gaps at the data's times, in data units and in posterior standard deviations.

    Attributes
    ----------
    table : DataFrame
        The "total" gap to the closed form at the REML estimates, and the parts due to "finite tau2"
        and to "hyperparameters".
    sweep : DataFrame
        The gap due to finite τ², for several τ², at the REML estimates.
    """

    table: pd.DataFrame
    sweep: pd.DataFrame

    @property
    def max_gap_sd(self) -> float:
        """The total gap in posterior standard deviations: that in position or in velocity, whichever is larger."""
        return float(largest_gaps(self.table)["total"])

    def __repr__(self) -> str:
        lines = [self._headline]
        for caption, table in self._tables.items():
            lines += ["", caption, table.to_string(float_format="{:.2g}".format)]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return as_html(self._headline, (), self._tables, digits=2)

    @property
    def _headline(self) -> str:
        both = ", in position and in velocity" if "velocity" in self.table else ""
        return (
            f"The sampled mean is within {self.max_gap_sd:.2g} posterior standard deviations of the "
            f"closed-form limit{both}."
        )

    @property
    def _tables(self) -> dict[str, pd.DataFrame]:
        return {
            "Largest gaps, in data units and in standard deviations:": self.table,
            "The gap due to finite tau2, as tau2 grows:": self.sweep,
        }


def largest_gaps(table: pd.DataFrame) -> pd.Series:
    """For each row of a comparison's table, the larger of its gaps in standard deviations."""
    return table.filter(like="_sd").max(axis=1)


def compare(solver: Solver, sets: list[Parameters], best: Parameters) -> LimitComparison:
    """Compare the mean over ``sets`` with the limit at ``best``."""
    kept = min(solver.data.order, 2)

    def moments(among: list[Parameters], tau2: float) -> tuple[Array, Array]:
        smoothed = (solver.smooth(p._replace(tau2=tau2)) for p in among)
        return mixture.moments(lambda: ((each.mean[..., :kept], each.variance[..., :kept]) for each in smoothed))

    sampled, sd = moments(sets, best.tau2)
    limit = moments([best], np.inf)[0]
    diffuse = sampled if best.tau2 == np.inf else moments(sets, np.inf)[0]

    def table(gaps: dict[object, Array]) -> pd.DataFrame:
        columns = {
            name + suffix: [np.abs(gap / unit)[..., nu].max() for gap in gaps.values()]
            for nu, name in enumerate(["position", "velocity"][:kept])
            for suffix, unit in [("", 1.0), ("_sd", sd)]
        }
        return pd.DataFrame(columns, index=list(gaps))

    parts = table({"total": sampled - limit, "finite tau2": sampled - diffuse, "hyperparameters": diffuse - limit})
    sweep = table({tau2: moments([best], tau2)[0] - limit for tau2 in _SWEEP})
    return LimitComparison(parts, sweep.rename_axis("tau2"))
