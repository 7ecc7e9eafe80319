"""The models that come with fgraph."""

from fgraph_models.matrix_completion import MatrixCompletion

__all__ = ["MatrixCompletion"]
