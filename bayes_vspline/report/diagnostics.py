"""Figures of the checks, the hyperparameters, the scores and the limit in τ²."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.ticker import LogLocator, NullFormatter
from scipy.special import ndtri

from bayes_vspline.bayes.checks import autocorrelations
from bayes_vspline.report.style import BLUE, CHOICES, GREY, VERMILION, Labels, legend, panels
from bayes_vspline.spline.curve import Curve
from bayes_vspline.spline.scores import loss
from bayes_vspline.support.inputs import Array

if TYPE_CHECKING:
    from bayes_vspline.bayes.posterior import Posterior

_REPLICATES = 20
_LEVELS = [0, 1, 3, 10, 30, 100, 300, 1000]


def checks(curve: Curve, ax: Any, labels: Labels) -> Any:
    """For y and v, the innovations beside those of a right model: in time, as quantiles, and by lag."""
    data, rng = curve._data, np.random.default_rng(0)
    innovations = curve._solver.innovations(curve._centre, data.values)
    axes = panels(ax, 1 + data.has_velocity, 3, (3.4, 2.7))
    for row, errors, quantity in zip(axes, np.moveaxis(innovations, -1, 0), ("position", "velocity"), strict=False):
        known = np.isfinite(errors)
        if known.sum() < 3:
            continue
        every = slice(None, None, -(-known.sum() // 4000))
        elapsed = np.broadcast_to(data.t - data.t[0], errors.shape)
        row[0].axhspan(-1.96, 1.96, color=GREY, alpha=0.2, lw=0)
        row[0].plot(elapsed[known][every], errors[known][every], ".", color=BLUE, ms=3, mew=0)
        row[0].set(xlabel=f"time since the start ({labels.time})", ylabel=f"{quantity} innovation (sd)")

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


def hyperparameters(post: "Posterior", ax: Any, labels: Labels) -> Any:
    """Each hyperparameter's posterior, with the choices of REML and GCV."""
    names = ["sigma2", "beta", *["gamma"] * post._data.has_velocity, "lam"]
    axes = panels(ax, 1, len(names), (2.6, 2.7))
    for panel, name in zip(axes[0], names, strict=True):
        draws = post._draws_of[name].values.ravel()
        low, high = np.quantile(draws, [0.001, 0.999]) * [0.999, 1.001]
        panel.hist(draws, np.geomspace(low, high, 36), color=BLUE, alpha=0.6, label="posterior")
        low, high = low * (low / high) ** 0.3, high * (high / low) ** 0.3
        for place, criterion in enumerate(("reml", "gcv")):
            value, (colour, _, dashes) = getattr(post._rivals[criterion], name), CHOICES[criterion]
            panel.axvline(value, color=colour, ls=dashes, label=criterion.upper())
            if not low < value < high:
                text = f"← {criterion.upper()} {value:.3g}" if value <= low else f"{criterion.upper()} {value:.3g} →"
                side = {"x": 0.02, "ha": "left"} if value <= low else {"x": 0.98, "ha": "right"}
                panel.text(y=0.93 - 0.09 * place, s=text, size="small", transform=panel.transAxes, **side)
        panel.set(xscale="log", xlim=(low, high), yticks=[], xlabel=labels.hyperparameter(name, post._data.order))
        ticks = np.geomspace(low, high, 7)[1::2]
        digits = int(np.clip(2 - np.log10(np.log(high / low)), 3, 6))
        panel.set_xticks(ticks, [f"{tick:.{digits}g}" for tick in ticks])
        panel.set_xticks([], minor=True)
        panel.margins(y=0.25)
    axes[0, 0].set_ylabel("draws")
    legend(axes[0, 0], loc="center left")
    return axes


def limit(post: "Posterior", ax: Any, labels: Labels) -> Any:
    """The gap to the closed form as τ² grows, beside the gap that hyperparameter uncertainty leaves."""
    panel, comparison = panels(ax, 1, 1, (6, 3.6))[0, 0], post.compare_to_limit()
    gaps = comparison.sweep["position_sd"].clip(lower=1e-17)
    panel.loglog(gaps, "o-", color=BLUE, label="due to finite τ²")
    panel.loglog(gaps.index, 3 * gaps.iloc[-1] * gaps.index[-1] / gaps.index, ":", color=GREY, label="slope of 1/τ²")
    panel.axhline(
        comparison.table.loc["hyperparameters", "position_sd"], color=VERMILION, ls="--", label="due to hyperparameters"
    )
    panel.set(xlabel="τ² (standardised data)", ylabel="largest gap to the limit (posterior sd)")
    legend(panel)
    return panel


def scores(post: "Posterior", ax: Any, labels: Labels) -> Any:
    """Each score over λ and γ, with all three optima and the posterior draws."""
    data, rivals = post._data, post._rivals
    axes = panels(ax, 1, 3, (3.7, 3.6), sharex=True, sharey=True)
    draws = {name: post._draws_of[name].values.ravel()[::8] for name in ("lam", "gamma")}
    count = 45 if post._solver.fast and data.n <= 20_000 else 15

    def ticks(name: str) -> Array:
        """Wide enough for every optimum, and finer near the posterior."""
        values, centre = [getattr(each, name) for each in rivals.values()], np.median(draws[name])
        wide = np.geomspace(min(*values, centre) / 100, max(*values, centre) * 100, count)
        return np.union1d(wide, centre * np.geomspace(0.2, 5, count // 3))

    lam, gamma = np.meshgrid(ticks("lam"), ticks("gamma") if data.has_velocity else [0.0])
    for panel, criterion in zip(axes[0], CHOICES, strict=True):
        p = rivals[criterion]._parameters
        values = loss(post._solver, p._replace(beta=p.sigma2 / (data.n * lam.ravel()), gamma=gamma.ravel()), criterion)
        excess = np.minimum(values - values.min(), 1e6).reshape(lam.shape)
        if data.has_velocity:
            filled = panel.contourf(
                lam, gamma, excess, _LEVELS, colors=[str(0.5 + 0.07 * i) for i in range(8)], extend="max"
            )
            panel.set_yscale("log")
        else:
            panel.plot(lam[0], excess[0], color=GREY)
            panel.set_yscale("symlog")
        panel.plot(draws["lam"], draws["gamma"], ".", color=BLUE, ms=2, alpha=0.5, label="posterior")
        for name, (colour, marker, _) in CHOICES.items():
            panel.plot(
                rivals[name].lam, rivals[name].gamma, marker, color=colour, mfc="none", mew=2, ms=10, label=name.upper()
            )
        panel.set(xscale="log", title=criterion.upper(), xlabel=labels.hyperparameter("lam", data.order))
        panel.xaxis.set(major_locator=LogLocator(numticks=6), minor_formatter=NullFormatter())
    above = "score above its best (log-likelihood)"
    axes[0, 0].set_ylabel(labels.hyperparameter("gamma", data.order) if data.has_velocity else above)
    if data.has_velocity:
        axes[0, 0].figure.colorbar(filled, ax=list(axes[0]), label=above)
    legend(axes[0, 0])
    return axes
