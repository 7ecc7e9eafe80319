"""The factor graph: variables, and groups of factors on them."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from fgraph import limits
from fgraph.arrays import IntArray
from fgraph.displays import display
from fgraph.errors import InputError
from fgraph.factors.evidence import Evidence
from fgraph.factors.factor import Factor, checked_noise
from fgraph.factors.likelihood import Likelihood
from fgraph.factors.lowering import factors_of, penalties, soft_factors
from fgraph.factors.restriction import without_repeats
from fgraph.graph.counting import Counting
from fgraph.graph.describing import description
from fgraph.graph.edges import Edges
from fgraph.graph.numbering import Numbering, remembered
from fgraph.graph.requirements import Requirements
from fgraph.graph.weighing import Weighing
from fgraph.options import whole_number
from fgraph.variables.circuit import Circuit
from fgraph.variables.constraints import BY_NAME, Constraint, Owner, each_constraint
from fgraph.variables.domains import DomainLike, as_domain
from fgraph.variables.expression import Expression
from fgraph.variables.integers import Count
from fgraph.variables.variables import Variables
from fgraph.variables.wires import STRIDE, Wires

F = TypeVar("F", bound=Factor)
T = TypeVar("T")

_WAITING_SIZE = 1000  # a larger array of constraints is lowered at once


class FactorGraph(Weighing):
    """A product of non-negative factors, each on a few discrete variables.

    Variables are numbered as they are declared. Solvers hold an assignment as one flat integer
    array, `values`, in which variable v starts at `value_start[v]`. They hold marginals as one
    flat array too, in which it starts at `state_start[v]`.

    >>> import fgraph
    >>> graph = fgraph.FactorGraph()
    >>> spins = graph.variables("s", 3, 2)
    >>> _ = graph.add(fgraph.Table([spins[:-1], spins[1:]], [[2, 1], [1, 2]]))
    >>> graph
    <FactorGraph of 3 variables and 2 factors>
    """

    def __init__(self) -> None:
        super().__init__()
        self._added: list[Factor] = []
        self._required: list[Requirements] = []
        self._origins: list[tuple[FactorGraph, int]] = []  # graphs copied, and their sizes then
        self._count = 0  # of the factors in `_added`
        self.has_objective = False
        """Whether `minimize` was called, which makes "map" the default task."""
        self.counting = Counting()
        """The projection and the multiplier of a formula that was read from a file."""

    def variable(self, name: str, domain: DomainLike) -> Variables:
        """Declare one variable, over a size, a list of labels, a field, or a power of a field."""
        declared = self._names.declare(name, (), as_domain(domain))
        self._forget()
        return Variables(self, np.array(declared.first), declared.domain)

    def variables(self, name: str, shape: int | Sequence[int], domain: DomainLike) -> Variables:
        """Declare an array of variables, whose elements are named like `u[5]` and `s[3,4]`."""
        given = shape.tolist() if isinstance(shape, np.ndarray) else shape
        lengths = given if isinstance(given, Sequence) else (given,)
        checked = tuple(whole_number(n, f"the length of {name!r}", minimum=0) for n in lengths)
        declared = self._names.declare(name, checked, as_domain(domain))
        self._forget()
        return Variables(self, declared.ids, declared.domain)

    def add(self, factors: F, *, name: str | None = None) -> F:
        """Add a group of factors, and return it. Conflicts, errors and traces show its `name`."""
        _check_name(name)
        if not isinstance(factors, Factor):
            hint = ", which graph.require takes" * isinstance(factors, Constraint)
            raise InputError(
                f"expected a factor, such as fgraph.Table(...); got {factors!r:.80}{hint}"
            )
        if factors.arity and factors.count:
            self._check_owner(factors.owner, factors.scopes)
        limits.check_count("factors", self._count + factors.count, limits.MAX_FACTORS)
        kept = factors
        if name is not None:
            kept = copy.copy(factors)
            kept.required_as = name
        self._added += without_repeats(kept)
        self._count += factors.count
        self._forget()
        return factors

    def require(
        self,
        *equations: Constraint | Iterable[Constraint],
        noise: float = 0.0,
        name: str | None = None,
    ) -> None:
        """Add constraints, such as `x * y + 3 * z == 1`, as factors of the most specific kinds.

        Args:
            *equations: Constraints, or lists of them. One between arrays stands for one on each
                element.
            noise: The probability that each is false. The value of a false equation is then
                uniform over the wrong ones. With 0, the factors are hard.
            name: What to call them in conflicts, errors and traces.
        """
        noise = checked_noise(noise)
        _check_name(name)
        constraints, largest = list(each_constraint(equations)), 0
        parts: list[Constraint] = []
        for constraint in constraints:
            if constraint.graph is not self:
                self._check_inputs(constraint.graph, [constraint.wires])
            parts += constraint.parts
            largest = max(largest, math.prod(constraint.shape))
        if noise:
            for group in [g for c in constraints for g in soft_factors(self, c, noise)]:
                group.required_as = name
                self.add(group)
        elif largest > _WAITING_SIZE:
            for _, group in factors_of(self, [(part, name) for part in parts]):
                self.add(group)
        else:  # lowering costs as much for one equation as for hundreds, so small ones wait
            if not (self._required and self._required[-1].is_open):
                self._required.append(Requirements(self))
            self._required[-1].add(parts, name, len(self._added))
            self._forget()

    def minimize(self, objective: Count) -> None:
        """Prefer a low `objective`: a `hamming_weight`, or a sum of integer multiples of them.

        Each unit of it multiplies the weight by 1/e, and "map" becomes the default task.
        `result.exact` then says that an assignment is proved optimal. Several objectives add up.
        """
        if not isinstance(objective, Count) or objective.shape:
            hint = "; use .sum()" if isinstance(objective, Count) else ""
            raise InputError(
                f"expected one number to minimize, such as fgraph.hamming_weight(x); "
                f"got {objective!r:.80}{hint}"
            )
        self._check_inputs(objective.graph, [wires for wires, _ in objective.parts])
        for group in list(penalties(self, objective)):
            self.add(group)
        self.has_objective = True

    def observe(self, variables: str | Variables, value: Any) -> None:
        """Add evidence on a variable or an array of them, which may be given by name.

        `value` has a value for each, or is a `Likelihood` for evidence that is not certain.
        """
        observed = self[variables]
        self.add(value.on(observed) if isinstance(value, Likelihood) else Evidence(observed, value))

    def given(self, evidence: Mapping[Any, Any]) -> FactorGraph:
        """A copy of the graph with further evidence: what `observe` takes, by variable or name."""
        if not isinstance(evidence, Mapping):
            raise InputError(f"evidence must map variables to their values; got {evidence!r}")
        graph = self.copy()
        # Constraints that still wait to become factors must do so under a run's time limit.
        is_lowered = not self._required or "groups" in vars(self)
        if is_lowered:
            graph._added, graph._required = self.groups.copy(), []  # they are merged only once
            graph._count = self.num_factors
        first = len(graph._added)
        for variables, value in evidence.items():
            graph.observe(variables, value)
        vars(graph).update({name: vars(self)[name] for name in _NUMBERING & vars(self).keys()})
        if is_lowered:
            graph._analyses[FactorGraph.given] = self, self._analyses, graph._added[first:]
        return graph

    def before_evidence(self) -> tuple[FactorGraph, list[Factor]]:
        """The graph that `given` made this one from, and the evidence, if neither has changed."""
        origin, analyses, evidence = self._analyses.get(FactorGraph.given, (self, None, []))
        return (origin, evidence) if origin._analyses is analyses else (self, [])

    def copy(self, *, factors: bool = True) -> FactorGraph:
        """A graph that can grow apart, with or without the `factors`. Variables serve in both."""
        twin = FactorGraph()
        twin._names = self._names.copy()
        twin._origins = [*self._origins, (self, self.num_variables)]
        if factors:
            for batch in self._required:
                batch.is_open = False
            twin._count, twin.has_objective = self._count, self.has_objective
            twin._added, twin._required = self._added.copy(), self._required.copy()
            twin.counting = self.counting
        return twin

    __copy__ = copy

    def describe(self) -> str:
        """The variables with their domains, and a line for each constraint or other factor."""
        return description(self, self.groups)

    def __getstate__(self) -> dict[str, Any]:
        for batch in self._required:
            batch.factors()
        return {name: item for name, item in vars(self).copy().items() if name not in _DERIVED}

    def __iter__(self) -> Iterator[str]:
        return self.names()

    def __contains__(self, name: str | Variables) -> bool:
        try:
            self[name]
        except InputError:
            return False
        return True

    def __getitem__(self, name: str | Variables) -> Variables:
        """The variable or the array with this name."""
        if isinstance(name, Variables):
            self._check_owner(name.graph, name.ids)
            return name
        if isinstance(name, Expression):
            raise InputError(f"{name!r} is no variable; write graph.require(expression == value)")
        found = self._names.find(name)
        return Variables(self, found.ids, found.domain)

    def at(self, ids: int | Sequence[int] | IntArray) -> Variables:
        """The variables with the numbers `ids`, which must share a domain."""
        numbers = np.asarray(ids, np.int64)
        if not numbers.size:
            raise InputError("expected the number of at least one variable")
        domain = self.domain_of(int(numbers.min()))
        if numbers.size > 1:
            self.domain_of(int(numbers.max()))
            if (self.domain_index[numbers] != self.domains.index(domain)).any():
                raise InputError("variables over different domains cannot form one array")
        return Variables(self, numbers, domain)

    @remembered
    def num_factors(self) -> int:
        required = (group for batch in self._required for _, group in batch.factors())
        return self._count + sum(group.count for group in required)

    @remembered
    def groups(self) -> list[Factor]:
        """The factors, with like ones merged. No scope here names a variable twice."""
        required = [placed for batch in self._required for placed in batch.factors()]
        in_order = sorted([*required, *enumerate(self._added)], key=lambda placed: placed[0])
        alike: dict[Hashable, list[Factor]] = {}
        for number, (_, group) in enumerate(in_order):
            if group.count:
                alike.setdefault(group.merge_key() or number, []).append(group)
        return [first.merged(rest) if rest else first for first, *rest in alike.values()]

    @remembered
    def edges(self) -> Edges:
        return Edges([group.scopes for group in self.groups], self.num_variables)

    def derived(self, analyse: Callable[[FactorGraph], T]) -> T:
        """`analyse(self)`, remembered until the graph changes, so `cost` and `run` can share it."""
        if analyse not in self._analyses:
            self._analyses.setdefault(analyse, analyse(self))  # as in `remembered`
        result: T = self._analyses[analyse]
        return result

    @remembered
    def _analyses(self) -> dict[Hashable, Any]:
        return {}

    def _check_owner(self, owner: Owner | None, ids: IntArray) -> None:
        if owner is not self and not any(
            owner is origin and ids.max(initial=-1) < size for origin, size in self._origins
        ):
            raise InputError(f"these variables belong to another graph; {BY_NAME}")

    def _check_inputs(self, owner: Owner, outputs: Sequence[Wires]) -> None:
        circuit, _ = Circuit.of(outputs)
        self._check_owner(owner, circuit.outline.low[circuit.inputs] // STRIDE)

    def _forget(self) -> None:
        if not _DERIVED.isdisjoint(vars(self)):
            for name in _DERIVED:
                vars(self).pop(name, None)

    def __repr__(self) -> str:
        variables = limits.counted(self.num_variables, "variable")
        return f"<FactorGraph of {variables} and {limits.counted(self.num_factors, 'factor')}>"

    def _repr_html_(self) -> str:
        return str(display("graph")(self))


def _check_name(name: object) -> None:
    if name is not None and not (isinstance(name, str) and name):
        raise InputError(f"a constraint's name must be text, and not empty; got {name!r}")


_NUMBERING = {name for name, item in vars(Numbering).items() if isinstance(item, remembered)}
_DERIVED = {n for n in dir(FactorGraph) if isinstance(getattr(FactorGraph, n), remembered)}
