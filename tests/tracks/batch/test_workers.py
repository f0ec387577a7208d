"""A fleet under faults: Ctrl-C, a cluster that closes, and workers that fail."""

import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import bayes_vspline as bv
from bayes_vspline.cli.main import main
from bayes_vspline.solvers.codegen.threads import cores


def short_tracks(count, rows=8):
    t = np.tile(np.arange(float(rows)), count)
    noise = np.random.default_rng(0).normal(0, 1e-5, len(t))
    return pd.DataFrame({"id": np.repeat(np.arange(count), rows), "t": t, "lat": 48 + 1e-4 * t + noise, "lon": 11.0})


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_tracks_that_are_too_short_never_reach_a_worker():
    class Counting(ThreadPoolExecutor):
        jobs = 0

        def submit(self, *args):
            self.jobs += 1
            return super().submit(*args)

    lone = pd.DataFrame({"vehicle": np.arange(50_000), "t": 0.0, "x": 1.0})
    fleet = pd.concat([lone, pd.DataFrame({"vehicle": -1, "t": np.arange(9.0), "x": np.sin(np.arange(9))})])
    with Counting() as executor, pytest.warns(UserWarning, match="50000 of the tracks"):
        result = bv.fit_tracks(fleet, executor=executor)
    assert (executor.jobs, len(result), len(result.attrs["skipped"])) == (1, 9, 50_000)
    assert "and 49,800 more" in " ".join(result.attrs["summary"])


def test_a_bad_track_costs_its_batch_nothing():
    fixes = short_tracks(5).drop(index=[0, 1, 17])
    fixes.loc[fixes["id"] == 3, "lat"] = np.nan
    with pytest.warns(UserWarning, match="1 of the tracks"):
        together = bv.fit_tracks(fixes)
    alone = pd.concat(bv.fit_tracks(rows) for key, rows in fixes.groupby("id") if key != 3)
    pd.testing.assert_frame_equal(together, alone)


def test_finished_tracks_outlive_their_executor():
    class Closing(ThreadPoolExecutor):
        """Runs one job, cancels one, loses the worker of one, and then refuses any more."""

        jobs = 0

        def submit(self, *args):
            self.jobs += 1
            if self.jobs == 1:
                return super().submit(*args)
            future = Future()
            if self.jobs == 2:
                future.cancel()
            elif self.jobs == 3:
                future.set_exception(MemoryError())
            else:
                raise RuntimeError("cannot schedule new futures after shutdown")
            return future

    with Closing() as executor, pytest.warns(UserWarning, match="3 of the tracks"):
        fleet = bv.Fleet.fit(short_tracks(4), executor=executor)
    assert len(fleet) == 1
    reasons = zip(["closed", "MemoryError", "shutdown"], fleet.skipped.values(), strict=True)
    assert all(word in reason for word, reason in reasons)


@pytest.mark.slow
def test_a_dask_cluster_that_closes(tmp_path, capsys):
    from distributed import LocalCluster

    short_tracks(250, rows=200).to_csv(tmp_path / "in.csv", index=False)
    cluster = LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)

    def close_soon():
        wait_until(
            lambda: sum(task.state_counts["memory"] for task in list(cluster.scheduler.task_prefixes.values())) > 3
        )
        cluster.close()

    closer = threading.Thread(target=close_soon)
    closer.start()
    with pytest.raises(SystemExit, match=r"^1$"):
        main(
            [
                "fit",
                str(tmp_path / "in.csv"),
                "--out",
                str(tmp_path / "out.csv"),
                "--scheduler",
                cluster.scheduler_address,
            ]
        )
    closer.join()
    written, err = pd.read_csv(tmp_path / "out.csv")["id"].nunique(), capsys.readouterr().err
    assert 0 < written < 250
    assert f"Error: {250 - written} tracks were not finished" in err
    assert "Skipped " in err
    assert "Traceback" not in err


@pytest.mark.slow
@pytest.mark.skipif(cores() < 2 or not hasattr(os, "killpg"), reason="needs worker processes in a process group")
@pytest.mark.parametrize("busy_seconds", [0.1, 4.0], ids=["while the workers start", "while they fit"])
def test_ctrl_c_ends_a_fleet_with_one_line(tmp_path, busy_seconds):
    import psutil

    short_tracks(30_000).to_csv(tmp_path / "in.csv", index=False)
    command = [sys.executable, "-m", "bayes_vspline", "fit", "in.csv", "--out", "out.csv"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, start_new_session=True) as run:
        parent = psutil.Process(run.pid)

        def workers():
            return [child for child in parent.children() if "LokyProcess" in " ".join(child.cmdline())]

        wait_until(lambda: any(worker.cpu_times().user > busy_seconds for worker in workers()))
        started = workers()
        os.killpg(run.pid, signal.SIGINT)  # as a terminal does
        err = run.communicate(timeout=60)[1]
    assert (run.returncode, [line for line in err.splitlines() if line and "ompil" not in line]) == (
        130,
        ["Error: interrupted"],
    )
    assert not any(worker.is_running() for worker in started)
    assert not (tmp_path / "out.csv").exists()
