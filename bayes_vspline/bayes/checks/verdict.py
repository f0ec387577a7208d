"""Does the model suit the data? The verdict, from all the tests."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayes_vspline.bayes.checks import errors, path, sizes, velocities
from bayes_vspline.bayes.checks.base import FEWEST, Test, refitting, subsample, typical_sd
from bayes_vspline.model.parameters import Parameters
from bayes_vspline.model.scales import measure
from bayes_vspline.solvers import Solver
from bayes_vspline.support.display import as_html

LEVEL = 0.05  # the chance that a right model fails any test
_MOST_TESTS = 11


@dataclass(frozen=True, repr=False)
class Checks:
    """The outcome of the model checks.

    Attributes
    ----------
    table : DataFrame
        For each test its ``statistic`` and ``p_value``; the ``size`` of the estimated fault, as a multiple of the
        least that matters; whether it is ``ok``; and ``advice`` if it is not. A test fails only if its fault is both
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
            return f"The model was not checked: that takes more than {FEWEST} rows, with some noise."
        if self.ok and len(self.table) == 1:
            return "The model passes the one check that applies to it."
        if self.ok:
            return f"The model passes all {len(self.table)} checks."
        return f"The model fails {(~self.table['ok']).sum()} of {len(self.table)} checks, so its bands may mislead."

    @property
    def advice(self) -> list[str]:
        """What to do, with the clearest fault first."""
        return [each for each in self.table.sort_values("p_value", kind="stable")["advice"] if each]

    def __repr__(self) -> str:
        lines = [self.verdict, *(f"- {each}" for each in self.advice)]
        if not self.table.empty:
            width = max(map(len, self.table.index))
            lines += ["", *(f"{name:{width}}  {_in_words(row)}" for name, row in self.table.iterrows())]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        outcomes = pd.DataFrame({"outcome": {name: _in_words(row) for name, row in self.table.iterrows()}})
        return as_html(self.verdict, self.advice, {} if outcomes.empty else {"": outcomes})


def run_checks(solver: Solver, p: Parameters) -> Checks:
    """Test the model at ``p``, with a Bonferroni correction for the number of tests."""
    solver = solver.on(replace(solver.data.for_learning(), origin=None))
    testable = solver.data.n > FEWEST and not measure(solver.data).exact
    tests = _tests(solver, p._replace(tau2=np.inf)) if testable else []
    table = pd.DataFrame(tests, columns=Test._fields).set_index("name").rename_axis(None)
    table.insert(3, "ok", np.array([not _fails(test, len(tests)) for test in tests], bool))
    table["advice"] = table["advice"].mask(table["ok"], "")
    return Checks(table)


def _tests(solver: Solver, p: Parameters) -> list[Test]:
    """Unequal noise or a smoother path would trip the other tests too, so those then run with the fault mended."""
    part = solver.on(subsample(solver))
    of_sizes = {c: sizes.even_noise(part, p, c) for c in part.data.channels if sizes.applies(part.data, p, c)}
    if uneven := {c: each.factors for c, each in of_sizes.items() if _fails(each.test, _MOST_TESTS)}:
        even = np.ones(len(part.data.t))
        solver = sizes.rescaled(part, np.array([*(uneven.get(c, even) for c in part.data.channels), even]))
        p = refitting(solver.data, p, ()).refine(p)
    smoothness = path.smoothness(solver, p)
    if smoothness and _fails(smoothness.test, _MOST_TESTS):
        solver, p = smoothness.solver, smoothness.parameters

    innovations, part = solver.innovations(p, solver.data.values), solver.on(subsample(solver))
    sd = typical_sd(part, p)
    tests = [*errors.tests(solver, p, innovations, sd), *(each.test for each in of_sizes.values())]
    if not solver.data.learns_weights:
        tests.append(path.even_roughness(part, p))
    if solver.data.counts[1] >= FEWEST:
        tests += velocities.bias_and_scale(solver, p, innovations, sd[1])
        tests.append(velocities.lag(part, p, sd[1]))
    if smoothness:
        tests.append(smoothness.test)
    return tests


def _fails(test: Test, count: int) -> bool:
    return test.p_value < LEVEL / count and test.size >= 1


def _in_words(row: pd.Series) -> str:
    """A row of the table, for a reader."""
    if not row["ok"]:
        return f"FAILS (p = {row['p_value']:.2g})"
    if row["p_value"] < LEVEL / _MOST_TESTS:
        return f"passes: a possible fault (p = {row['p_value']:.2g}) is too small to matter"
    return f"passes (p = {row['p_value']:.2g})"
