"""The self-contained HTML report, and a result's card in a notebook."""

import base64
import html
import io
import warnings
from importlib.resources import files
from typing import Any

import jinja2
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from bayes_vspline.bayes.checks.verdict import Checks
from bayes_vspline.spline.curve import Curve, typical
from bayes_vspline.spline.spline import Spline

_CAPTIONS = {
    "path": "Position, position about its mean, and velocity, with the data and 95% pointwise bands.",
    "plan": "The track from above, with 95% regions at even times.",
    "checks": "The errors of predicting each value from the earlier ones. Grey is what a right model gives.",
    "hyperparameters": "The posterior of each hyperparameter, and the values that REML and GCV choose.",
    "limit": "How the posterior mean approaches the closed form as τ² grows.",
    "scores": "Each score over λ and γ; darker is better. A long valley means the data do not decide.",
}


def render(
    title: str,
    curve: Curve,
    checks: Checks,
    summary: list[str],
    tables: dict[str, pd.DataFrame],
    scores: bool = False,
    **labels: Any,
) -> str:
    """The page: the verdict, then figures and tables. ``labels`` are the names and units for ``plot``."""
    kinds = ["path", *["plan"] * (typical(curve).data.axes > 1), "checks"]
    if not isinstance(curve, Spline):
        kinds += ["hyperparameters", "limit", *["scores"] * scores]
    template = jinja2.Template(files(__package__).joinpath("page.html").read_text("utf-8"), autoescape=True)
    passed = checks.table.drop(columns="advice").replace({"ok": {True: "pass", False: "FAIL"}})
    return template.render(
        title=title,
        checks=checks,
        warnings=[line for line in summary if line.startswith("Warning")],
        summary=summary,
        figures=[(_png(curve, kind, labels), _CAPTIONS[kind]) for kind in kinds],
        tables={
            name: table.to_html(border=0, float_format="{:.4g}".format)  # which escapes its cells
            for name, table in {"Model checks": passed, **tables}.items()
            if not table.empty
        },
    )


def card(curve: Curve, table: pd.DataFrame) -> str:
    """A result as a notebook shows it."""
    notes = "".join(f"<li>{html.escape(note)}</li>" for note in curve.notes)
    return (
        f"<div><b>{html.escape(repr(curve))}</b>{table.to_html(border=0, float_format='{:.4g}'.format)}<ul>{notes}</ul>"
        f'<img alt="{_CAPTIONS["path"]}" style="max-width: 40rem" '
        f'src="data:image/png;base64,{_png(curve, "path", {})}"></div>'
    )


def _png(curve: Curve, kind: str, labels: dict[str, Any]) -> str:
    figure, image = np.ravel(curve.plot(kind=kind, **labels))[0].figure, io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the page's text has the names in full
        figure.savefig(image, format="png", dpi=130, bbox_inches="tight", metadata={"Software": None})
    plt.close(figure)
    return base64.b64encode(image.getvalue()).decode()
