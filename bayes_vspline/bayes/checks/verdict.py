"""Does the model suit the data? The verdict, from the tests in ``faults``."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_vspline.bayes.checks import faults
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.model.scales import measure
from bayes_vspline.solvers import Solver

LEVEL = 0.05  # the chance that a right model fails any test
_MOST_TESTS = 9


@dataclass(frozen=True, repr=False)
class Checks:
    """The outcome of the model checks.

    Attributes
    ----------
    table : DataFrame
        For each test its ``statistic`` and ``p_value``; its ``size``, which is one where the fault starts to
        matter; whether it is ``ok``; and ``advice`` if it is not. A test fails only if its fault is both
        significant and large enough to matter.
    """

    table: pd.DataFrame

    @property
    def ok(self) -> bool:
        """Whether every test passed."""
        return bool(self.table["ok"].all())

    @property
    def verdict(self) -> str:
        """The outcome in one sentence."""
        if self.table.empty:
            return f"The model was not checked: that takes more than {faults.FEWEST} rows, with some noise."
        if self.ok:
            return f"The model passes all {len(self.table)} checks."
        return f"The model fails {(~self.table['ok']).sum()} of {len(self.table)} checks, so its bands may mislead."

    @property
    def advice(self) -> list[str]:
        """What to do, with the clearest fault first."""
        return [each for each in self.table.sort_values("p_value", kind="stable")["advice"] if each]

    def __repr__(self) -> str:
        table = self.table.drop(columns="advice").to_string(float_format="{:.3g}".format)
        return "\n".join([self.verdict, *(f"- {each}" for each in self.advice), *["", table] * (not self.table.empty)])


def run_checks(solver: Solver, p: Parameters) -> Checks:
    """Test the model at ``p``, with a Bonferroni correction for the number of tests."""
    solver, p, tests = solver.on(replace(solver.data.for_learning(), origin=None)), p._replace(tau2=np.inf), []
    if solver.data.n > faults.FEWEST and not measure(solver.data).exact:
        if smoothness := faults.smoothness(solver, p):
            tests.append(smoothness.test)
            if _fails(smoothness.test, _MOST_TESTS):  # a smoother path would trip the other tests too
                solver, p = smoothness.solver, smoothness.parameters
        tests = [*faults.others(solver, p), *tests]
    table = pd.DataFrame(tests, columns=faults.Test._fields).set_index("name").rename_axis(None)
    table.insert(3, "ok", np.array([not _fails(test, len(tests)) for test in tests], bool))
    table["advice"] = table["advice"].mask(table["ok"], "")
    return Checks(table)


def _fails(test: faults.Test, count: int) -> bool:
    return test.p_value < LEVEL / count and test.size >= 1
