"""What the figures share: colours, labels and axes."""

from typing import Any, NamedTuple, TypeAlias

import matplotlib.dates
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from bayes_vspline.support.errors import InputError
from bayes_vspline.support.inputs import Array

# Okabe and Ito's palette, which colour-blind readers can tell apart. Shapes differ too.
BLUE, VERMILION, GREEN, ORANGE, GREY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#555555"
AXIS_COLOURS = (BLUE, VERMILION, GREEN, ORANGE)
CHOICES = {"reml": (VERMILION, "o", "-"), "gcv": (GREEN, "s", "--"), "loocv": (ORANGE, "^", ":")}
_MEANINGS = {
    "sigma2": "position noise σ²",
    "beta": "roughness β",
    "gamma": "velocity weight γ",
    "lam": "smoothing λ",
    "memory": "memory",
}
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


Panels: TypeAlias = Any  # Matplotlib's Axes, or an array of them


class Labels(NamedTuple):
    """The names of the axes, and the units of position and time, which are empty if they are not known."""

    names: list[str]
    length: str
    time: str

    def of_derivative(self, text: str, nu: int) -> str:
        """The label of a position, a velocity or an acceleration."""
        return with_unit(text, self.length and self.length + ["", f"/{self.time}", f"/{self.time}²"][nu])

    def hyperparameter(self, name: str, order: int) -> str:
        """What it means, with its symbol and its unit."""
        span = self.time + (str(2 * order - 1).translate(_RAISED) if order > 1 else "")
        units = {"sigma2": f"{self.length}²", "beta": f"{self.length}²/{span}", "gamma": f"{self.time}²", "lam": span}
        return with_unit(_MEANINGS[name], self.length and self.time and units.get(name, self.time))


def with_unit(text: str, unit: str) -> str:
    """A label, with its unit if that is known."""
    return f"{text} ({unit})" if unit else text


def literal(text: str) -> str:
    """Keep Matplotlib from reading a user's text as mathematics."""
    return str(text).replace("$", r"\$")


def panels(ax: Panels | None, rows: int, columns: int, size: tuple[float, float], **options: Any) -> Array:
    """The user's axes as a grid, or new ones, each of this size in inches."""
    if ax is None:
        figsize = size[0] * columns, size[1] * rows
        return plt.subplots(rows, columns, figsize=figsize, squeeze=False, layout="constrained", **options)[1]
    if np.size(ax) != rows * columns:
        raise InputError(f"ax must hold {rows} × {columns} axes for this figure, not {np.size(ax)}")
    return np.reshape(ax, (rows, columns))


def legend(ax: Axes, **options: Any) -> None:
    """A small legend."""
    ax.legend(fontsize="small", framealpha=0.85, **options)


def date_ticks(ax: Axes) -> None:
    """A few short labels on a time axis, which do not run into each other."""
    locator = matplotlib.dates.AutoDateLocator(minticks=3, maxticks=6)
    ax.xaxis.set(major_locator=locator, major_formatter=matplotlib.dates.ConciseDateFormatter(locator))
