"""What a factor, a schedule, a solver and a model must give. Every built-in uses only these."""

from fgraph.clock import Deadline
from fgraph.factors.factor import Factor
from fgraph.factors.rule import CompiledRule, Semiring, Tile
from fgraph.protocols.checking import checked
from fgraph.protocols.layout import Board, Layer, Layout
from fgraph.protocols.listing import from_solutions
from fgraph.protocols.model import Model, Planted, Solve
from fgraph.protocols.observer import Arithmetic, Event, Observer
from fgraph.protocols.result import Assignment, Marginals, Result
from fgraph.protocols.schedule import Schedule
from fgraph.protocols.solver import (
    TASKS,
    BatchResult,
    Context,
    Outcome,
    Outcomes,
    Solver,
    Status,
    Task,
    cost_of,
    outcome_of,
)

__all__ = [
    "TASKS",
    "Arithmetic",
    "Assignment",
    "BatchResult",
    "Board",
    "CompiledRule",
    "Context",
    "Deadline",
    "Event",
    "Factor",
    "Layer",
    "Layout",
    "Marginals",
    "Model",
    "Observer",
    "Outcome",
    "Outcomes",
    "Planted",
    "Result",
    "Schedule",
    "Semiring",
    "Solve",
    "Solver",
    "Status",
    "Task",
    "Tile",
    "checked",
    "cost_of",
    "from_solutions",
    "outcome_of",
]
