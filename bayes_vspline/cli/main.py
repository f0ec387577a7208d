"""The ``bayes-vspline`` command. Each subcommand imports what it needs, so that ``--help`` is instant."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

from bayes_vspline import __version__
from bayes_vspline.cli import flags, reading_flags
from bayes_vspline.cli.console import say
from bayes_vspline.support.errors import InputError


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.version_option(__version__, prog_name="bayes-vspline")
def command() -> None:
    """Paths, velocities and their uncertainty from noisy positions and measured velocities."""


@command.command()
@flags.results
@flags.smoothing
@flags.tuning
@flags.model
@reading_flags.reading
def fit(**given: Any) -> None:
    """Smooth the tracks in FILE, with tuned hyperparameters.

    FILE is a table or a track file, such as CSV, GPX, FIT or NMEA. Several files, a folder or an archive are a fleet.
    The summary says how the input was understood, and ends with the distance, moving time and top speed.
    """
    from bayes_vspline.cli.job import Job
    from bayes_vspline.cli.smooth import smooth

    smooth(Job.from_flags(given))


@command.command()
@flags.results
@flags.smoothing
@flags.sampling
@flags.model
@reading_flags.reading
def sample(**given: Any) -> None:
    """Smooth the tracks in FILE with the full posterior, and check the model."""
    from bayes_vspline.cli.job import Job
    from bayes_vspline.cli.smooth import smooth

    smooth(Job.from_flags(given))


@command.command()
@flags.files
@click.option(
    "--out", metavar="FILE", help="Write the table here, as .csv or .parquet; by default, to standard output."
)
@click.option(
    "--split", metavar="LENGTH", help="Give a row for each split of this distance or duration, such as 1km or 10min."
)
@click.option(
    "--best", metavar="LENGTH", help="Give the fastest stretch of this distance or duration, such as 500m or 10s."
)
@flags.units
@flags.scheduler
@flags.tuning
@flags.model
@reading_flags.reading
def stats(**given: Any) -> None:
    """Give the distance, moving time, speeds and climb of each track in FILE, with 95% intervals."""
    from bayes_vspline.cli.job import Job
    from bayes_vspline.cli.stats import stats

    stats(Job.from_flags(given))


@command.command()
@flags.results
@click.option("--truth", metavar="FILE", help="The true track, with the same columns, to score against.")
@flags.sampling
@flags.model
@reading_flags.reading
def compare(**given: Any) -> None:
    """Compare GCV, LOOCV, REML and the full posterior on the track in FILE."""
    from bayes_vspline.cli.compare import compare
    from bayes_vspline.cli.job import Job

    compare(Job.from_flags(given))


@command.command()
@click.option("--out", default="demo.png", show_default=True, metavar="FILE", help="Where to save the figure.")
def demo(out: str) -> None:
    """Sample a simulated track on both engines, and compare with the closed form and the truth."""
    from bayes_vspline.cli.demo import run

    run(out)


@contextmanager
def _ending_cleanly() -> Iterator[None]:
    """Turn a request to terminate into an exit, so that scratch files are removed on the way out."""
    names = ["SIGTERM", "SIGHUP"] if threading.current_thread() is threading.main_thread() else []
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    numbers = [number for number in numbers if signal.getsignal(number) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, lambda received, frame: sys.exit(128 + received))
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def main(args: list[str] | None = None) -> None:
    """Run the command. Any failure is one line on standard error, and a status other than zero."""
    os.environ.setdefault("MPLBACKEND", "Agg")
    try:
        with _ending_cleanly():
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
