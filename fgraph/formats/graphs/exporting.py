"""Hard constraints as DIMACS, msolve or ANF text, from the encodings that the solvers use.

Every helper variable is a function of the graph's own, so the number of solutions stays the same.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from fgraph import limits
from fgraph.errors import InputError
from fgraph.fields import Field
from fgraph.formats.graphs.polynomials import NAME
from fgraph.graph.circuits import CircuitForm, circuit_form
from fgraph.graph.cnf.encoding import Encoding, encoding_size
from fgraph.graph.cnf.formula import FALSE, TRUE, Formula
from fgraph.graph.factor_graph import FactorGraph
from fgraph.graph.polynomials.building import PolynomialBuilder
from fgraph.graph.rewriting import arithmetic_form
from fgraph.variables.domains import Domain

Polynomial = dict[tuple[tuple[int, int], ...], int]  # coefficients, by (unknown, power) pairs

_BYTES_PER_CLAUSE = 200
_SMALL_PRIME = 31  # up to which x^p − x costs msolve little


def hard_form(graph: FactorGraph) -> CircuitForm:
    """The circuit of a graph whose weights are all 0 or 1, with no `DISTINCT` or `RANK` gate."""
    if soft := next((group for group in graph.groups if not group.is_hard()), None):
        raise InputError(f"it holds only constraints, and {soft.describe()} has weights")
    if (form := circuit_form(graph)).opaque:
        raise InputError(f"{form.opaque[0].describe()} has no equations, and a large table")
    return arithmetic_form(form)


def scalar_names(graph: FactorGraph) -> list[str]:
    """A name for each place of a flat assignment. A vector's coordinates are `u[0]`, `u[1]`, ..."""
    return [
        f"{name}[{coordinate}]" if graph.domain_of(variable).dimension else name
        for variable, name in enumerate(graph.names())
        for coordinate in range(graph.domain_of(variable).width)
    ]


def distinct_names(names: list[str], spelt: Callable[[str], str]) -> list[str]:
    """The names as a format can spell them. One that changes, or repeats, gives way to the rest."""
    kept = {name: place for place, name in enumerate(names) if spelt(name) == name}
    taken, chosen = set(kept), []
    for place, name in enumerate(names):
        if kept.get(name) != place:
            name = spelt(name)
            while name in taken:
                name = spelt(f"{name}_{place}")
            taken.add(name)
        chosen.append(name)
    return chosen


def prime_for(domain: Domain) -> int:
    """The order of the prime field whose first elements stand for a domain's values."""
    from flint import fmpz

    if domain.field and domain.field.degree > 1:
        raise InputError(
            f"it holds only prime fields, and not {domain.field}; .cnf takes small ones"
        )
    prime = domain.scalar.size
    while not fmpz(prime).is_probable_prime():
        prime += 1
    return prime


class _Recorder:
    """Stands in for a SAT solver, and keeps its constraints as lines of DIMACS."""

    def __init__(self) -> None:
        self.lines: list[str] = []

    def send(self, method: str, *arguments: Any) -> None:
        numbers = np.frombuffer(arguments[0], np.int32)
        if method == "add_clauses":
            self.lines += re.findall(r"(?:-?[1-9]\d* )+0", " ".join(map(str, numbers.tolist())))
            return
        for parity, *variables in numbers.reshape(-1, arguments[1]).tolist():
            first, *others = [variable for variable in variables if variable] or [FALSE]
            literals = " ".join(map(str, [first if parity else -first, *others]))
            self.lines.append(f"{'x' * bool(others)}{literals} 0")

    call = send


def dimacs_lines(graph: FactorGraph) -> Iterator[str]:
    """Clauses and XOR lines. Comments give the literal of each value, or of each digit's value."""
    if wide := next((domain for domain in graph.domains if domain.is_wide), None):
        raise InputError(f"{wide} is too large a domain for clauses")
    form, recorder = hard_form(graph), _Recorder()
    limits.check_memory("the clauses", _BYTES_PER_CLAUSE * encoding_size(form))
    encoding = Encoding(graph, form, formula := Formula(recorder))
    yield f"p cnf {formula.num_variables} {len(recorder.lines)}\nc variable {TRUE} is always true\n"
    for name, wire in zip(scalar_names(graph), form.inputs[:, None], strict=True):
        digits = encoding.wires.digits(wire)[0].tolist()
        for place, literals in enumerate(digits):
            digit = f"digit {place} of " * (len(digits) > 1)
            yield f"c {digit}{name!r} is 0, 1, ... at the literals {' '.join(map(str, literals))}\n"
    yield from (f"{line}\n" for line in recorder.lines)


def msolve_lines(graph: FactorGraph) -> Iterator[str]:
    """Polynomials over the graph's prime field. Other small domains are its first elements."""
    fields = sorted({prime_for(domain) for domain in graph.domains if domain.field} - {2})
    prime = max(map(prime_for, graph.domains), default=2)
    if fields and fields[0] != prime:
        raise InputError(f"it holds one field, and the graph needs GF({fields[0]}) and GF({prime})")
    count, system = _polynomials(graph, Field(prime))
    names = scalar_names(graph)
    names = distinct_names(names + [f"_{k}" for k in range(len(names), count)], _msolve_name)
    texts = [_text(polynomial, names) for polynomial in system]
    if prime <= _SMALL_PRIME:  # or else msolve also counts the roots in larger fields
        texts += [f"{name}^{prime}+{prime - 1}*{name}" for name in names]
    if not texts:  # msolve needs a polynomial
        texts = [(names := distinct_names([*names, "zero."], _msolve_name))[-1]]
    yield f"{','.join(names)}\n{prime}\n" + ",\n".join(texts) + "\n"


def anf_lines(graph: FactorGraph) -> Iterator[str]:
    """Polynomials over GF(2), in x1, x2, ... Comments give the names."""
    if large := [domain for domain in graph.domains if domain.scalar.size > 2]:
        raise InputError(f"it holds only bits, and not {large[0]}; .cnf takes more")
    count, system = _polynomials(graph, Field(2))
    names = [f"x{k + 1}" for k in range(count)]
    yield from (f"c x{k} is {name!r}\n" for k, name in enumerate(scalar_names(graph), 1))
    yield from (_text(polynomial, names).replace("+", " + ") + "\n" for polynomial in system)
    used = {unknown for polynomial in system for monomial in polynomial for unknown, _ in monomial}
    yield from (f"{name} + {name}\n" for k, name in enumerate(names) if k not in used)
    if not (names or system):
        yield "0\n"


def _msolve_name(name: str) -> str:
    if name.isascii() and re.fullmatch(NAME, name):
        return name
    return re.sub(r"^(?=\d)", "x", re.sub(r"(?a)\W+", "_", name.removesuffix("]")) or "_")


def _polynomials(graph: FactorGraph, field: Field) -> tuple[int, list[Polynomial]]:
    """The number of unknowns, of which the graph's come first, and polynomials that must be 0."""
    form, prime = hard_form(graph), field.order
    builder = PolynomialBuilder(form.circuit, field, form.nonzeros, limits.MAX_VARIABLES)
    builder.require_equations(form)
    terms = builder.terms(form.kept)
    numbers = {wire: place for place, wire in enumerate(form.inputs.tolist())}
    rows: dict[int, Polynomial] = {}
    arrays = terms.rows, terms.coefficients, terms.unknowns, terms.powers
    for row, coefficient, *factors in zip(*(array.tolist() for array in arrays), strict=True):
        powers = Counter[int]()
        for unknown, power in zip(*factors, strict=True):
            if power:
                powers[numbers.setdefault(unknown, len(numbers))] += power
        monomial = tuple(sorted((u, (n - 1) % (prime - 1) + 1) for u, n in powers.items()))
        own = rows.setdefault(row, {})
        own[monomial] = (own.get(monomial, 0) + coefficient) % prime
    system = ({m: c for m, c in rows[row].items() if c} for row in sorted(rows))
    return len(numbers), list(filter(None, system))


def _text(polynomial: Polynomial, names: list[str]) -> str:
    terms = []
    for monomial, coefficient in polynomial.items():
        powers = [names[unknown] + f"^{power}" * (power > 1) for unknown, power in monomial]
        terms.append("*".join([str(coefficient)] * (coefficient != 1 or not powers) + powers))
    return "+".join(terms)
