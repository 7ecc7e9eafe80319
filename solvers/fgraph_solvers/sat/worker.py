"""CryptoMiniSat, in a child process that imports no NumPy, to start sooner.

Inside the main process it would swallow Ctrl-C, print on standard output, and measure its time
limit in processor time.
"""

from array import array


class Instance:
    """Numbers arrive as the bytes of 32-bit integers."""

    def __init__(self, seed: int) -> None:
        import pycryptosat

        self._solver = pycryptosat.Solver(options={"seed": str(seed)})

    def add_clauses(self, literals: bytes) -> None:
        self._solver.add_clauses(array("i", literals))

    def add_xors(self, rows: bytes, width: int) -> None:
        """Each row has a parity, then variables, then zeros."""
        numbers = array("i", rows)
        for start in range(0, len(numbers), width):
            variables = [v for v in numbers[start + 1 : start + width] if v]
            self._solver.add_xor_clause(variables, bool(numbers[start]))

    def solve(self, conflicts: int, assumed: list[int]) -> bytes | bool | None:
        """One byte for each variable, or the verdict if there is no model."""
        verdict: bool | None
        verdict, model = self._solver.solve(assumed, confl_limit=conflicts)
        return bytes(map(bool, model[1:])) if verdict else verdict

    def core(self) -> list[int]:
        """The variables of the assumptions that the last refutation used."""
        return [abs(literal) for literal in self._solver.get_conflict()]
