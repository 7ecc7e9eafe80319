import json
import subprocess
import sys

import attrs
import numpy as np
import pytest

import fgraph
from environments import importing_from
from fgraph import FactorGraph, FgraphError, Outcome, Table, plugins
from fgraph.cli.common import chosen_solver


def coin():
    graph = FactorGraph()
    graph.add(Table([graph.variable("x", 2)], [0, 1]))
    return graph


def reporting(outcome):
    class Fixed(fgraph.Solver):
        def cost(self, graph, task):
            return 0.0

        def run(self, graph, task, context):
            return outcome

    return Fixed()


def test_a_false_claim_of_success_is_caught():
    result = fgraph.solve(coin(), reporting(Outcome("solved", values=np.array([0]))))
    assert (result.status, result.assignment) == ("not_found", None)
    assert "fails a hard factor" in result.reason


@pytest.mark.parametrize(
    ("outcome", "message"),
    [
        (None, "not an Outcome"),
        (Outcome("solved"), "without values"),
        (Outcome("solved", values=np.array([-1])), "do not fit"),
        (Outcome("not_converged", marginals=np.array([np.nan, 1])), "NaN"),
    ],
)
def test_a_solver_that_breaks_the_protocol_is_named(outcome, message):
    with pytest.raises(fgraph.PluginError, match=f"solver fixed .*{message}"):
        fgraph.solve(coin(), reporting(outcome))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"solver": "bpp"}, "did you mean 'bp'"),
        ({"solver": "bp", "dampng": 0.1}, "did you mean 'damping'.*max_iterations"),
        ({"solver": "bp", "damping": 1}, "damping must be below 1"),
        ({"solver": "bp", "restarts": 1.5}, "restarts must be an integer"),
        ({"solver": "sp", "rule": "mine"}, "one of textbook, paper"),
        ({"task": "mpe"}, "task must be one of"),
        ({"time_limit": -1}, "time limit"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"threads": 0}, "threads must be at least 1"),
    ],
)
def test_bad_arguments_name_the_cause(arguments, message):
    with pytest.raises(FgraphError, match=message):
        fgraph.solve(coin(), **arguments)


def test_options_typed_on_the_command_line_get_their_types():
    solver = chosen_solver(
        "bp", ["damping=0.5", "max-iterations=7", "early=yes", "schedule=random"]
    )
    assert (solver.damping, solver.max_iterations, solver.early) == (0.5, 7, True)
    with pytest.raises(FgraphError, match="damping must be a number"):
        chosen_solver("bp", ["damping=much"])


def test_registration_checks_the_plugin():
    class Half(fgraph.Solver):
        def cost(self, graph, task):
            return 0.0

    @attrs.frozen
    class Greedy(type(reporting(None))):
        seed: int = 0

    for name, target, message in [
        ("half", Half, "'half' does not define run"),
        ("greedy", Greedy, "option called 'seed'"),
        ("bp", Greedy, "installed solver is called 'bp'"),
        ("text", "text", "subclass"),
    ]:
        with pytest.raises(fgraph.PluginError, match=message):
            fgraph.register(name)(target)
    assert "half" not in plugins.names("solver")


def test_a_broken_installed_plugin_is_named_and_stops_nothing(tmp_path):
    (tmp_path / "wreck.py").write_text("raise RuntimeError('no luck')")
    info = tmp_path / "wreck-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: wreck\nVersion: 1\n")
    (info / "entry_points.txt").write_text(
        "[fgraph.solvers]\nwreck = wreck:Solver\n[fgraph.commands]\nwreck = wreck:command\n"
    )
    (tmp_path / "model.uai").write_text("MARKOV 1 2 1 1 0 2 1 3")

    def run(*arguments):
        command = [sys.executable, "-m", "fgraph", *arguments]
        return subprocess.run(command, env=importing_from(tmp_path), capture_output=True, text=True)

    solvers = json.loads(run("plugins", "--json").stdout)["solvers"]
    assert "no luck" in solvers["wreck"]["error"]
    assert solvers["bpgd"]["options"]["t_max"]["default"] == 20
    for done in (run("--help"), run("infer", tmp_path / "model.uai")):
        assert done.returncode == 0
        assert "'wreck'" in done.stdout + done.stderr


def test_importing_and_asking_for_help_load_nothing_heavy():
    script = (
        "import sys, contextlib, fgraph_models, fgraph.cli\n"
        "with contextlib.suppress(SystemExit): fgraph.cli.main(['--help'])\n"
        "heavy = {'numba', 'scipy', 'matplotlib', 'networkx', 'pgmpy', 'pandas', 'hypothesis'}\n"
        "sys.exit(', '.join(heavy & set(sys.modules)) or 0)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


def test_a_graph_that_rules_nothing_out_gets_an_assignment():
    x = (graph := fgraph.FactorGraph()).variable("x", fgraph.Field(7))
    assert fgraph.solve(graph).assignment is not None
    graph.require(x - x == 0)
    assert fgraph.solve(graph).assignment is not None


def test_too_many_variables_are_refused_before_any_solver_looks(monkeypatch):
    monkeypatch.setattr(fgraph.limits, "memory_budget", lambda: 10**6)
    (graph := fgraph.FactorGraph()).variables("x", 10**5, 2)
    with pytest.raises(fgraph.LimitError, match="a graph this large"):
        fgraph.solve(graph)


def test_a_frozen_solver_that_holds_a_list_is_made_anew_for_each_call():
    @attrs.frozen
    class Remembering(fgraph.Solver):
        graphs: list = attrs.field(factory=list, init=False)

        def run(self, graph, task, context):
            self.graphs.append(graph)
            return Outcome("not_found", reason=f"graph {len(self.graphs)}")

    assert [fgraph.solve(FactorGraph(), Remembering).reason for _ in "ab"] == ["graph 1"] * 2
