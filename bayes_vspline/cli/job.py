"""What the flags ask for, and the steps that the commands share: check the paths, read, and only at the end write."""

import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_vspline.cli.console import say
from bayes_vspline.files import writing
from bayes_vspline.files.options import ReadOptions
from bayes_vspline.report.wording import Style, Units
from bayes_vspline.support.atomic import replacing, require_writable
from bayes_vspline.support.errors import InputError
from bayes_vspline.support.progress import working
from bayes_vspline.tracks.batch.run import Run, fit_each
from bayes_vspline.tracks.batch.source import Source
from bayes_vspline.tracks.path import FittedPath
from bayes_vspline.tracks.plan import Plan, Sampling, seconds_of


@dataclass(frozen=True)
class Job:
    """One run of a command. A flag that the command lacks, or that was not given, is None."""

    files: tuple[str, ...]
    out: str | None  # None for standard output
    report: str | None
    every: float | None
    at: str | None
    track: str | None
    truth: str | None
    scheduler: str | None
    split: str | None
    best: str | None
    shown_units: str | None
    reading: dict[str, Any]  # the options of read_tracks
    plan: Plan

    @classmethod
    def from_flags(cls, flags: dict[str, Any]) -> "Job":
        """Sort what Click has parsed, and refuse paths that would lose data."""

        def for_fields(kind: type) -> dict[str, Any]:
            return {each.name: flags[each.name] for each in fields(kind) if each.name in flags}

        plan = for_fields(Plan)
        plan["max_gap"] = seconds_of("--max-gap", flags["max_gap"], infinite=True)
        if "draws" in flags:
            plan["sampling"] = Sampling(flags["draws"], flags["chains"], flags["seed"], flags["tau2"], progressbar=True)
        if flags.get("every") is not None and flags.get("at") is not None:
            raise InputError("give either --every or --at, not both")
        job = cls(
            files=flags["file"],
            out=None if flags["out"] == "-" else flags["out"],
            report=flags.get("report"),
            every=seconds_of("every", flags.get("every")),
            at=flags.get("at"),
            track=flags["track"],
            truth=flags.get("truth"),
            scheduler=flags.get("scheduler"),
            split=flags.get("split"),
            best=flags.get("best"),
            shown_units=flags.get("shown_units"),
            reading=for_fields(ReadOptions),
            plan=Plan(**plan),
        )
        job._require_safe_paths()
        return job

    @property
    def title(self) -> str:
        """For the report."""
        name = Path(self.files[0]).resolve().name if Path(self.files[0]).is_dir() else Path(self.files[0]).name
        return name if len(self.files) == 1 else f"{name} and {len(self.files) - 1:,} more"

    def units(self, source: Source) -> Units:
        """How figures and times are shown to a reader."""
        zone = self.reading.get("timezone") or source.table.attrs.get("zone")
        try:
            pd.Timestamp(0, tz=zone)
        except Exception:  # GPS time is no zone. Pandas lets through the errors of whichever zone library it uses
            zone = None
        style = Style(self.shown_units, zone, source.table.attrs.get("in_seconds", False))
        return Units.of_layout(source.layout, source.dated, style)

    def read(self) -> Source:
        """The tracks. The reader's warnings go in their summary."""
        with working("Reading"):
            files = self.files[0] if len(self.files) == 1 else list(self.files)
            source = Source.read(files, self.reading, self.track, self.plan.combine)
        source.summary += [f"Warning: {warning}" for warning in source.warnings]
        return source

    def fit(self, source: Source, ask: Callable[[FittedPath], object]) -> Run:
        """Fit each track, and put a question to it."""
        has_own_progress = len(source.rows) > 1 or self.plan.sampling is not None
        with self._executor() as executor, working("Fitting", shown=not has_own_progress):
            return fit_each(source, self.plan, ask, executor, progressbar=True)

    @contextmanager
    def _executor(self) -> Iterator[Executor | None]:
        """That of the Dask cluster, if one was named."""
        if self.scheduler is None:
            yield None
            return
        try:
            from distributed import Client
        except ImportError:
            raise InputError("--scheduler needs Dask: install bayes-vspline with its [dask] extra") from None
        try:
            client = Client(self.scheduler, timeout=10)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach the Dask scheduler at {self.scheduler}: {error}") from None
        with client:
            yield client.get_executor(pure=False)

    def finish(self, table: pd.DataFrame, page: str | None, summary: list[str], ending: list[str]) -> None:
        """Write the results, and then the summary. The report takes its place only once the table is written too."""
        with ExitStack() as stack:
            if self.report and page is not None:
                stack.enter_context(replacing(self.report)).write(page.encode("utf-8", "replace"))
            if self.out:
                with working("Writing"):
                    writing.write(table, self.out)
            else:
                writing.write_csv(table, sys.stdout.buffer)
                sys.stdout.buffer.flush()
        say("\n".join([*summary, *(f"Wrote {path}" for path in (self.out, self.report) if path), *ending]))

    def _require_safe_paths(self) -> None:
        inputs = [*(("the input", file) for file in self.files), ("--at", self.at), ("--truth", self.truth)]
        others = [(name, Path(path).resolve()) for name, path in inputs if path]
        for flag, path in [("--report", self.report), ("--out", self.out)]:
            if not path:
                continue
            target = require_writable(path)
            for name, other in others:
                if target == other or (target.is_file() and other.is_file() and target.samefile(other)):
                    raise InputError(f"{flag} would overwrite {name}, {other}; choose another name")
                if target.is_file() and other in target.parents:
                    raise InputError(f"{flag} would overwrite a file in {name}, {other}; write outside that folder")
            others.append((flag, target))


def require_all_finished(run: Run) -> None:
    """To call once the results are written."""
    if run.lost:
        raise InputError(
            f"{len(run.lost):,} tracks were not finished, because their workers or cluster stopped. They are listed "
            f"above, and the other {len(run.results):,} are written. Run the command again to fit them all."
        )
