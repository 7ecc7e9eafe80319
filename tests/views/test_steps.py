import gc
import itertools
import subprocess
import sys

import greenlet
import numpy as np
import pytest
from hypothesis import given

import fgraph
from fgraph.arrays import log, normalised
from fgraph.passing.rules import definition_messages
from random_graphs import table_graphs
from teaching_graphs import chain, completion, grid, triangle


def workers():
    """The runs that are paused."""
    live = (each for each in gc.get_objects() if type(each) is greenlet.greenlet and each)
    return [each for each in live if each.parent is not None]


@pytest.mark.parametrize("solver", ["sp", "bp"])
def test_steps_match_the_hand_calculation(solver):
    first, *_, last = steps = list(fgraph.steps(chain(), solver))
    sent = {key: message for step in steps for key, message in step.sent.items()}
    assert (first.kind, last.kind, last.iteration) == ("reset", "sweep", 1)
    assert sent["f1", "rain"] == pytest.approx([0.62, 0.38])
    assert first.beliefs["rain"] == pytest.approx([0.5, 0.5])
    assert last.beliefs["rain"] == pytest.approx([0.124 / 0.466, 0.342 / 0.466])
    assert last.into("cloudy")["f0"] == pytest.approx([0.6, 0.4])
    assert last.out_of("rain")["f1"] == pytest.approx([2 / 11, 9 / 11])


@given(table_graphs(weights=(0.25, 0.5, 1.0, 3.0), max_variables=5, evidence=False))
def test_each_message_follows_from_the_step_before(graph):
    steps = list(fgraph.steps(graph, "bp", task="mar", schedule="sequential", max_iterations=2))
    for before, step in itertools.pairwise(steps):
        for (name, variable), message in step.sent.items():
            index, which = graph.edges.locate(int(name[1:]))
            group = graph.groups[index]
            scope = [graph.name_of(v) for v in group.scopes[which]]
            incoming = [log(before.out_of(other)[name])[None] for other in scope]
            logs = definition_messages(group, np.array([which]), incoming)[scope.index(variable)]
            assert message == pytest.approx(np.exp(normalised(logs[0])))


@pytest.mark.parametrize("solver", ["sp", "bp", "bpgd", "pinned"])
def test_it_is_the_run_that_solve_makes(solver):
    run = fgraph.steps(completion(), solver, seed=1)
    assert run.result is None
    sweeps = [step for step in run if step.kind == "sweep"]
    plain = fgraph.solve(completion(), solver, seed=1)
    assert len(sweeps) == run.result.iterations == plain.iterations
    assert run.result.assignment.flat.tolist() == plain.assignment.flat.tolist()


def test_decimation_is_told_by_name():
    steps = [step for step in fgraph.steps(completion(), "bpgd") if step.kind == "decimate"]
    assert len(steps) >= 2
    assert set(steps[-1].fixed) == {name for step in steps for name in step.decimated}
    for step in steps:
        ((name, vector),) = step.decimated.items()
        assert step.beliefs[name][2 * vector[0] + vector[1]] == 1
        for message in step.out_of(name).values():
            assert message == pytest.approx(step.beliefs[name])


def test_a_restart_frees_the_variables():
    steps = list(fgraph.steps(triangle(), restarts=1))
    resets = [i for i, step in enumerate(steps) if step.kind == "reset"]
    assert len(resets) == 2
    assert (len(steps[resets[1] - 1].fixed), steps[resets[1]].fixed) == (3, {})


def test_leaving_early_ends_the_run():
    endless = {"tolerance": 0, "max_iterations": 10**9}
    for step in fgraph.steps(grid(), **endless):
        if step.iteration == 2:
            assert len(workers()) == 1
            break
    assert not workers()
    with fgraph.steps(grid(), **endless) as run:
        next(run)
    assert (workers(), list(run), run.result) == ([], [], None)


def test_an_unfinished_run_does_not_hold_up_the_exit():
    code = "import fgraph; g = fgraph.FactorGraph(); g.variable('a', 2)\n"
    code += "run = fgraph.steps(g, 'sp'); print(next(run).kind)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stdout) == (0, "reset\n")


def test_errors_reach_the_caller():
    with pytest.raises(fgraph.InputError, match="damping"):
        list(fgraph.steps(chain(), dampng=0.5))
    with pytest.raises(fgraph.RefusalError, match="exact passed no messages"):
        list(fgraph.steps(chain(), "exact"))
    with pytest.raises(fgraph.LimitError, match="edges to step through"):
        list(fgraph.steps(grid(150)))
    with pytest.raises(fgraph.InputError, match="one variable"):
        next(fgraph.steps(grid())).into("s")
    assert not workers()


@pytest.mark.parametrize("solver", ["sp", "bp", "bpgd"])
def test_messages_read_together_are_those_read_alone(solver):
    alone = []

    def observer(event):
        if event.kind == "sweep":
            alone.append([event.view.to_variable(e) for e in range(len(event.graph.edges))])

    observer.stepwise = True
    fgraph.solve(completion(), solver, observer=observer)
    sweeps = [step for step in fgraph.steps(completion(), solver) if step.kind == "sweep"]
    assert np.array([step.messages for step in sweeps]) == pytest.approx(np.array(alone))
