"""`LinearCode`: the words x with H·x = 0."""

from __future__ import annotations

import os
import secrets
import time
from functools import cached_property
from typing import TYPE_CHECKING

import attrs
import numpy as np
from numpy.typing import ArrayLike

from fgraph import FactorGraph, Field, InputError, Model, Result, Solver
from fgraph.arrays import IntArray
from fgraph.fields import PolyLike, as_field, field_of, field_order
from fgraph.formats import Document, Source
from fgraph.graph.linear import add_equations, overlap
from fgraph.options import whole_number
from fgraph.protocols import Task
from fgraph.solving import as_solver
from fgraph_models.linear_code.checks import Checks, Encoder, SparseMatrix
from fgraph_models.linear_code.code_files import read_code
from fgraph_models.linear_code.decoded import Decoded
from fgraph_models.linear_code.decoder import Decoder
from fgraph_models.linear_code.frames import Frames, Symbols

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_MOST_LISTED = 2**21  # values of all symbols; beyond that, a dense code decodes sooner unlisted


class LinearCode(Model):
    """The code with a given parity-check matrix H.

    As a model, a code is the graph of its checks on the variables `x`, and its answer is some
    codeword. Decoding by messages on that graph is due to Gallager (1962).

    Args:
        matrix: H, as an array, nested lists or a SciPy sparse matrix. It may lack full rank.
        field: The field or its order. It is 2 unless it is given or H is a galois array.
        punctured: The positions that are not sent, which a file of frames may leave out.

    Example:
        >>> code = LinearCode([[1, 1, 0], [0, 1, 1]])
        >>> code.encode([1]).tolist(), code.decode([-2.0, 0.5, -1.0]).words.tolist()
        ([1, 1, 1], [1, 1, 1])
    """

    def __init__(
        self,
        matrix: ArrayLike | SparseMatrix | Checks,
        field: Field | int | str | None = None,
        *,
        punctured: ArrayLike = (),
    ) -> None:
        if isinstance(matrix, str | os.PathLike):
            raise InputError("expected a parity-check matrix; read a file with read or from_alist")
        if not isinstance(matrix, Checks):
            default = None if field_of(matrix) else 2
            matrix = Checks.from_matrix(
                as_field(default if field is None else field, matrix), matrix
            )
        self.field: Field = matrix.field
        self.num_checks, self.length = matrix.shape
        self.punctured: IntArray = np.flatnonzero(np.isin(np.arange(self.length), punctured))
        if len(self.punctured) != np.size(punctured) or len(self.punctured) == self.length:
            last = self.length - 1
            raise InputError(f"expected distinct punctured positions from 0 to {last}, and not all")
        self._checks: Checks = attrs.evolve(matrix, punctured=self.punctured)
        self._layouts: dict[bool, tuple[Checks, FactorGraph]] = {}

    @classmethod
    def read(
        cls,
        source: Source,
        *,
        field: int | str | None = None,
        poly: PolyLike | None = None,
        exponents: bool | None = None,
        format: str | None = None,
    ) -> LinearCode:
        """Read H from a file, which may be compressed, or from standard input for "-".

        Args:
            source: An alist file, AFF3CT's quasi-cyclic format, or a matrix in any form.
            field: The order of the field. By default it is what an alist file says, or 2.
            poly: The field's polynomial, if it is not Conway's.
            exponents: Whether the values of an alist file over GF(p^m) are exponents of x.
            format: "alist", "qc" or "matrix". By default the extension tells, or else the content.
        """
        document, order = Document.read(source), None if field is None else field_order(field)
        checks, punctured = read_code(document, format, order, poly, exponents)
        document.warn()
        return cls(checks, punctured=punctured)

    @classmethod
    def from_alist(
        cls, source: Source, *, poly: PolyLike | None = None, exponents: bool | None = None
    ) -> LinearCode:
        """`read` an alist file. One over GF(p^m) does not say what its values mean, so you must."""
        return cls.read(source, poly=poly, exponents=exponents, format="alist")

    @classmethod
    def regular(
        cls,
        length: int,
        column_degree: int = 3,
        row_degree: int = 6,
        *,
        field: Field | int | str = 2,
        seed: int = 0,
    ) -> LinearCode:
        """A random regular LDPC code, which the seed fixes. Short cycles are not removed."""
        rng = np.random.default_rng(whole_number(seed, "the seed", minimum=0))
        return cls(Checks.regular(as_field(field), length, column_degree, row_degree, rng))

    @property
    def matrix(self) -> csr_array[np.int64] | IntArray:
        """H, as a SciPy sparse array, or a dense one if an entry is too large for that."""
        from scipy.sparse import csr_array

        checks = self._checks
        if checks.entries.max(initial=0) >= 2**63:
            return checks.dense(np.arange(self.length))
        return csr_array(
            (checks.entries.astype(np.int64), (checks.rows, checks.columns)), shape=checks.shape
        )

    @property
    def dimension(self) -> int:
        """The number of symbols in a message: the length less the rank of H."""
        return len(self.message_positions)

    @property
    def message_positions(self) -> IntArray:
        """Where a codeword holds its message: the earliest positions that can."""
        return self._encoder.free

    def encode(self, messages: ArrayLike) -> IntArray:
        """The codeword of a message of `dimension` symbols, or of each row."""
        return self._encoder.encode(self._symbols(messages, "a message", self.dimension))

    def syndrome(self, words: ArrayLike) -> IntArray:
        """H·x for a word, or for each row. It is zero for a codeword."""
        return self._checks.times(self._symbols(words, "a word", self.length))

    def decode(
        self,
        llr: ArrayLike | None = None,
        *,
        symbols: Symbols | None = None,
        probabilities: ArrayLike | None = None,
        syndrome: Symbols | None = None,
        crossover: ArrayLike | None = None,
        solver: str | Solver | None = None,
        task: Task | None = None,
        early: bool = True,
        time_limit: float | None = None,
        **options: object,
    ) -> Decoded:
        """Decode one frame, or one for each row, from one of three forms of input.

        NaN, None or a mask marks an erased LLR or symbol.

        Args:
            llr: ln P(0)/P(1) for each bit. Over GF(2^m) a symbol has m, its lowest bit first.
            symbols: Hard decisions.
            probabilities: q weights for each symbol.
            syndrome: H·x for the word sought. Given alone, it asks for a likely error pattern.
            crossover: The chance that a hard decision is wrong: one number, one for each symbol,
                or a row of those for each frame. The default is 0.05, but 0 for a frame with
                erasures whose other symbols fit a codeword.
            solver: By default `auto`, or `bp` if you give options of the solver or `early=False`.
            task: "mar" for each symbol's most likely value, "map" for the most likely word, or
                "find" for any. The default is "map" for `osd` and `auto`, and otherwise "mar".
            early: Whether a frame may stop at its first codeword.
            time_limit: The seconds for all frames together.
            **options: Those of `fgraph.solve_batch` and the solver, such as
                `schedule="sequential"` and `max_iterations=50`.

        Example:
            >>> code = LinearCode([[1, 1, 1]])
            >>> code.decode(syndrome=[1], crossover=[0.01, 0.3, 0.01], solver="osd").words.tolist()
            [0, 1, 0]
        """
        started = time.perf_counter()
        if task == "pr":
            raise InputError("decoding needs the task mar, map or find; got 'pr'")
        common: dict[str, object] = {
            key: options.pop(key) for key in ("seed", "threads", "observer") if key in options
        }
        if common.get("seed", 0) is None:  # all batches share one
            common["seed"] = secrets.randbits(32)
        if solver is None:
            solver = "auto" if early and not options else "bp"
        solver = as_solver(solver, options)
        task = task or solver.batch_task or "mar"
        frames = Frames.of(self._checks, llr, symbols, probabilities, syndrome, crossover)
        if task == "find" and symbols is not None and crossover is None:
            frames = frames.with_crossover(0.0)  # or else every codeword would fit
        checks, graph = self._layout(syndrome is not None)
        if "symbols" in frames.given and task == "map":
            is_large = self.field.order > max(256, _MOST_LISTED // self.length)
            frames.is_listed &= not (is_large and graph.derived(overlap) > 1)
        decoder = Decoder(checks, graph, solver, task, early, common, time_limit)
        return decoder.decoded(frames, self.length, started)

    def graph(self) -> FactorGraph:
        return self._layout(False)[1].copy()

    def answer(self, result: Result) -> IntArray | None:
        return None if result.assignment is None else np.asarray(result.assignment["x"])

    def _layout(self, syndromes: bool) -> tuple[Checks, FactorGraph]:
        """The checks and their graph. As variables, syndromes can differ within one batch."""
        if syndromes not in self._layouts:
            checks = self._checks.with_syndrome() if syndromes else self._checks
            graph = FactorGraph()
            graph.variables("x", self.length, self.field)
            if syndromes:
                graph.variables("s", self.num_checks, self.field)
            add_equations(graph, checks.starts, checks.columns, checks.entries, 0)
            self._layouts[syndromes] = checks, graph
        return self._layouts[syndromes]

    @cached_property
    def _encoder(self) -> Encoder:
        return Encoder(self._checks)

    def _symbols(self, given: ArrayLike, what: str, length: int) -> IntArray:
        symbols: IntArray = self.field.elements(given, "symbol")
        if symbols.ndim not in (1, 2) or symbols.shape[-1] != length:
            raise InputError(
                f"expected {what} of {length} symbols, or one in each row; "
                f"got shape {symbols.shape}"
            )
        return symbols

    def __repr__(self) -> str:
        size = f"length {self.length:,} with {self.num_checks:,} checks"
        return f"<LinearCode of {size} over {self.field}>"
