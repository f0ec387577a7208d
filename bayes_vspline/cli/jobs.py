"""What ``fit``, ``sample`` and ``compare`` do: read, fit, describe, and only then write."""

import sys
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager
from dataclasses import fields
from itertools import combinations
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_vspline.cli import describe
from bayes_vspline.cli.console import say
from bayes_vspline.files import writing
from bayes_vspline.files.options import ReadOptions
from bayes_vspline.files.standard import Layout
from bayes_vspline.spline.spline import fit
from bayes_vspline.support.atomic import replacing, require_writable
from bayes_vspline.support.errors import InputError, collect_warnings
from bayes_vspline.support.progress import working
from bayes_vspline.tracks.fleet import smooth_all
from bayes_vspline.tracks.reading import read_tracks
from bayes_vspline.tracks.smoothing import Plan, seconds_of, smooth_one
from bayes_vspline.tracks.track import Track

Flags = dict[str, Any]


def smooth(flags: Flags, sampling: bool) -> None:
    """``fit`` or ``sample``."""
    _require_safe_paths(flags)
    table = _read(flags["file"], flags)
    layout, vehicles = Layout(**table.attrs["layout"]), table["id"].nunique() if "id" in table else 1
    if flags["out"]:
        writing.writer_for(flags["out"], table)
    plan = _plan(flags, sampling, progressbar=vehicles == 1)
    with _executor(flags["scheduler"]) as executor, working("Fitting", shown=vehicles == 1 and not sampling):
        result, curves = smooth_all(table, plan, executor, progressbar=True)
    summary, page = result.attrs["summary"], None
    if sampling and any(line.startswith("Noise: Student-t") for line in summary):
        summary.append("The posterior is conditional on the Student-t row weights that fit finds.")
    if flags["report"] and not curves:
        longest = result["id"].value_counts().index[0]
        summary.append(f"The report shows the longest track, {longest}; choose another with --track.")
        curves = smooth_one(table[table["id"] == longest], layout, plan).curves
    with working("Checking the model"):
        findings = describe.findings(curves[0], checked=sampling or bool(flags["report"])) if curves else None
        if findings and flags["report"]:
            page = describe.page(flags["file"], layout, curves[0], findings, summary)
    _finish(flags, result, page, summary + (findings.lines if findings else []))


def compare(flags: Flags) -> None:
    """``compare``."""
    _require_safe_paths(flags)
    if flags["out"] and writing.writer_for(flags["out"]) is not writing.write_csv:
        raise InputError(f"cannot write {flags['out']}: the comparison is a .csv table")
    table = _read(flags["file"], flags)
    layout, summary = Layout(**table.attrs["layout"]), table.attrs["summary"]
    if "id" in table and table["id"].nunique() > 1:
        longest = table["id"].value_counts().index[0]
        summary.append(f"Comparing on the longest track, {longest}; choose another with --track.")
        table = table[table["id"] == longest]
    track = Track(table, layout)
    part, truth = track.parts[0], _truth(flags, track) if flags["truth"] else None
    keywords, noise = _plan(flags, sampling=True, progressbar=True).keywords(track, part)

    from bayes_vspline.bayes import tunings

    with collect_warnings() as notes:
        result, post = tunings.compare(track.t, part.y, part.v, truth, keywords)
    summary += [f"Noise: {noise}", *(f"Warning: {note}" for note in notes)]
    page = None
    if flags["report"]:
        findings = describe.findings(post, checked=True)
        findings.tables["Tunings"] = result
        page = describe.page(flags["file"], layout, post, findings, summary, scores=True)
    _finish(flags, result.reset_index(names="tuning"), page, [*summary, "", describe.as_text(result.T)])


def _read(path: str, flags: Flags) -> pd.DataFrame:
    with collect_warnings() as doubts, working("Reading"):
        table = read_tracks(path, **{field.name: flags[field.name] for field in fields(ReadOptions)})
    table.attrs["summary"] += [f"Warning: {doubt}" for doubt in doubts]
    if flags["track"] is None:
        return table
    if "id" not in table or not (chosen := table["id"].astype(str) == flags["track"]).any():
        raise InputError(f"{path} has no track with the id {flags['track']!r}")
    table.attrs["summary"].append(f"Only track {flags['track']} is fitted: {chosen.sum():,} rows")
    return table[chosen]


def _truth(flags: Flags, track: Track) -> list[Any]:
    """The true positions and velocities at the track's times, in its coordinates."""
    table = _read(flags["truth"], flags | {"position": track.layout.axes or None, "track": None})
    if "id" in table and "id" in track.rows:
        table = table[table["id"] == track.rows["id"].iloc[0]]
    rows = table.drop_duplicates("time").set_index("time").reindex(track.t).reset_index()
    if (track.layout.axes or ["lat"])[0] not in rows or not table["time"].isin(track.t).any():
        raise InputError(f"{flags['truth']} has no positions at the times of {flags['file']}")
    part = Track(rows, track.layout, getattr(track, "plane", None)).parts[0]
    if part.v is None:
        raise InputError(f"{flags['truth']} has no velocities")
    return [part.y, part.v]


def _plan(flags: Flags, sampling: bool, progressbar: bool) -> Plan:
    options = {name: flags[name] for name in ("weights", "order", "engine")}
    method: Any = fit
    if sampling:
        with working("Loading PyMC"):
            from bayes_vspline.bayes.posterior import sample
        method = sample
        options |= {name: flags[name] for name in ("draws", "chains", "tau2")}
        options |= {"random_seed": flags["seed"], "progressbar": progressbar}
    else:
        options |= {name: flags[name] for name in ("criterion", "lam", "gamma")}
    noise = {name: flags[name] for name in ("noise", "accuracy", "drift_time", "rho")}
    return Plan(every=seconds_of(flags.get("every")), method=method, options=options, **noise)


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


def _require_safe_paths(flags: Flags) -> None:
    paths = {f"--{name}": require_writable(flags[name]) for name in ("out", "report") if flags[name]}
    paths |= {"the input": Path(flags["file"]).resolve()}
    paths |= {"--truth": Path(flags["truth"]).resolve()} if flags.get("truth") else {}
    for (a, first), (b, second) in combinations(paths.items(), 2):
        if a != "the input" and (first == second or (first.is_file() and second.is_file() and first.samefile(second))):
            raise InputError(f"{a} would overwrite {b}, {second}; choose another name")


def _finish(flags: Flags, table: pd.DataFrame, page: str | None, summary: list[str]) -> None:
    """Write the results. The report takes its place only once the table is written too."""
    with ExitStack() as stack:
        if page is not None:
            stack.enter_context(replacing(flags["report"])).write_text(page, "utf-8", "replace")
        if flags["out"]:
            with working("Writing"):
                writing.write(table, flags["out"])
        else:
            writing.write_csv(table, sys.stdout.buffer)
            sys.stdout.buffer.flush()
    written = [f"Wrote {flags[name]}" for name in ("out", "report") if flags[name]]
    say("\n".join(summary + written))
