"""The solver `groebner`: polynomial systems over any field.

`lowering` and `definitions` turn a circuit into a `System`, and `branching` lists its solutions.
That races a `Basis` (F4: `pairs`, `matrix`, `reduction`) against guessing and `crossbred`, in the
order of their `estimates`. `counting` finds their number without a list, where it can.
"""

from fgraph_solvers.groebner.solver import Groebner

__all__ = ["Groebner"]
