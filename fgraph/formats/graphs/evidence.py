"""Evidence as text: UAI evidence files, and observations such as `x=1` and `x~0.2,0.8`."""

from __future__ import annotations

import math
import re

from fgraph.errors import FormatError, InputError
from fgraph.factors.evidence import Evidence
from fgraph.factors.likelihood import Likelihood
from fgraph.formats.document import Document, Source, excerpt
from fgraph.formats.graphs.tabular import variable_numbers
from fgraph.formats.tokens import Tokens
from fgraph.graph.factor_graph import FactorGraph
from fgraph.options import suggestion
from fgraph.variables.domains import Domain

_NUMBER = re.compile("[0-9]{1,400}|0[xX][0-9a-fA-F]{1,400}")
_PAIR = re.compile(r"\s*+(.{1,200}?)\s*:\s*+([^\s,:]++)\s*+(?:,|$)")


def is_observation(text: str) -> bool:
    """Whether text has the form NAME=STATE or NAME~WEIGHTS, as a path such as ~/x does not."""
    return "=" in text or bool(re.search(r"[^\s/\\]\s*~[^/\\]*[,:][^\\]*$", text))


def observe_text(graph: FactorGraph, observation: str) -> None:
    """Add the evidence NAME=STATE or NAME~WEIGHTS. A state may hold "=", as in `level=>=7.5`."""
    name, equals, state = (part.strip() for part in observation.partition("="))
    soft_name, tilde, weights = (part.strip() for part in observation.partition("~"))
    if tilde and "=" not in soft_name and not (equals and name in graph):
        graph.observe(soft_name, _likelihood(soft_name, graph[soft_name].domain, weights))
        return
    if not (name and equals):
        raise InputError(f"expected NAME=STATE or NAME~WEIGHTS, got {excerpt(observation)}")
    variable = graph[name]
    domain = variable.domain
    if domain.labels is None and not domain.dimension and _NUMBER.fullmatch(state):
        if (
            value := int(state, 16 if "x" in state.lower() else 10)
        ) >= domain.size:  # a large field's states are never listed
            raise InputError(f"{name} has no state {state!r}; they are 0 to {domain.size - 1}")
        graph.observe(variable, value)
        return
    states = domain.state_names()
    if state not in states:
        hint = suggestion(state, states, "states")
        if re.fullmatch(r"[(\[]?[\d.]++(, ?[\d.]++)+[)\]]?", state):
            hint = f"; for a likelihood, write {name}~{state}"
        raise InputError(f"{name} has no state {state!r}{hint}")
    _observe(graph, int(variable.ids), states.index(state))


def _likelihood(name: str, domain: Domain, text: str) -> Likelihood:
    """From a weight for each state, as in `0.2,0.8` or `dry:1,rain:4`."""
    states = domain.state_names()
    pairs = _PAIR.findall(text)
    words = [word for _, word in pairs] or text.strip("[]()").replace(",", " ").split()
    named = [state for state, _ in pairs] or states
    if unknown := [state for state in named if state not in states]:
        hint = suggestion(unknown[0], states, "states")
        raise InputError(f"{name} has no state {unknown[0]!r}{hint}")
    try:
        given = dict(zip(named, map(float, words), strict=True))
    except ValueError:
        given = {}
    is_whole = not pairs or not _PAIR.sub("", text).strip()
    if (
        len(given) < len(named)
        or not is_whole
        or not all(0 <= w < math.inf for w in given.values())
    ):
        raise InputError(
            f"expected {len(states):,} weights for {name}, or pairs of STATE:WEIGHT, each finite "
            f"and not negative; got {excerpt(text)}"
        )
    if missing := [state for state in states if state not in given]:
        raise InputError(f"{name} needs a weight for {missing[0]!r} too; 0 rules a state out")
    return Likelihood([given[state] for state in states])


def observe_file(graph: FactorGraph, source: Source, encoding: str | None = None) -> None:
    """Add the evidence in a file: lines of NAME=STATE or NAME~WEIGHTS, or the UAI format."""
    document = Document.read(source, encoding)
    text, name = re.sub(r"(?m)^[ \t]*#.*", "", document.text), document.name
    if not re.search("[=~]", re.sub("#.*", "", text)):
        _observe_uai(graph, Tokens(text, name, comment="#"))
        return
    for number, line in enumerate(text.split("\n"), 1):
        try:
            if line.strip():
                observe_text(graph, line)
        except InputError as error:
            raise FormatError(str(error), name, number) from None


def evidence_text(graph: FactorGraph) -> str:
    """The graph's evidence in the UAI format."""
    pairs: list[str] = []
    for group in graph.groups:
        if isinstance(group, Evidence):
            states = group.domains[0].states(group.values)
            pairs += map("{} {}".format, group.scopes[:, 0].tolist(), states.tolist())
    return " ".join([str(len(pairs)), *pairs]) + "\n"


def _observe_uai(graph: FactorGraph, tokens: Tokens) -> None:
    """`k v1 x1 ... vk xk`. With a count of samples in front, the number of tokens is even."""
    if not tokens.remaining:
        return
    if tokens.remaining % 2 == 0 and (samples := tokens.integer("a count")) != 1:
        raise tokens.error(
            f"expected one sample of evidence, got a count of {samples} samples "
            "or a variable without its state"
        )
    count = tokens.integer("the number of observed variables", low=0)
    tokens.require(2 * count, "variables and states")
    ids = {number: i for i, number in enumerate(variable_numbers(graph))} if count else {}
    for _ in range(count):
        if (number := tokens.integer("a variable")) not in ids:
            raise tokens.error(f"the model has no variable {number}")
        last = graph.domain_of(ids[number]).size - 1
        _observe(graph, ids[number], tokens.integer(f"a state of variable {number}", 0, last))
    tokens.finish()


def _observe(graph: FactorGraph, variable: int, state: int) -> None:
    labels = graph.domain_of(variable).labels
    graph.observe(graph.at(variable), state if labels is None else labels[state])
