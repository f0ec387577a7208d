import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bayes_vspline


@pytest.mark.slow
@pytest.mark.parametrize("cache_is_writable", [True, False])
def test_a_read_only_install_still_works(tmp_path, cache_is_writable):
    """A file in the place of a cache folder keeps even root from writing there."""
    package, cache = tmp_path / "bayes_vspline", tmp_path / "cache"
    shutil.copytree(Path(bayes_vspline.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in package.rglob("__init__.py"):
        (folder.parent / "__pycache__").touch()
    (cache.mkdir if cache_is_writable else cache.touch)()
    code = "import bayes_vspline as bv; print(bv.__file__, round(bv.fit([0, 1, 2], [0, 1, 0], lam=1e9).sigma2, 6))"
    env = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"} | {"XDG_CACHE_HOME": str(cache)}
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.stdout.split() == [str(package / "__init__.py"), "0.666667"], done.stderr
    if sys.platform == "linux":
        assert any(cache.rglob("*.nbi")) == cache_is_writable


FIT = "import bayes_vspline as bv; print(round(bv.fit([0, 1, 2], [0, 1, 0], lam=1e9).mean(1.0).item(), 6))"


def fit_with_cache(folder, before="", **options):
    env = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    options = {"stderr": subprocess.PIPE} | options
    command = [sys.executable, "-B", "-c", before + FIT]  # under a limit on files, Python would truncate its bytecode
    done = subprocess.run(command, env=env, stdout=subprocess.PIPE, text=True, **options)
    assert (done.returncode, done.stdout, done.stderr or "") == (0, "0.333333\n", "")


@pytest.mark.slow
def test_a_damaged_cache_is_mended(tmp_path):
    def zeroed_in_the_middle(content):
        return content[:2000] + bytes(len(content) // 3) + content[2000 + len(content) // 3 :]

    fit_with_cache(tmp_path)
    for pattern, damage in [("*.nbi", lambda _: b""), ("*.nbc", lambda _: b""), ("*.nbc", zeroed_in_the_middle)]:
        damaged = {path: damage(path.read_bytes()) for path in tmp_path.rglob(pattern)}
        for path, content in damaged.items():
            path.write_bytes(content)
        fit_with_cache(tmp_path)
        assert damaged
        assert all(path.read_bytes() != content for path, content in damaged.items())
    written = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nb?")}
    fit_with_cache(tmp_path)
    assert written == {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nb?")}


@pytest.mark.slow
def test_a_cache_on_a_full_disk_is_done_without(tmp_path):
    pytest.importorskip("resource")
    fit_with_cache(tmp_path, "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100)); ")
    assert [*tmp_path.rglob("*.nbc"), *tmp_path.rglob("*.tmp.*")] == []


@pytest.mark.slow
def test_a_terminal_is_told_what_is_compiled_and_only_then(tmp_path):
    terminal, device = pytest.importorskip("pty").openpty()
    for _ in range(2):
        fit_with_cache(tmp_path, stderr=device)
    shown = os.read(terminal, 10_000).decode()
    os.close(terminal), os.close(device)
    assert (shown.count("Compiling the Kalman filter"), shown.count("Compiling the smoother")) == (1, 1)
