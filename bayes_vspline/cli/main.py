"""The ``bayes-vspline`` command. Each subcommand imports what it needs, so that ``--help`` is instant."""

import os
import sys
from typing import Any

import click

from bayes_vspline import __version__
from bayes_vspline.cli import flags
from bayes_vspline.cli.console import say
from bayes_vspline.support.errors import InputError


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.version_option(__version__, prog_name="bayes-vspline")
def command() -> None:
    """Paths, velocities and their uncertainty from noisy positions and measured velocities."""


@command.command()
@flags.results
@flags.smoothing
@click.option(
    "--criterion",
    type=click.Choice(["reml", "gcv", "loocv"]),
    default="reml",
    show_default=True,
    help="The score to tune by.",
)
@click.option("--lam", type=float, help="Fix the smoothing parameter.")
@click.option("--gamma", type=float, help="Fix the weight of the velocities.")
@flags.model
@flags.reading
def fit(**given: Any) -> None:
    """Smooth the tracks in FILE, with tuned hyperparameters.

    FILE is a table, xlsx, GPX or NMEA file, and may be gzipped. The summary says how it was understood.
    """
    from bayes_vspline.cli.jobs import smooth

    smooth(given, sampling=False)


@command.command()
@flags.results
@flags.smoothing
@flags.sampling
@flags.model
@flags.reading
def sample(**given: Any) -> None:
    """Smooth the tracks in FILE with the full posterior, and check the model."""
    from bayes_vspline.cli.jobs import smooth

    smooth(given, sampling=True)


@command.command()
@flags.results
@click.option("--truth", metavar="FILE", help="The true track, with the same columns, to score against.")
@flags.sampling
@flags.model
@flags.reading
def compare(**given: Any) -> None:
    """Compare GCV, LOOCV, REML and the full posterior on the track in FILE."""
    from bayes_vspline.cli.jobs import compare

    compare(given)


@command.command()
@click.option("--out", default="demo.png", show_default=True, metavar="FILE", help="Where to save the figure.")
def demo(out: str) -> None:
    """Sample a simulated track on both engines, and compare with the closed form and the truth."""
    from bayes_vspline.cli.demo import run

    run(out)


def main(args: list[str] | None = None) -> None:
    """Run the command. Any failure is one line on standard error, and a status other than zero."""
    os.environ.setdefault("MPLBACKEND", "Agg")
    try:
        command.main(args, "bayes-vspline", standalone_mode=False)
        return
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message(), err=True)
        sys.exit(2)
    except click.ClickException as error:
        message, status = error.format_message(), 2
    except click.Abort:
        message, status = "interrupted", 130
    except (InputError, OSError) as error:
        message, status = str(error), 1
    except Exception as error:
        message, status = f"unexpected {type(error).__name__}: {error}", 70
    say("Error: " + " ".join(message.split()))
    sys.exit(status)
