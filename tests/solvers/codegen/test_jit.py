import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import bayes_vspline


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
