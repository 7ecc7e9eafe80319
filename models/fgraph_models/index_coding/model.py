"""`IndexCoding` and `minrank`."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

import fgraph
from fgraph import FactorGraph, Field, InputError, Model, Result, Status
from fgraph.arrays import IntArray
from fgraph.fields import as_field, row_reduce
from fgraph.formats import Document, Source
from fgraph.limits import check_count
from fgraph.protocols import Assignment, Deadline, Solve
from fgraph_models.index_coding.files.listing import MAX_RECEIVERS, Listing
from fgraph_models.index_coding.files.reading import read_graph
from fgraph_models.index_coding.index_code import IndexCode
from fgraph_models.index_coding.search import CodeOfLength, Component, components, narrow_all

GraphLike: TypeAlias = Iterable[Any] | Mapping[Any, Any] | Source | Listing

DEFAULT_TIME_LIMIT = 10.0


class IndexCoding(Model):
    """Receiver i wants message i, and an edge i → j says that it already knows message j.

    Solving always gives a valid `IndexCode`, and goes on shortening it until it is proved the
    shortest or the time limit, 10 s by default, runs out.

    The shortest length is the graph's minrank (Bar-Yossef, Birk, Jayram and Kol, 2006).

    Args:
        graph: A networkx graph, a list of edges, a file, or a dictionary of what each knows.
        field: The field, or its order.
        receivers: Further receivers, which need have no edge.
        undirected: Whether each edge counts both ways. By default the graph or the file says.
        keep_zeros: Whether an edge counts if it is marked 0 or false. By default it is refused.
    """

    def __init__(
        self,
        graph: GraphLike,
        field: Field | int = 2,
        *,
        receivers: Iterable[Hashable] = (),
        undirected: bool | None = None,
        keep_zeros: bool | None = None,
    ) -> None:
        self.field = as_field(field)
        if isinstance(graph, str | os.PathLike):
            graph = read_graph(Document.read(graph), undirected=undirected, keep_zeros=keep_zeros)
        listing = graph if isinstance(graph, Listing) else Listing(Document(b""), keep_zeros)
        if listing is not graph:
            listing.add(graph, undirected)
        named, edges = listing.finish()
        listing.document.warn()
        try:
            self.receivers = list(dict.fromkeys([*receivers, *named]))
        except TypeError:
            raise InputError(f"expected receivers as a list of names; got {receivers!r}") from None
        if not (count := len(self.receivers)):
            raise InputError("expected at least one receiver; got an empty graph")
        check_count("receivers", count, MAX_RECEIVERS)
        place = {name: i for i, name in enumerate(self.receivers)}
        knows = np.zeros((count, count), np.bool_)
        knows[[place[i] for i, _ in edges], [place[j] for _, j in edges]] = True
        self.known = knows | knows.T if undirected else knows

    @classmethod
    def read(
        cls,
        source: Source,
        *,
        field: Field | int = 2,
        undirected: bool | None = None,
        format: str | None = None,
        header: bool | None = None,
        encoding: str | None = None,
        keep_zeros: bool | None = None,
    ) -> IndexCoding:
        """The problem in a file, or `-` for standard input. The keywords are the command's flags.

        What the reader decides on its own comes as an `InputWarning`.
        """
        document = Document.read(source, encoding)
        listing = read_graph(document, format, header, undirected, keep_zeros)
        return cls(listing, field, undirected=undirected)

    def graph(self) -> FactorGraph:
        """The codes no longer than one that the combinatorial bounds construct."""
        parts = self._bounded(np.random.default_rng(0), Deadline())
        return CodeOfLength(self.field, self.known, sum(part.upper for part in parts)).graph()

    def answer(self, result: Result) -> IndexCode:
        assert result.assignment is not None
        matrix = self.field.matmul(result.assignment["u"], result.assignment["v"].T)
        return self._code(matrix, [np.arange(len(matrix))], lower_bound=1)

    def search(self, solve: Solve) -> Result:
        if solve.task not in ("find", "map"):
            raise InputError(f"index coding needs the task find; got {solve.task!r}")
        if solve.deadline.seconds is None:
            solve.deadline.seconds = DEFAULT_TIME_LIMIT
        parts = self._bounded(solve.rng, solve.deadline)
        last = narrow_all(parts, solve)
        matrix = np.zeros(self.known.shape, self.field.dtype)
        for part in parts:
            matrix[np.ix_(part.members, part.members)] = part.matrix
        code = self._code(
            matrix, [part.members for part in parts], sum(part.lower for part in parts)
        )
        graph = CodeOfLength(self.field, self.known, code.rank).graph()
        reason = next((part.refusal for part in parts if part.refusal), "the solver gave up")
        if solve.deadline.passed():
            reason = f"the time limit of {solve.deadline.seconds:g} s ran out"
        return Result(
            status=Status.SOLVED,
            solver="bounds" if last is None else last.solver,
            task=solve.task,
            seed=solve.seed,
            graph=graph,
            assignment=Assignment(graph, np.append(code.decoding, code.transmissions.T)),
            exact=solve.task == "map" and code.proved,
            answer=code,
            reason="" if code.proved else f"not proved shortest, because {reason}",
        )

    def _bounded(self, rng: np.random.Generator, deadline: Deadline) -> list[Component]:
        parts = components(self.field, self.known)
        for part in parts:
            part.bound(rng, deadline)
        return parts

    def _code(self, matrix: IntArray, blocks: list[IntArray], lower_bound: int) -> IndexCode:
        """The code that sends independent rows of a matrix with these diagonal `blocks`."""
        weights, is_sent = np.zeros_like(matrix), np.zeros(len(matrix), np.bool_)
        for block in blocks:
            reduced, pivots = row_reduce(self.field, matrix[np.ix_(block, block)].T)
            weights[np.ix_(block, block[pivots])], is_sent[block[pivots]] = reduced.T, True
        if ((matrix != np.eye(len(matrix), dtype=np.int64)) & ~self.known).any():
            raise AssertionError("the matrix does not fit the side information")
        return IndexCode(
            field=self.field,
            receivers=self.receivers,
            matrix=matrix,
            transmissions=matrix[is_sent],
            decoding=weights[:, is_sent],
            lower_bound=lower_bound,
        )


def minrank(
    graph: GraphLike,
    field: Field | int = 2,
    *,
    receivers: Iterable[Hashable] = (),
    undirected: bool | None = None,
    keep_zeros: bool | None = None,
    **options: Any,
) -> IndexCode:
    """The shortest scalar linear index code that can be found.

    The arguments are those of `IndexCoding`, and `options` such as `time_limit` those of
    `fgraph.solve`. The code is always valid, and its `proved` says whether none is shorter.

    Example:
        >>> minrank([(0, 1), (1, 2), (2, 0)])
        <IndexCode of length 2 over GF(2), proved shortest>
    """
    problem = IndexCoding(
        graph, field, receivers=receivers, undirected=undirected, keep_zeros=keep_zeros
    )
    code: IndexCode = fgraph.solve(problem, **options).answer
    return code
