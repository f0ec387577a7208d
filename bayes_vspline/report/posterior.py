"""Figures of a posterior: the hyperparameters, the scores and the limit in τ²."""

import numpy as np
from matplotlib.ticker import LogLocator, NullFormatter

from bayes_vspline.bayes.results.limit import largest_gaps
from bayes_vspline.bayes.results.posterior import Posterior, draws_of, rivals
from bayes_vspline.report.style import BLUE, CHOICES, GREY, VERMILION, Labels, Panels, legend, panels
from bayes_vspline.spline.curve import typical
from bayes_vspline.spline.optimisation.scores import loss
from bayes_vspline.support.inputs import Array

_LEVELS = [0, 1, 3, 10, 30, 100, 300, 1000]


def hyperparameters(post: Posterior, ax: Panels | None, labels: Labels) -> Panels:
    """Each hyperparameter's posterior, with the choices of REML and GCV."""
    data = typical(post).data
    names = ["sigma2", "beta", "gamma", "lam"] if data.has_velocity else ["sigma2", "beta", "lam"]
    if data.memory == "estimate":
        names.append("memory")
    axes = panels(ax, 1, len(names), (2.6, 2.7))
    for panel, name in zip(axes[0], names, strict=True):
        draws = draws_of(post, name)
        low, high = np.quantile(draws, [0.001, 0.999]) * [0.999, 1.001]
        panel.hist(draws, np.geomspace(low, high, 36), color=BLUE, alpha=0.6, label="posterior")
        low, high = low * (low / high) ** 0.3, high * (high / low) ** 0.3
        for place, criterion in enumerate(["reml"] if name == "memory" else ["reml", "gcv"]):
            value, (colour, _, dashes) = getattr(rivals(post)[criterion], name), CHOICES[criterion]
            panel.axvline(value, color=colour, ls=dashes, label=criterion.upper())
            if not low < value < high:
                text = f"← {criterion.upper()} {value:.3g}" if value <= low else f"{criterion.upper()} {value:.3g} →"
                side = {"x": 0.02, "ha": "left"} if value <= low else {"x": 0.98, "ha": "right"}
                panel.text(y=0.93 - 0.09 * place, s=text, size="small", transform=panel.transAxes, **side)
        panel.set(xscale="log", xlim=(low, high), yticks=[], xlabel=labels.hyperparameter(name, data.order))
        ticks = np.geomspace(low, high, 7)[1::2]
        digits = int(np.clip(2 - np.log10(np.log(high / low)), 3, 6))
        panel.set_xticks(ticks, [f"{tick:.{digits}g}" for tick in ticks])
        panel.set_xticks([], minor=True)
        panel.margins(y=0.25)
    axes[0, 0].set_ylabel("draws")
    legend(axes[0, 0], loc="center left")
    return axes


def limit(post: Posterior, ax: Panels | None, labels: Labels) -> Panels:
    """The gap to the closed form as τ² grows, beside the gap that hyperparameter uncertainty leaves."""
    panel, comparison = panels(ax, 1, 1, (6, 3.6))[0, 0], post.compare_to_limit()
    gaps = largest_gaps(comparison.sweep).clip(lower=1e-17)
    panel.loglog(gaps, "o-", color=BLUE, label="due to finite τ²")
    panel.loglog(gaps.index, 3 * gaps.iloc[-1] * gaps.index[-1] / gaps.index, ":", color=GREY, label="slope of 1/τ²")
    panel.axhline(
        largest_gaps(comparison.table)["hyperparameters"], color=VERMILION, ls="--", label="due to hyperparameters"
    )
    panel.set(xlabel="τ² (standardised data)", ylabel="largest gap to the limit (posterior sd)")
    legend(panel)
    return panel


def scores(post: Posterior, ax: Panels | None, labels: Labels) -> Panels:
    """Each score over λ and γ, with all three optima and the posterior draws."""
    data, tunings = typical(post).data, rivals(post)
    axes = panels(ax, 1, 3, (3.7, 3.6), sharex=True, sharey=True)
    draws = {name: draws_of(post, name)[::8] for name in ("lam", "gamma")}
    count = 45 if typical(post).solver.fast and data.n <= 20_000 else 15

    def ticks(name: str) -> Array:
        """Wide enough for every optimum, and finer near the posterior."""
        values, centre = [getattr(each, name) for each in tunings.values()], np.median(draws[name])
        wide = np.geomspace(min(*values, centre) / 100, max(*values, centre) * 100, count)
        return np.union1d(wide, centre * np.geomspace(0.2, 5, count // 3))

    lam, gamma = np.meshgrid(ticks("lam"), ticks("gamma") if data.has_velocity else [0.0])
    for panel, criterion in zip(axes[0], CHOICES, strict=True):
        p = typical(tunings[criterion]).parameters
        values = loss(
            typical(post).solver, p._replace(beta=p.sigma2 / (data.n * lam.ravel()), gamma=gamma.ravel()), criterion
        )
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
                tunings[name].lam,
                tunings[name].gamma,
                marker,
                color=colour,
                mfc="none",
                mew=2,
                ms=10,
                label=name.upper(),
            )
        panel.set(xscale="log", title=criterion.upper(), xlabel=labels.hyperparameter("lam", data.order))
        panel.xaxis.set(major_locator=LogLocator(numticks=6), minor_formatter=NullFormatter())
    above = "score above its best (log-likelihood)"
    axes[0, 0].set_ylabel(labels.hyperparameter("gamma", data.order) if data.has_velocity else above)
    if data.has_velocity:
        axes[0, 0].figure.colorbar(filled, ax=list(axes[0]), label=above)
    legend(axes[0, 0])
    return axes
