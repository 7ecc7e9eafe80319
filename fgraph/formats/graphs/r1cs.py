"""Rank-1 constraint systems in the binary format of circom, with the names in a .sym file."""

from __future__ import annotations

import re
import struct
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fgraph.arrays import BoolArray, IntArray, offsets
from fgraph.errors import InputError
from fgraph.factors.factor import Factor
from fgraph.factors.prior import Contradiction
from fgraph.fields import Field
from fgraph.formats.document import Document, excerpt
from fgraph.formats.graphs.dimacs import MAX_UNUSED
from fgraph.formats.graphs.polynomials import prime_field
from fgraph.graph.factor_graph import FactorGraph
from fgraph.variables.constraints import Constraint
from fgraph.variables.variables import Variables, scope_scalars
from fgraph.variables.wires import sparse_sums

_HEADER, _CONSTRAINTS, _LABELS, _GATE_USES = 1, 2, 3, 5
_SIGNAL = re.compile(r"(\d{1,20}),(-1|\d{1,10}),-?\d++,(.+)")


class RankOne(Factor):
    """The constraints A·B = C. Each of the three `forms` has a constant, and then coefficients."""

    per_factor = ("forms",)

    def __init__(self, scope: Variables, forms: IntArray) -> None:
        super().__init__(scope)
        self.field, self.forms = scope.field, forms

    def weight(self, which: IntArray, values: Sequence[IntArray]) -> BoolArray:
        z = np.column_stack([np.ones_like(values[0]), *values])
        a, b, c = self.field.unchecked.dot(self.forms[which], z[:, None]).T
        return np.asarray(self.field.unchecked.multiply(a, b) == c)

    def equations(self, scope: Sequence[Variables]) -> Constraint:
        z, coefficients = scope_scalars(scope), self.forms[..., 1:]
        row, form, place = np.nonzero(coefficients)
        terms = z[row, place].wires, coefficients[row, form, place]
        sums = z.like(sparse_sums(z.domain, *terms, 3 * row + form, (self.count, 3)))
        a, b, c = (sums + self.forms[..., 0]).T
        return a * b == c

    def is_hard(self) -> bool:
        return True


def parse_r1cs(document: Document) -> FactorGraph:
    """A circuit on the arrays "outputs", "inputs" and "internal", in the order of its wires."""
    try:
        sections = _sections(document.data)
        (width,) = struct.unpack_from("<I", sections[_HEADER])  # of an element, in bytes
        if not 0 < width <= 128 or width % 8:
            raise InputError(f"expected elements of 8, 16, ... or 128 bytes, got {width}")
        header = struct.unpack(f"<4x{width}sIIIIQI", sections[_HEADER])
        prime, wires, outputs, public, private, _, count = header  # wire 0 is the constant 1
        field = prime_field(str(int.from_bytes(prime, "little")))
        labels = _labels(sections.get(_LABELS), wires, outputs + public, private)
        terms = _terms(sections[_CONSTRAINTS], count, field, width, wires)
    except struct.error:
        raise document.error("the file is cut short, or a count in it exceeds its size") from None
    except InputError as error:
        raise document.error(str(error)) from None
    graph = FactorGraph()
    graph.variables("outputs", outputs, field)
    graph.variables("inputs", public + private, field)
    graph.variables("internal", wires - 1 - graph.num_variables, field)
    _add_constraints(graph, field, count, *terms)
    stem = re.sub(r"(?i)(\.r1cs)?(\.(gz|bz2|xz|zst|zip))?$", "", document.name)
    if Path(f"{stem}.sym").is_file():
        _name_signals(graph, Document.read(f"{stem}.sym"), labels)
    return graph


def _sections(data: bytes) -> dict[int, bytes]:
    if not data.startswith(b"r1cs"):
        raise InputError("expected a circuit as circom writes it, which starts with 'r1cs'")
    version, count = struct.unpack_from("<II", data, 4)
    if version != 1:
        raise InputError(f"expected version 1 of the format, got {version}")
    sections, position = {}, 12
    for _ in range(count):
        kind, size = struct.unpack_from("<IQ", data, position)
        if kind in sections and _HEADER <= kind <= _GATE_USES:
            raise InputError(f"there are two sections of type {kind}")
        (sections[kind],) = struct.unpack_from(f"{size}s", data, position + 12)
        position += 12 + size
    if position < len(data):
        raise InputError(f"expected the end of the file after {count} sections")
    if any(sections.get(_GATE_USES, b"")):
        raise InputError(
            "the circuit uses a custom gate, whose meaning is not in the file; "
            "write it as an ordinary template"
        )
    if not {_HEADER, _CONSTRAINTS} <= sections.keys():
        raise InputError("expected a section with the header, and one with the constraints")
    return sections


def _labels(body: bytes | None, wires: int, public: int, private: int) -> Sequence[int]:
    """The number that each wire had before simplification. Those of the inputs must stand."""
    if body is None and (private or wires > MAX_UNUSED):
        raise InputError("the section of labels is missing, so the inputs cannot be identified")
    labels = range(wires) if body is None else struct.unpack(f"<{wires}Q", body)
    if wires <= public:
        raise InputError(f"the header counts more public signals than its {wires:,} wires")
    if wires < (internal := 1 + public + private) or [*labels[:internal]] != [*range(internal)]:
        raise InputError(
            "simplification removed an input, so the header no longer tells which wires are "
            "inputs; compile with --O0, or make the inputs public"
        )
    return labels


def _terms(body: bytes, count: int, field: Field, width: int, size: int) -> tuple[IntArray, ...]:
    """The form, the wire and the coefficient of each term. A constraint has three forms."""
    term, lengths, pieces, position = np.dtype(f"<u4, V{width}"), [], [], 0
    for _ in range(3 * count):
        lengths.append(struct.unpack_from("<I", body, position)[0])
        start, position = position + 4, position + 4 + lengths[-1] * term.itemsize
        pieces.append(body[start:position])
    if position > len(body):
        raise struct.error
    if position < len(body):
        raise InputError(f"there are more constraints than the {count:,} promised")
    terms, codes = np.frombuffer(b"".join(pieces), term), dict[bytes, int]()
    if (last := terms["f0"].max(initial=0)) >= size:
        raise InputError(f"a constraint has wire {last:,}, and there are {size:,} wires")
    choices = [codes.setdefault(number, len(codes)) for number in terms["f1"].tolist()]
    distinct = [int.from_bytes(number, "little") for number in codes]
    if max(distinct, default=0) >= field.order:
        raise InputError("a coefficient is not below the prime")
    forms = np.repeat(np.arange(len(lengths)), np.array(lengths, np.int64))
    if not np.diff(np.sort(forms * size + terms["f0"])).all():
        raise InputError("a linear form lists a wire twice")
    return forms, terms["f0"], field.elements(distinct)[choices]


def _add_constraints(graph: FactorGraph, field: Field, count: int, *terms: IntArray) -> None:
    """Add a group for each number of wires. The constant comes first in every constraint."""
    (forms, wires, coefficients), stride = terms, graph.num_variables + 1
    rows, every = forms // 3, np.arange(count)
    keys, slots = np.unique(np.append(rows * stride + wires, every * stride), return_inverse=True)
    starts = offsets(sizes := np.bincount(keys // stride))
    places = slots[: len(rows)] - starts[rows]
    for size in np.unique(sizes).tolist():
        members, own = every[sizes == size], sizes[rows] == size
        table = np.zeros((len(members), 3, size), coefficients.dtype)
        table[np.searchsorted(members, rows[own]), forms[own] % 3, places[own]] = coefficients[own]
        if size > 1:
            ids = keys[starts[members, None] + np.arange(1, size)] % stride - 1
            graph.add(RankOne(graph.at(ids.T), table))
        elif (field.multiply(table[:, 0], table[:, 1]) != table[:, 2]).any():
            graph.add(Contradiction())


def _name_signals(graph: FactorGraph, symbols: Document, labels: Sequence[int]) -> None:
    named = set()
    for number, line in enumerate(symbols.text.split("\n"), 1):
        try:
            if (signal := _SIGNAL.fullmatch(line.strip())) is None and line.strip():
                raise InputError(f"expected label,wire,component,name, got {excerpt(line)}")
            if signal is None or (wire := int(signal[2])) <= 0 or wire in named:
                continue
            if wire >= len(labels) or labels[wire] != int(signal[1]):
                raise InputError("these are the signals of another circuit")
            graph.rename(wire - 1, signal[3])
            named.add(wire)
        except InputError as error:
            problem = f"{error}; compile with --sym again, or delete it"
            raise symbols.error(problem, number) from None
