"""Reading goes through its stages in one direction."""

import re
from pathlib import Path

import pytest

from bayes_vspline import files

STAGES = ["vocabulary", "unpacking", "formats", "columns", "values", "times", "rows"]


@pytest.mark.parametrize("stage", STAGES)
def test_a_stage_imports_only_from_those_before_it(stage):
    allowed = {"options", "summary", *STAGES[: STAGES.index(stage) + 1]}
    for path in (Path(files.__file__).parent / stage).rglob("*.py"):
        assert set(re.findall(r"from bayes_vspline\.files\.(\w+)", path.read_text("utf-8"))) <= allowed, path
