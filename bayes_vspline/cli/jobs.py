"""What ``fit``, ``sample`` and ``compare`` do: read, fit, describe, and only then write."""

import sys
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass, fields, replace
from itertools import combinations
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_vspline.cli import describe
from bayes_vspline.cli.console import say
from bayes_vspline.files import writing
from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.standard import Layout
from bayes_vspline.support.atomic import replacing, require_writable
from bayes_vspline.support.errors import InputError, collect_warnings
from bayes_vspline.support.inputs import Array
from bayes_vspline.support.progress import working
from bayes_vspline.tracks.fitting import Fitted, comparison_inputs
from bayes_vspline.tracks.fixes import Fixes
from bayes_vspline.tracks.fleet import smooth_all
from bayes_vspline.tracks.plan import Plan, Sampling, seconds_of
from bayes_vspline.tracks.reading import read_tracks
from bayes_vspline.tracks.smoothing import smooth_one


@dataclass(frozen=True)
class Job:
    """What the flags ask for."""

    file: str
    out: str | None  # None for standard output
    report: str | None
    track: str | None
    truth: str | None
    scheduler: str | None
    reading: ReadOptions
    plan: Plan

    @classmethod
    def from_flags(cls, flags: dict[str, Any]) -> "Job":
        """Sort what Click has parsed. A command that lacks a flag leaves its default."""

        def for_fields(kind: type) -> dict[str, Any]:
            return {each.name: flags[each.name] for each in fields(kind) if each.name in flags}

        plan = for_fields(Plan)
        plan["every"] = seconds_of(plan.get("every"))
        if "draws" in flags:
            plan["sampling"] = Sampling(flags["draws"], flags["chains"], flags["seed"], flags["tau2"], progressbar=True)
        return cls(
            file=flags["file"],
            out=None if flags["out"] == "-" else flags["out"],
            report=flags["report"],
            track=flags["track"],
            truth=flags.get("truth"),
            scheduler=flags.get("scheduler"),
            reading=ReadOptions(**for_fields(ReadOptions)),
            plan=Plan(**plan),
        )


def smooth(job: Job) -> None:
    """``fit`` or ``sample``."""
    _require_safe_paths(job)
    table, plan = _read(job.file, job), job.plan
    layout, alone = Layout(**table.attrs["layout"]), "id" not in table or table["id"].nunique() == 1
    if job.out:
        writing.writer_for(job.out, table)
    if plan.sampling:
        plan = replace(plan, sampling=plan.sampling._replace(progressbar=alone))
    with _executor(job.scheduler) as executor, working("Fitting", shown=alone and not plan.sampling):
        result, parts = smooth_all(table, plan, executor, progressbar=True)
    summary, page = result.attrs["summary"], None
    if job.report and not parts:
        longest = result["id"].value_counts().index[0]
        summary.append(f"The report shows the longest track, {longest}; choose another with --track.")
        parts = smooth_one(table[table["id"] == longest], layout, plan).parts
    if parts and layout.axes and len(parts) > 1:
        summary.append(f"What follows is for the first axis, {parts[0].names[0]}; choose another with --position.")
    with working("Checking the model"):
        findings = describe.findings(parts[0], checked=bool(plan.sampling or job.report)) if parts else None
        if findings and job.report:
            page = describe.page(job.file, layout, parts[0], findings, summary)
    _finish(job, result, page, summary + (findings.lines if findings else []))


def compare(job: Job) -> None:
    """``compare``."""
    from bayes_vspline.bayes import tunings

    _require_safe_paths(job)
    if job.out and writing.writer_for(job.out) is not writing.write_csv:
        raise InputError(f"cannot write {job.out}: the comparison is a .csv table")
    table, plan = _read(job.file, job), job.plan
    layout, summary = Layout(**table.attrs["layout"]), table.attrs["summary"]
    if "id" in table and table["id"].nunique() > 1:
        longest = table["id"].value_counts().index[0]
        summary.append(f"Comparing on the longest track, {longest}; choose another with --track.")
        table = table[table["id"] == longest]
    track = Fixes(table, layout)
    part, truth = track.parts[0], _truth(job, track)
    y, v, keywords, noise = comparison_inputs(track, part, plan)
    assert plan.sampling is not None
    with collect_warnings() as notes:
        result, post = tunings.compare(
            track.t, y, v, truth, keywords | plan.sampling._asdict() | {"engine": plan.engine}
        )
    fitted, page = Fitted(part.names, post, noise), None
    summary += [f"Noise: {noise}", *(f"Warning: {note}" for note in notes)]
    if job.report:
        findings = describe.findings(fitted, checked=True)
        findings.tables["Tunings"] = result
        page = describe.page(job.file, layout, fitted, findings, summary, scores=True)
    _finish(job, result.reset_index(names="tuning"), page, [*summary, "", describe.as_text(result.T)])


def _read(path: str, job: Job) -> pd.DataFrame:
    with collect_warnings() as doubts, working("Reading"):
        table = read_tracks(path, **asdict(job.reading))
    table.attrs["summary"] += [f"Warning: {doubt}" for doubt in doubts]
    if job.track is None:
        return table
    if "id" not in table or not (chosen := table["id"].astype(str) == job.track).any():
        raise InputError(f"{path} has no track with the id {job.track!r}")
    table.attrs["summary"].append(f"Only track {job.track} is fitted: {chosen.sum():,} rows")
    return table[chosen]


def _truth(job: Job, track: Fixes) -> list[Array] | None:
    """The true positions and velocities at the track's times, in its coordinates."""
    if job.truth is None:
        return None
    table = _read(job.truth, replace(job, reading=replace(job.reading, position=track.layout.axes or None), track=None))
    if "id" in table and "id" in track.rows:
        table = table[table["id"] == track.rows["id"].iloc[0]]
    rows = table.drop_duplicates("time").set_index("time").reindex(track.t).reset_index()
    if (track.layout.axes or ["lat"])[0] not in rows or not table["time"].isin(track.t).any():
        raise InputError(f"{job.truth} has no positions at the times of {job.file}")
    part = Fixes(rows, track.layout, getattr(track, "plane", None)).parts[0]
    if part.v is None:
        raise InputError(f"{job.truth} has no velocities")
    return [part.y, part.v]


@contextmanager
def _executor(address: str | None) -> Iterator[Executor | None]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: install bayes-vspline with its [dask] extra") from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the Dask scheduler at {address}: {error}") from None
    with client:
        yield client.get_executor(pure=False)


def _require_safe_paths(job: Job) -> None:
    paths = {flag: require_writable(path) for flag, path in [("--out", job.out), ("--report", job.report)] if path}
    paths |= {name: Path(path).resolve() for name, path in [("the input", job.file), ("--truth", job.truth)] if path}
    for (a, first), (b, second) in combinations(paths.items(), 2):
        if a != "the input" and (first == second or (first.is_file() and second.is_file() and first.samefile(second))):
            raise InputError(f"{a} would overwrite {b}, {second}; choose another name")


def _finish(job: Job, table: pd.DataFrame, page: str | None, summary: list[str]) -> None:
    """Write the results. The report takes its place only once the table is written too."""
    with ExitStack() as stack:
        if job.report and page is not None:
            stack.enter_context(replacing(job.report)).write(page.encode("utf-8", "replace"))
        if job.out:
            with working("Writing"):
                writing.write(table, job.out)
        else:
            writing.write_csv(table, sys.stdout.buffer)
            sys.stdout.buffer.flush()
    say("\n".join(summary + [f"Wrote {path}" for path in (job.out, job.report) if path]))
