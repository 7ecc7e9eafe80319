"""The reference collection of files as people save them, through the commands."""

import io
import json
import shlex
from pathlib import Path

import numpy as np
import pytest

from fgraph.cli import main

EXAMPLES = Path(__file__).parents[2] / "docs/examples"
M = {"matrix": [[2, 1, 4, 3], [1, 3, 2, 4], [4, 2, 3, 1]]}
P = [[1, 2, 3], [4, 3, 7], [6, 7, 1]]
W = {"words": [[1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 0, 1, 1, 0]]}
D = {"rank": 2, "proved": True}
N = {"marginals": [[0.8, 0.2], [0.78, 0.22]]}

# Each command, the flag that it must ask for if the file is ambiguous, and its answer.
CASES = [
    *((f"minrank {name}", "", D) for name in ("sets.edges", "colon.edges", "colon-cycle.edges")),
    *((f"minrank {name}", "", D) for name in ("header-indexed.csv", "graph.dot", "adjacency.txt")),
    ("minrank header-uv.csv", "--header", D),
    ("minrank dash.edges", "--undirected", {"rank": 3}),
    ("minrank graph.col", "", {"rank": 3}),
    ("complete gap-dots.txt --field 2", "--zero=.", {"rank": 2}),
    ("complete powers.csv --field 8", "", {"matrix": P}),
    ("complete gap-powers.txt --field 8", "", {"matrix": [[*row, 0] for row in P]}),
    (
        "complete polynomial-row.csv --field 8",
        "--no-header",
        {"matrix": [[5, 2, 5, 7], [1, 0, 1, 1], [0, 1, 0, 1]]},
    ),
    ("complete bit-rows.txt --field 2", "--layout=packed", {"rank": 2}),
    ("complete bit-elements.csv --field 16", "", {"matrix": [[1, 2, 3], [2, 3, 1], [3, 1, 2]]}),
    *(
        (f"complete {name} --field 5", "", M)
        for name in (
            "short-rule.md",
            "r-wrapped.txt",
            "bmatrix.tex",
            "with-object.mat",
            "matrix.csv.gz",
        )
    ),
    ("complete pandas-header.csv --field 5", "--header", M),
    ("complete formulas.xlsx --field 5", "never calculated", None),
    ("complete skew.mtx --field 5", "", {"matrix": [[0, 4, 3], [1, 0, 2], [2, 3, 0]]}),
    ("complete h-pattern.mtx --field 2", "--unlisted=zero", {"rank": 3}),
    ("decode {}/hamming.alist frames-header.csv", "", W),
    ("decode {}/hamming.alist probabilities.txt", "--input probabilities", W),
    ("decode {}/hamming.alist frames.npy", "", W),
    *(
        (f"decode {name} {{}}/hamming-llr.txt", "", W)
        for name in ("h-dense.txt", "h-pattern.mtx", "h.npz", "rows-only.alist", "h.alist.bz2")
    ),
    ("decode base.qc -", "", {"words": [[1, 0, 0, 1, 1, 0, 0, 0, 1, 1, 0, 0]]}),
    *(
        (f"infer {name}.cnf --task pr", "", {"log10_z": np.log10(0.48)})
        for name in ("weighted", "weighted-w")
    ),
    *(
        (f"infer projected-{name}.cnf --task pr", "--ignore-projection", {"log10_z": np.log10(4)})
        for name in ("ind", "show")
    ),
    ("infer pret.cnf --task pr", "", {"log10_z": np.log10(4)}),
    *((f"infer {name}.bif", "", N) for name in ("default", "semicolons", "names", "commas")),
    ("infer gbk.bif", "--encoding=gbk", N),
    ("infer pair.uai.xz", "", N),
]


@pytest.mark.parametrize(("command", "flag", "answer"), CASES, ids=[case[0] for case in CASES])
def test_the_right_answer_or_the_flag_that_gives_it(
    shared, monkeypatch, capsys, command, flag, answer
):
    def run(*more):
        with pytest.raises(SystemExit) as stop:
            main([*(word.format(EXAMPLES) for word in shlex.split(command)), *more])
        return stop.value.code, *capsys.readouterr()

    monkeypatch.chdir(shared / "cases/files")
    monkeypatch.setattr("sys.stdin", io.StringIO("100110001100"))
    if flag:
        code, _, message = run()
        assert code == 2
        assert flag.removesuffix("=gbk") in message
    for key, expected in (answer or {}).items():
        code, out, _ = run(*flag.split(), "--json")
        found = json.loads(out)[key]
        assert code == 0
        np.testing.assert_allclose([*found.values()] if key == "marginals" else found, expected)
