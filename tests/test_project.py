"""The examples and the documents' code run, and the package keeps its shape."""

import ast
import doctest
import importlib
import re
import runpy
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import bayes_vspline as bv

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LAYERS = ["support", "model", "solvers", "spline", "bayes", "files", "tracks", "report", "cli"]


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")  # the pages read files from there


def example(name):
    return runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")


def test_arrays_example():
    found = example("arrays")
    assert found["error"] < found["raw_error"] / 3
    assert bv.load("cart.nc").lam == found["spline"].lam


@pytest.mark.slow
@pytest.mark.parametrize("real", [False, True])
def test_main_job_example(real, request, monkeypatch):
    files = [str(request.getfixturevalue("real_data") / "drive_local.csv")] if real else []
    monkeypatch.setattr(sys, "argv", ["", *files])
    assert example("main_job")["gap"] < 0.2
    assert len(list(Path().glob("main-*.png"))) == 5


@pytest.mark.slow
def test_bands_example():
    found = example("bands")
    assert np.all(found["bands"]["simultaneous"][0] < found["bands"]["pointwise"][0])
    assert Path("bands.png").exists()


@pytest.mark.slow
def test_checking_example(capsys):
    found = example("checking")
    assert re.search(r"fails.*heavy tails.*passes all", capsys.readouterr().out, re.DOTALL)
    assert found["post"].outliers[::40, 0].all()


@pytest.mark.slow
def test_own_model_example():
    found = example("own_model")
    assert found["error"] < found["raw_error"]


@pytest.mark.slow
def test_velocity_bias_example():
    found = example("velocity_bias")
    assert found["bias"].mean() == pytest.approx(0.7, abs=0.12)
    assert found["comparison"].index[0] == "with a bias"


@pytest.mark.slow
def test_operating_states_example():
    found = example("operating_states")
    assert 30 < found["low"] < 100 < found["high"] < 300


@pytest.mark.slow
def test_tuning_study_example(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["", "1"])
    errors = example("tuning_study")["results"].groupby("method")["velocity MSE"].median()
    assert errors["reml"] < errors["SciPy"]


def python_blocks(page):
    return re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def slow_if_it_samples(page):
    code = "".join(python_blocks(page))
    return pytest.param(page, marks=[pytest.mark.slow] if "sample(" in code or "pymc" in code else [], id=page.name)


@pytest.mark.parametrize("page", [slow_if_it_samples(page) for page in PAGES])
def test_a_pages_code_runs(page, request):
    names = {}
    if page.name == "tutorial-latent.md":
        for file in (request.getfixturevalue("real_data") / "series").iterdir():
            Path(file.name).symlink_to(file)
    for block in python_blocks(page):
        exec(block, names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_resolve(page):
    text = page.read_text("utf-8")
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        assert not anchor or anchor in anchors(linked), f"{target}#{anchor}"
    tests = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    assert [name for name in re.findall(r"`(test_\w+)`", text) if f"def {name}(" not in tests] == []


@pytest.mark.slow
def test_docstring_examples():
    """Only modules that hold an example are imported, since others may need an optional extra."""
    sources = [path for path in (ROOT / "bayes_vspline").rglob("*.py") if ">>>" in path.read_text("utf-8")]
    names = [".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__") for path in sources]
    failed, tried = np.sum([doctest.testmod(importlib.import_module(name)) for name in names], axis=0)
    assert (failed, tried > 0) == (0, True)


def test_every_public_name_and_flag_is_documented():
    from bayes_vspline.cli.main import command

    docs = "".join(page.read_text("utf-8") for page in PAGES)
    flags = {name for each in command.commands.values() for option in each.params for name in option.opts}
    assert all(getattr(bv, name).__doc__ for name in bv.__all__)
    assert [name for name in [*bv.__all__, *flags] if name not in docs] == []


@pytest.mark.parametrize("layer", LAYERS)
def test_a_folder_imports_only_from_those_above_it(layer):
    """Also inside functions. The exception is that a result calls on ``report`` to draw itself."""
    for path in (ROOT / "bayes_vspline" / layer).rglob("*.py"):
        imports = [node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.ImportFrom)]
        used = {node.module.split(".")[1] for node in imports if node.module.startswith("bayes_vspline.")}
        draws_itself = ["report"] if path.name in ("curve.py", "track.py") else []
        assert used <= {*LAYERS[: LAYERS.index(layer) + 1], *draws_itself}, path


def test_each_class_name_means_one_thing():
    sources = "".join(path.read_text("utf-8") for path in (ROOT / "bayes_vspline").rglob("*.py"))
    names = Counter(re.findall(r"^class _?(\w+)", sources, re.MULTILINE))
    assert [name for name, count in names.items() if count > 1] == []


def test_the_caches_digest_covers_all_that_is_compiled():
    from bayes_vspline.solvers.codegen.jit import compiled_sources

    compiles = re.compile(r"@(compiled|step|stage|inlined|register_jitable)|\b(traced|elementwise|callback)\(")
    paths = {path for path in (ROOT / "bayes_vspline").rglob("*.py") if compiles.search(path.read_text("utf-8"))}
    assert len(paths) > 10
    assert {path.resolve() for path in paths} <= {path.resolve() for path in compiled_sources()}
