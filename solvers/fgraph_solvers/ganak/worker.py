"""Ganak, in a child process that imports no NumPy. It heeds neither Ctrl-C nor a time limit."""

import itertools
from array import array

_LONGEST_XOR = 4  # literals; a longer sum is cut into pieces


class Instance:
    """Numbers arrive as the bytes of 32-bit integers."""

    def __init__(self) -> None:
        import pyganak

        self._counter = pyganak.Counter()
        self._xors: list[tuple[int, list[int]]] = []

    def add_clauses(self, literals: bytes) -> None:
        runs = itertools.groupby(array("i", literals), bool)
        self._counter.add_clauses([list(run) for is_clause, run in runs if is_clause])

    def add_xors(self, rows: bytes, width: int) -> None:
        """Each row has a parity, then variables, then zeros."""
        numbers = array("i", rows)
        for start in range(0, len(numbers), width):
            variables = [v for v in numbers[start + 1 : start + width] if v]
            self._xors.append((numbers[start], variables))

    def count(self, last: int, shown: list[int]) -> int:
        """The distinct values of the variables `shown`, of all up to `last`."""
        for parity, variables in self._xors:
            while len(variables) > _LONGEST_XOR:
                last += 1
                self._add_xor(0, [last, *(variables.pop() for _ in range(_LONGEST_XOR - 1))])
                variables.insert(0, last)
            self._add_xor(parity, variables)
        self._counter.new_vars(last - self._counter.nof_vars())
        self._counter.set_sampling_set(shown)
        return int(self._counter.count())

    def _add_xor(self, parity: int, variables: list[int]) -> None:
        """Forbid each assignment of the wrong parity. Variable 1 is true."""
        for bits in itertools.product((0, 1), repeat=len(variables)):
            if sum(bits) % 2 != parity:
                clause = [-v if bit else v for v, bit in zip(variables, bits, strict=True)]
                self._counter.add_clause(clause or [-1])
