"""The flags that the commands share. Nothing here is slow to import."""

from collections.abc import Callable
from typing import Any

import click

from bayes_vspline.files.options import NOISE_MODELS


def together(*decorators: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """One decorator for several flags, which the help lists in this order."""

    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _rho(context: click.Context, parameter: click.Parameter, given: str | None) -> float | str | None:
    return given if given in (None, "estimate") else click.FloatRange(-1, 1, True, True)(given, parameter, context)


def _memory(context: click.Context, parameter: click.Parameter, given: str | None) -> float | str | None:
    if given in (None, "estimate", "none"):
        return given
    return click.FloatRange(0, min_open=True)(given, parameter, context)


option = click.option
files = click.argument("file", nargs=-1, required=True)
scheduler = option("--scheduler", metavar="ADDRESS", help="Fit the vehicles on this Dask cluster.")
units = option(
    "--units",
    "shown_units",
    type=click.Choice(["metric", "imperial", "nautical"]),
    help="Show km/h, mph or knots in the summary and the report. Tables stay in metres and seconds.",
)
results = together(
    files,
    option(
        "--out",
        metavar="FILE",
        help="Write the table here, as .csv, .parquet, .geojson or .gpx; - or nothing is standard output.",
    ),
    option(
        "--report", metavar="FILE.html", help="Also write a page with the journey's figures, charts and model checks."
    ),
    units,
)
smoothing = together(
    option("--every", metavar="STEP", help="Give results on a grid, such as 1s or 500ms, not at the input times."),
    option("--at", metavar="FILE", help="Give results at the times in this file, as for tagging photographs."),
    scheduler,
)
tuning = together(
    option(
        "--criterion",
        type=click.Choice(["reml", "gcv", "loocv"]),
        help="The score by which the smoothing is chosen. By default, the restricted likelihood (REML).",
    ),
    option("--lam", type=float, help="Fix the smoothing parameter."),
    option("--gamma", type=float, help="Fix the weight of the velocities."),
)
sampling = together(
    option("--draws", default=1000, show_default=True, help="Draws in each chain."),
    option("--chains", default=4, show_default=True, help="The number of chains."),
    option("--seed", type=click.IntRange(0), help="Makes the draws repeatable."),
    option("--tau2", type=float, help="A finite prior variance for the line, on standardised data."),
)
model = together(
    option("--combine", is_flag=True, help="The files or ids are several receivers on one mover: fit one path."),
    option(
        "--max-gap",
        metavar="DURATION",
        help="A longer gap, such as 10min, is a pause and is not bridged. Default: 15min, or more for sparse tracks.",
    ),
    option("--noise", type=click.Choice(NOISE_MODELS), help="Default: receiver for lat/lon, white for local axes."),
    option(
        "--accuracy", type=float, metavar="METRES", help="One standard deviation on each axis, if the file has none."
    ),
    option(
        "--drift-time",
        type=float,
        metavar="SECONDS",
        help="How slowly the receiver's faster error wanders; estimated by default.",
    ),
    option(
        "--gain",
        type=float,
        help="The measured speed over the true one; 1 takes speeds as they are. Learnt by default.",
    ),
    option("--lag", type=float, metavar="SECONDS", help="How late the velocities are. Learnt by default."),
    option("--rho", callback=_rho, metavar="RHO|estimate", help="Gaussian AR(1) errors, in place of --noise."),
    option(
        "--memory",
        callback=_memory,
        metavar="SECONDS|estimate|none",
        help="How long an acceleration lasts. Estimated under the receiver model.",
    ),
    option(
        "--weights",
        type=click.Choice(["estimate", "none", "adaptive"]),
        help="A stiffness for each stretch of the path. Estimated under the receiver model.",
    ),
    option(
        "--order", type=int, help="The derivative that is penalised, with no memory; 3 adds acceleration.  [default: 2]"
    ),
    option("--engine", type=click.Choice(["statespace", "dense"]), default="statespace", show_default=True),
)
