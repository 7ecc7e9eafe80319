"""The rules of docs/architecture.md that import-linter cannot state."""

import re
from pathlib import Path

import grimp
import networkx as nx

import fgraph

ROOT = Path(__file__).parents[1]
PLUGIN_FILES = sorted([*(ROOT / "models").rglob("*.py"), *(ROOT / "solvers").rglob("*.py")])


def test_no_solver_asks_for_the_class_of_a_factor():
    kinds = {kind.__name__ for kind in fgraph.Factor.__subclasses__()} | {"Bilinear", "Table"}
    asking = re.compile(rf"(isinstance|issubclass)\(.*\b({'|'.join(kinds)})\b")
    assert [p.name for p in PLUGIN_FILES if asking.search(p.read_text(encoding="utf-8"))] == []


def test_no_circle_of_files_or_of_packages():
    found = grimp.build_graph("fgraph", "fgraph_models", "fgraph_solvers", cache_dir=None)
    edges = [(a, b) for a in found.modules for b in found.find_modules_directly_imported_by(a)]
    packages = {tuple(".".join(end.split(".")[:2]) for end in edge) for edge in edges}
    for graph in (nx.DiGraph(edges), nx.DiGraph(packages)):
        assert [sorted(c) for c in nx.strongly_connected_components(graph) if len(c) > 1] == []


def test_no_pattern_repeats_a_group_possessively():
    """Python before 3.11.5 matches `(...)++` wrongly, and the atomic `(?>(...)+)` rightly."""
    possessive = re.compile(r"(?<!\\)\)([*+?]|\{[\d,]+\})\+")
    files = [*PLUGIN_FILES, *(ROOT / "fgraph").rglob("*.py")]
    assert [p.name for p in files if possessive.search(p.read_text(encoding="utf-8"))] == []
