import doctest
import importlib
import os
import pkgutil
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fgraph
import fgraph_models
import fgraph_solvers
import public
from environments import importing_from
from fgraph.options import options_of

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SOLVERS = public.built_in("solver")
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


# The lessons are notebooks, which tests/course runs.
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page.parent.name != "lessons"],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_code_and_commands_run_as_shown(page, tmp_path):
    for folder in ("examples", "docs/examples"):
        shutil.copytree(ROOT / "docs/examples", tmp_path / folder)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [sys.executable, ROOT / "tests/page_runner.py", page],
        cwd=tmp_path,
        env=importing_from(page.parent) | {"PATH": path, "MPLBACKEND": "Agg"},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr


@each_page
def test_links_lead_somewhere(page):
    text = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    targets = re.findall(r"\]\((?!https?:)([^)#]+)[^)]*\)", text)
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_docstring_examples():
    attempted = 0
    for package in (fgraph, fgraph_models, fgraph_solvers):
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            result = doctest.testmod(importlib.import_module(found.name))
            assert result.failed == 0, found.name
            attempted += result.attempted
    assert attempted > 0


def test_the_reference_names_everything_public():
    reference = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    public = [*fgraph.__all__, *fgraph_models.__all__]
    assert [name for name in public if not re.search(rf"[`.]{name}\b", reference)] == []


@pytest.mark.parametrize("name", SOLVERS)
def test_a_solver_has_a_row_in_the_table_and_its_options_in_the_manual(name):
    assert re.search(rf"^\|.*\| \[`{name}`\]", read("solvers.md"), re.MULTILINE)
    assert re.search(rf"^\| [^|]*`{name}`", read("methods.md"), re.MULTILINE)
    manual = read("*.md")
    assert [key for key in options_of(SOLVERS[name]) if not re.search(rf"`{key}\b", manual)] == []


def test_the_manual_names_every_flag():
    manual = read("*.md")
    flags = {
        flag
        for command in public.commands().values()
        for parameter in command.params
        for flag in parameter.opts + parameter.secondary_opts
        if flag.startswith("-")
    }
    assert len(flags) > 50
    assert sorted(flag for flag in flags if not re.search(rf"[` ]{flag}(?![\w-])", manual)) == []


def read(pattern):
    return "\n".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob(pattern))
