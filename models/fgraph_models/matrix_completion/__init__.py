"""Completing a matrix of low rank over a finite field."""

from fgraph_models.matrix_completion.answer import Completion
from fgraph_models.matrix_completion.model import MatrixCompletion

__all__ = ["Completion", "MatrixCompletion"]
