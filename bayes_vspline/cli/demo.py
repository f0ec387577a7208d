"""The main job on a simulated track: sample on both engines, and compare with the closed form."""

from pathlib import Path

import click
import numpy as np
import pandas as pd
from matplotlib.backend_bases import FigureCanvasBase

from bayes_vspline.bayes.sampling import DENSE_TAU2, sample
from bayes_vspline.cli.console import say
from bayes_vspline.cli.describe import as_text
from bayes_vspline.model.simulate import simulate
from bayes_vspline.report.style import VERMILION, legend
from bayes_vspline.spline.curve import Curve
from bayes_vspline.spline.spline import fit
from bayes_vspline.support.atomic import replacing, require_writable
from bayes_vspline.support.errors import InputError

_ROWS = 50
_TRUTH = {"sigma2": 1.0, "beta": 0.1, "gamma": 4.0}


def run(out: str) -> None:
    """Print the comparison, and save the figure."""
    require_writable(out)
    if (kind := Path(out).suffix[1:].lower()) not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"cannot write {out}: the extension must be an image's, such as .png, .svg or .pdf")
    t, y, v, position, velocity = simulate(_ROWS, **_TRUTH, random_seed=0)  # type: ignore[arg-type]
    say(f"Sampling {_ROWS} simulated rows with the linear-time engine, exactly diffuse")
    fast = sample(t, y, v, random_seed=0)
    say(f"Sampling them with VSplineCov in pm.gp.Marginal, at tau2 = {DENSE_TAU2:g}; compiling takes a moment")
    dense = sample(t, y, v, engine="dense", random_seed=0)
    spline = fit(t, y, v)

    def errors(curve: Curve) -> dict[str, float]:
        lower, upper = curve.band(t)
        return {
            "position RMS error": np.sqrt(np.mean((curve.mean(t) - position) ** 2)),
            "velocity RMS error": np.sqrt(np.mean((curve.mean(t, 1) - velocity) ** 2)),
            "95% band coverage": np.mean((lower < position) & (position < upper)),
        }

    columns = {"truth": _TRUTH, "closed form": {name: getattr(spline, name) for name in _TRUTH} | errors(spline)}
    for label, post in [("VSplineCov", dense), ("statespace", fast)]:
        gap = {"gap to closed form (sd)": post.compare_to_limit().max_gap_sd}
        columns[label] = dict(post.summary().loc[list(_TRUTH), "50.0%"]) | errors(post) | gap
    table = as_text(pd.DataFrame(columns)).replace("NaN", "   ")
    click.echo(f"\n{table}\n\nVSplineCov: {dense.compare_to_limit()}\n")

    axes = np.ravel(dense.plot(names=["position"], units=("m", "s")))
    for panel, truth in zip(axes, [position, position - dense.mean(t), velocity], strict=True):
        panel.plot(t, truth, "--", color=VERMILION, lw=1.2, label="truth", zorder=5)
    axes[2].set_ylabel("velocity (m/s)")
    legend(axes[0])
    with replacing(out) as file:
        axes[0].figure.savefig(file, format=kind, dpi=110)
    click.echo(f"Saved the figure as {out}")
