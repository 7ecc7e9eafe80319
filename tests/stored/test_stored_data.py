"""What users stored with a release still opens. The files beside this one never change.

Commit 4559a25 wrote the two sweeps, which are cut off in the middle of a line. Commit a53b7f3 wrote
`entries.csv`, and completed it as `completed.csv` and `factors.npz`.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

import fgraph
from fgraph_models import MatrixCompletion
from fgraph_models.matrix_completion import Completion

HERE = Path(__file__).parent
FIELD = fgraph.Field(8, "x^3+x^2+1")
COMPLETED = np.loadtxt(HERE / "completed.csv", int, delimiter=",").tolist()
PASSING = "schedule=flooding,max_iterations=9,tolerance=0.01,damping=0.1,smoothing=0.01"
PASSING += ",random_start=0.2,restarts=1,rounds=2,decimation=0.1,early=true"
SOLVERS = [
    *("algebraic", "auto", "bp", "bpgd", "exact", "pinned", "sat", "saunderson", "sp"),
    *(f"{name}:{PASSING},precision=double" for name in ("bp", "pinned")),
    f"sp:{PASSING},rule=paper",
    "algebraic:work=2",
    "bpgd:t_max=9,epsilon_min=0.01,b_max=9,restarts=1",
    "sat:max_conflicts=99,break_symmetry=false",
    "saunderson:rule=literal,lp=true,max_subsets=999",
]
SWEEPS = {
    "sweep.csv": ("completion", {"n": 4, "rank": 1, "p": [0.9]}, SOLVERS),
    "sweep.jsonl": ("linear_code", {"n": 12, "ebn0": [1, 4.5]}, ["bp", "fast=bp:early=true"]),
}


@pytest.mark.parametrize("name", SWEEPS)
def test_a_half_done_sweep_resumes(name, tmp_path):
    """Its digest covers every released option, and none that was added since."""
    path = Path(shutil.copy(HERE / name, tmp_path))
    done, (model, grid, solvers) = fgraph.SweepResults.read(path).rows, SWEEPS[name]
    rows = fgraph.sweep(model, grid, solvers, trials=2, output=path, workers=1).rows
    assert len(rows) == 2 * len(done) > 0
    assert all(row in rows for row in done)  # with their old times, so they did not run again
    assert "error" not in {row["status"] for row in rows}
    assert fgraph.SweepResults.read(path).rows == rows


def test_saved_factors_open():
    saved = Completion.load(HERE / "factors.npz")
    assert (saved.field, saved.rank, saved.to_array().tolist()) == (FIELD, 2, COMPLETED)


def test_a_list_of_entries_opens():
    problem = MatrixCompletion.read(HERE / "entries.csv", field=FIELD)
    assert fgraph.solve(problem).answer.to_array().tolist() == COMPLETED
