"""What a factor, a schedule, a solver and a model must give. Every built-in uses only these."""

from fgraph.protocols.factor import CompiledRule, Factor, Semiring, Tile
from fgraph.protocols.layout import Board, Layer, Layout
from fgraph.protocols.model import Model, Planted, Solve
from fgraph.protocols.observer import Event, MessageView, Observer
from fgraph.protocols.schedule import Schedule
from fgraph.protocols.solver import TASKS, Context, Deadline, Outcome, Solver, Status, Task

__all__ = [
    "TASKS",
    "Board",
    "CompiledRule",
    "Context",
    "Deadline",
    "Event",
    "Factor",
    "Layer",
    "Layout",
    "MessageView",
    "Model",
    "Observer",
    "Outcome",
    "Planted",
    "Schedule",
    "Semiring",
    "Solve",
    "Solver",
    "Status",
    "Task",
    "Tile",
]
