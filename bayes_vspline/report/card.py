"""A result's card in a notebook, and Matplotlib figures as images for a page."""

import base64
import io
import warnings
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from bayes_vspline.spline.curve import Curve
from bayes_vspline.support.display import as_html

CAPTIONS = {
    "path": "Position, position about its mean, and velocity, with the data and 95% pointwise bands.",
    "plan": "The track from above, with 95% regions at even times.",
    "checks": "The errors of predicting each value from the earlier ones. Grey is what a right model gives.",
    "hyperparameters": "The posterior of each hyperparameter, and the values that REML and GCV choose.",
    "limit": "How the posterior mean approaches the closed form as τ² grows.",
    "scores": "Each score over λ and γ; darker is better. A long valley means the data do not decide.",
}


def card(curve: Curve, table: pd.DataFrame) -> str:
    """A result as a notebook shows it."""
    source = f"data:image/png;base64,{png(curve, 'path', {})}"
    image = f'<img alt="{CAPTIONS["path"]}" style="max-width: 40rem" src="{source}">'
    return f"<div>{as_html(repr(curve), curve.notes, {'': table})}{image}</div>"


def png(curve: Curve, kind: str, labels: dict[str, Any]) -> str:
    """One of a curve's figures, in base 64."""
    figure, image = np.ravel(curve.plot(kind=kind, **labels))[0].figure, io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the page's text has the names in full
        figure.savefig(image, format="png", dpi=130, bbox_inches="tight", metadata={"Software": None})
    plt.close(figure)
    return base64.b64encode(image.getvalue()).decode()
