"""Domains, variables and expressions, as plain data.

An expression is kept as written, in blocks of gates (`wires`). `circuit` flattens and simplifies
those, and `terms` multiplies them out where that is cheap.
"""

from fgraph.variables import numpy_functions as numpy_functions
from fgraph.variables.circuit import Circuit
from fgraph.variables.constraints import Constraint
from fgraph.variables.domains import Domain
from fgraph.variables.expression import Expression
from fgraph.variables.terms import Terms, multiplied_out
from fgraph.variables.variables import Variables
from fgraph.variables.wires import CONSTANT, DISTINCT, INPUT, LOOKUP, PRODUCT, RANK, SUM, WEIGHT

__all__ = [
    "CONSTANT",
    "DISTINCT",
    "INPUT",
    "LOOKUP",
    "PRODUCT",
    "RANK",
    "SUM",
    "WEIGHT",
    "Circuit",
    "Constraint",
    "Domain",
    "Expression",
    "Terms",
    "Variables",
    "multiplied_out",
]
