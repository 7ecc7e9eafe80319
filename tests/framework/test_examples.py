import json
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from environments import importing_from

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"
GALLERY = EXAMPLES.with_name("gallery")

USE_THE_PLUGIN = """
import numpy as np
import fgraph
from fgraph import plugins, testing
from fgraph_boolean import Overlap

planted = plugins.load("model", "boolean").plant(np.random.default_rng(0), n=30, rank=3, p=0.7)
for solver in ("auto", "bp", "sat"):
    print(solver, planted.score(fgraph.solve(planted.problem, solver))["success"])

for rank in (1, 3):
    x = fgraph.FactorGraph().variables("x", 3, 2**rank)
    testing.check_factor(Overlap(x[0], x[1:], [0, 1]), examples=20)

def fits(problem, answer):
    return (answer.to_array() == problem.data)[problem.observed].all()

testing.check_model("boolean", fits, examples=3, n=8, rank=2, p=0.9)
"""


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_seven_products_multiply_all_two_by_two_matrices():
    lines = python(EXAMPLES / "strassen.py").splitlines()
    assert sum(line.startswith("m") for line in lines) == 7
    assert lines[-1] == "correct on 256 of 256 pairs of matrices"


def test_an_installed_plugin_is_listed_and_solved(tmp_path):
    pytest.importorskip("hatchling")
    pytest.importorskip("pip")
    offline = ["--no-deps", "--no-build-isolation", "--no-index", "--disable-pip-version-check"]
    python("-m", "pip", "install", *offline, "--target", tmp_path, EXAMPLES / "fgraph-boolean")
    outside = {"cwd": tmp_path.parent, "env": importing_from(tmp_path)}
    listed = json.loads(python("-m", "fgraph", "plugins", "--json", **outside))
    assert listed["models"]["boolean"]["summary"].startswith("Fill in a 0/1 matrix")
    solved = python("-c", USE_THE_PLUGIN, **outside)
    assert solved.splitlines() == ["auto True", "bp True", "sat True"]


@pytest.mark.parametrize("script", sorted(GALLERY.glob("*.py")), ids=lambda path: path.stem)
def test_each_model_of_the_gallery_checks_its_own_answer(script, capsys):
    assert "assert " in script.read_text(encoding="utf-8")
    assert f"gallery/{script.name}" in GALLERY.with_suffix(".md").read_text(encoding="utf-8")
    runpy.run_path(str(script), run_name="__main__")
    assert capsys.readouterr().out
