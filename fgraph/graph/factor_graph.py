"""The factor graph: variables, and groups of factors on them."""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np

from fgraph import limits
from fgraph.arrays import BoolArray, FloatArray, IntArray
from fgraph.displays import display
from fgraph.errors import InputError, UnknownNameError
from fgraph.factors.evidence import Evidence
from fgraph.factors.factor import Factor, checked_noise
from fgraph.factors.likelihood import Likelihood
from fgraph.factors.lowering import MANY_NAMES, Requirements, penalties
from fgraph.factors.restriction import without_repeats
from fgraph.graph.counting import Counting
from fgraph.graph.describing import description
from fgraph.graph.edges import Edges
from fgraph.graph.numbering import Numbering
from fgraph.options import suggestion, whole_number
from fgraph.variables.circuit import Circuit
from fgraph.variables.constraints import BY_NAME, Constraint, Owner, each_constraint
from fgraph.variables.domains import DomainLike, as_domain, remembered
from fgraph.variables.expression import Expression
from fgraph.variables.integers import Count
from fgraph.variables.variables import Variables
from fgraph.variables.wires import STRIDE, Wires

F = TypeVar("F", bound=Factor)
T = TypeVar("T")

_WAITING_SIZE = 1000  # a larger array of constraints is lowered at once
_IN_CACHE = 2**17  # values, which are checked together


class FactorGraph(Numbering):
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
        self._count = 0  # of the factors that have been made
        self.has_objective = False
        """Whether `minimize` was called, which makes "map" the default task."""
        self.counting = Counting()
        """The projection and the multiplier of a formula that was read from a file."""

    def variable(self, name: str, domain: DomainLike) -> Variables:
        """Declare one variable, over a size, a list of labels, a field, or a power of a field."""
        declared = self._declare(name, (), as_domain(domain))
        self._forget()
        return Variables(self, np.array(declared.first), declared.domain)

    def variables(self, name: str, shape: int | Sequence[int], domain: DomainLike) -> Variables:
        """Declare an array of variables, whose elements are named like `u[5]` and `s[3,4]`."""
        given = shape.tolist() if isinstance(shape, np.ndarray) else shape
        lengths = given if isinstance(given, Sequence) else (given,)
        checked = tuple(whole_number(n, f"the length of {name!r}", minimum=0) for n in lengths)
        declared = self._declare(name, checked, as_domain(domain))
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
        self._count_in(factors.count)
        kept = factors
        if name is not None:
            kept = copy.copy(factors)
            kept.required_as, kept.own_names = name, None
        self._added += without_repeats(kept)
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
        constraints, is_large = list(each_constraint(equations)), False
        for constraint in constraints:
            if constraint.graph is not self:
                self._check_inputs(constraint.graph, [constraint.wires])
            is_large |= math.prod(constraint.shape) > _WAITING_SIZE
        last = self._required[-1] if self._required else None
        batch = last if last and last.is_open and not is_large else Requirements(self)
        for constraint in constraints:
            for part in [constraint] if noise else constraint.parts:
                batch.add(part, name, noise, len(self._added))
        if is_large or batch.is_full:
            self._count_in(sum(group.count for _, group in batch.factors()))
        if batch is not last:
            self._required.append(batch)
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
        is_lowered = not any(batch.waiting for batch in self._required)
        if is_lowered:
            graph._added, graph._required = self.groups.copy(), []  # they are merged only once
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
        vars(twin).update({name: copy.copy(vars(self)[name]) for name in _DECLARED})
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
        if isinstance(name, str):
            return self._find(name) is not None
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
        if (found := self._find(str(name))) is None:  # 20 finds "20", as files name variables
            hint = suggestion(name, list(self._by_name)[:5000], "variables")
            raise UnknownNameError(f"the graph has no variable {name!r}{hint}")
        return Variables(self, found.ids, found.domain)

    def at(self, ids: int | Sequence[int] | IntArray) -> Variables:
        """The variables with the numbers `ids`, which must share a domain."""
        numbers = np.array(ids, np.int64)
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
        return sum(group.count for group in self.groups)

    @remembered
    def groups(self) -> list[Factor]:
        """The factors, with like ones merged. No scope here names a variable twice."""
        required = [placed for batch in self._required for placed in batch.factors()]
        in_order = sorted([*required, *enumerate(self._added)], key=lambda placed: placed[0])
        alike: dict[Hashable, list[Factor]] = {}
        has_many_names = len({group.required_as for _, group in in_order}) > MANY_NAMES
        for number, (_, group) in enumerate(in_order):
            if has_many_names and group.required_as:
                names, group = np.full(group.count, group.required_as, object), copy.copy(group)
                group.required_as, group.own_names = None, names
            if group.count:
                alike.setdefault(group.merge_key() or number, []).append(group)
        return [first.merged(rest) if rest else first for first, *rest in alike.values()]

    @remembered
    def edges(self) -> Edges:
        return Edges([group.scopes for group in self.groups], self.num_variables)

    def log_weights(self, group: Factor, which: IntArray, values: IntArray) -> FloatArray:
        """The log weight of the factors `which` of a `group`, for each row of `values`."""
        frames, scopes = math.prod(values.shape[:-1]), group.scopes.take(which, axis=0)
        columns: Any
        if group.arity > 32 and len(self.domains) == 1:  # one gather serves every place
            every = self.values_at(values, scopes, self.domains[0])
            columns = every.reshape(-1, group.arity, *self.domains[0].shape).swapaxes(0, 1)
        else:
            pairs = zip(scopes.T, group.domains, strict=True)
            columns = [self.values_at(values, ids, d).reshape(-1, *d.shape) for ids, d in pairs]
        logs = group.log_weight(np.tile(which, frames), columns)
        return logs.reshape(*values.shape[:-1], len(which))

    def log_weight(self, values: IntArray) -> float:
        """The log of the product of all factors at `values`, a flat assignment."""
        pieces = (self.log_weights(*chunk, values) for chunk in _chunks(self.groups, 1))
        return math.fsum(logs.sum() for logs in pieces)

    def satisfied(self, values: IntArray) -> BoolArray:
        """Whether no factor is zero, by its definition, for each flat assignment in `values`."""
        frames = values.reshape(math.prod(values.shape[:-1]), values.shape[-1])
        alive, groups = np.ones(len(frames), np.bool_), [g for g in self.groups if g.may_be_zero()]
        if values.ndim > 1 and len(self.domains) == 1 and not self.domains[0].shape:
            groups = [group for group in groups if not group.strike_out(frames, alive)]
        step = 1 + _IN_CACHE // (1 + frames.shape[1])
        for start in range(0, len(frames), step):
            part, own = frames[start : start + step], alive[start : start + step]
            for group, which in _chunks(groups, len(part)):
                if not own.any():
                    break
                left = np.flatnonzero(own)
                holds = self.log_weights(group, which, part if own.all() else part[left]) > -np.inf
                own[left[np.flatnonzero(~holds) // len(which)]] = False
        return alive.reshape(values.shape[:-1])

    def derived(self, analyse: Callable[..., T], *arguments: Hashable) -> T:
        """`analyse(self, *arguments)`, remembered until the graph changes, for `cost` and `run`."""
        if (key := (analyse, *arguments) if arguments else analyse) not in self._analyses:
            self._analyses.setdefault(key, analyse(self, *arguments))  # as in `remembered`
        result: T = self._analyses[key]
        return result

    @remembered
    def _analyses(self) -> dict[Hashable, Any]:
        return {}

    def _count_in(self, count: int) -> None:
        limits.check_count("factors", self._count + count, limits.MAX_FACTORS)
        self._count += count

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


def _chunks(groups: list[Factor], frames: int) -> Iterator[tuple[Factor, IntArray]]:
    """Their factors. The first chunk is small, as a wrong assignment usually fails there."""
    for group in groups:
        longest = 1 + _IN_CACHE // (frames * (1 + sum(domain.width for domain in group.domains)))
        for start, stop in itertools.pairwise(
            [0, *range(min(128, longest), group.count, longest), group.count]
        ):
            yield group, np.arange(start, stop)


def _check_name(name: object) -> None:
    if name is not None and not (isinstance(name, str) and name):
        raise InputError(f"a constraint's name must be text, and not empty; got {name!r}")


_DECLARED = list(vars(Numbering()))
_NUMBERING = {name for name, item in vars(Numbering).items() if isinstance(item, remembered)}
_DERIVED = {n for n in dir(FactorGraph) if isinstance(getattr(FactorGraph, n), remembered)}
