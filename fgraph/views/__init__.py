"""Showing graphs and runs to people, and what a model needs for plots and displays of its own."""

from fgraph.views.figures import COLOURS, check_picture, line_style, new_figure, save_figure
from fgraph.views.tables import html_grid, html_table, html_text

__all__ = [
    "COLOURS",
    "check_picture",
    "html_grid",
    "html_table",
    "html_text",
    "line_style",
    "new_figure",
    "save_figure",
]
