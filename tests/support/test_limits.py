"""A container's limits on the cores and the memory."""

import pytest

import bayes_vspline as bv
from bayes_vspline.solvers.codegen import threads
from bayes_vspline.support import inputs


def test_the_cores_are_no_more_than_loky_counts(monkeypatch):
    monkeypatch.setattr("loky.cpu_count", lambda: 1)
    monkeypatch.setattr(threads, "_within_the_quota", threads._within_the_quota.__wrapped__)
    assert threads.cores() == 1


def test_a_result_must_fit_in_the_memory_of_the_container(monkeypatch, tmp_path):
    (tmp_path / "none").write_text("max\n")
    (tmp_path / "small").write_text("200000000\n")
    monkeypatch.setattr(inputs, "_MEMORY_LIMITS", [tmp_path / name for name in ("absent", "none", "small")])
    monkeypatch.setattr(inputs, "_memory", inputs._memory.__wrapped__)
    inputs.require_room(10**7, "the paths")
    with pytest.raises(bv.InputError, match=r"need 0\.8 GB, and there are 0\.2"):
        inputs.require_room(10**8, "the paths")
