"""Published answers, from the UAI competitions, libDAI and SATLIB."""

import math
import re

import numpy as np
import pytest

import fgraph
from fgraph.interop.pgmpy import load_pgmpy


def libdai_marginals(path):
    return np.array(re.findall(r"\d\.\d+e[-+]\d+", path.read_text()), float)


@pytest.mark.parametrize(
    ("model", "evidence", "log10_z"),
    [
        ("Grids_12", ".uai.evid", "303.086"),
        ("Promedus_24", ".uai.evid", "-5.86181"),
        ("Promedus_24", ".counted.evid", "-5.86181"),
        ("CSP_12", ".uai.evid", "16.4536"),
        ("Alchemy_11", ".uai.evid", "606.279"),
        ("pedigree1", ".uai.evid", "-17.932053"),
        ("ChestClinic", ".uai.evid", "-0.957464"),
        ("cancer", ".uai.evid", "-0.494850"),
        ("grid4x4_with_triplets", None, "47.159904"),
    ],
)
def test_exact_on_uai_models(shared, model, evidence, log10_z):
    folder = shared / "data/uai"
    graph = fgraph.read(folder / f"{model}.uai", evidence and folder / (model + evidence))
    result = fgraph.solve(graph, "exact", task="mar")
    assert f"{result.log_z / math.log(10):.{len(log10_z.partition('.')[2])}f}" == log10_z
    if (published := folder / f"{model}.uai.MAR").exists():
        numbers = np.array(published.read_text().split()[2:], float)
        expected = np.delete(numbers, graph.state_start[:-1] + np.arange(graph.num_variables))
        np.testing.assert_allclose(result.marginals.flat, expected, atol=1e-6)


@pytest.mark.parametrize(
    ("model", "log_z"), [("testfast", 14.328233), ("alarm", -0.000200), ("zeroes1", 2.197225)]
)
def test_exact_on_libdai_models(shared, model, log_z):
    graph = fgraph.read(shared / f"data/fg/{model}.fg")
    assert fgraph.solve(graph, "exact", task="pr").log_z == pytest.approx(log_z, abs=5e-7)


def test_exact_gives_the_marginals_of_libdai(shared):
    result = fgraph.solve(fgraph.read(shared / "data/fg/testfast.fg"), "exact")
    expected = libdai_marginals(shared / "data/fg/testfast.exact.txt")
    np.testing.assert_allclose(result.marginals.flat, expected, atol=5e-5)


@pytest.mark.parametrize("schedule", ["flooding", "sequential", "random", "residual"])
def test_bp_gives_the_loopy_marginals_of_libdai(shared, schedule):
    result = fgraph.solve(fgraph.read(shared / "data/fg/testfast.fg"), "bp", schedule=schedule)
    assert (result.status, result.exact) == ("solved", False)
    expected = libdai_marginals(shared / "data/fg/testfast.bp.txt")
    np.testing.assert_allclose(result.marginals.flat, expected, atol=5.1e-5)


@pytest.mark.parametrize(("formula", "models"), [("uf20-01", 8), ("xor_longer", 1)])
def test_exact_counts_the_models_of_a_formula(shared, formula, models):
    result = fgraph.solve(fgraph.read(shared / f"data/cnf/{formula}.cnf"), "exact", task="pr")
    assert math.exp(result.log_z) == pytest.approx(models)


def test_exact_equals_pgmpy_on_its_own_reading_of_a_network(shared):
    path, evidence = shared / "data/bif/child.bif", {"LowerBodyO2": "<5", "CO2Report": ">=7.5"}
    model = load_pgmpy("readwrite").BIFReader(str(path)).get_model()
    engine = load_pgmpy("inference").VariableElimination(model)
    result = fgraph.solve(fgraph.read(path, evidence), "exact")
    for name in set(model.nodes) - set(evidence):
        expected = engine.query([name], evidence, show_progress=False).values
        np.testing.assert_allclose(result.marginals[name], expected, atol=1e-6)
