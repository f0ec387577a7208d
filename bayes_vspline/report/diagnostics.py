"""The figure of the checks."""

import numpy as np
from scipy.special import ndtri

from bayes_vspline.bayes.checks.errors import autocorrelations
from bayes_vspline.report.style import BLUE, GREY, Labels, Panels, legend, panels, with_unit
from bayes_vspline.spline.curve import Curve, typical

_REPLICATES = 20


def checks(curve: Curve, ax: Panels | None, labels: Labels) -> Panels:
    """For each sensor, the innovations beside those of a right model: in time, as quantiles, and by lag."""
    case, rng = typical(curve), np.random.default_rng(0)
    data = case.data
    innovations = case.solver.innovations(case.parameters, data.values)
    channels = np.flatnonzero(data.counts).tolist()
    axes = panels(ax, len(channels), 3, (3.4, 2.7))
    for row, channel in zip(axes, channels, strict=True):
        errors, quantity = innovations[..., channel], data.quantity(channel)
        known = np.isfinite(errors)
        if known.sum() < 3:
            continue
        every = slice(None, None, -(-known.sum() // 4000))
        elapsed = np.broadcast_to(data.t - data.t[0], errors.shape)
        row[0].axhspan(-1.96, 1.96, color=GREY, alpha=0.2, lw=0)
        row[0].plot(elapsed[known][every], errors[known][every], ".", color=BLUE, ms=3, mew=0)
        row[0].set(xlabel=with_unit("time since the start", labels.time), ylabel=f"{quantity} innovation (sd)")

        count = int(known.sum())
        ranks = np.unique(np.geomspace(1, count / 2 + 1, 150).astype(int)) - 1
        ranks = np.union1d(ranks, count - 1 - ranks)
        expected = ndtri((ranks + 0.5) / count)
        for i in range(_REPLICATES):
            replicate = np.sort(rng.standard_normal(count))[ranks]
            row[1].plot(expected, replicate, color=GREY, alpha=0.25, lw=0.8, label="_" if i else "replicates")
        row[1].plot(expected, np.sort(errors[known])[ranks], ".", color=BLUE, ms=4, label="data")
        row[1].set(xlabel="normal quantile (sd)", ylabel="innovation quantile (sd)")

        correlations, pairs = autocorrelations(errors, min(20, max(count // (4 * data.axes), 1)))
        lags = np.arange(1, len(pairs) + 1)
        row[2].fill_between(
            lags,
            *(sign * 1.96 / np.sqrt(pairs) for sign in (-1, 1)),
            color=GREY,
            alpha=0.2,
            lw=0,
            label="95% of replicates",
        )
        row[2].bar(lags, correlations, 0.5, color=BLUE, label="data")
        row[2].set(xlabel="lag (rows)", ylabel="autocorrelation")
        row[2].locator_params("x", integer=True)
        legend(row[1])
        legend(row[2])
    return axes
