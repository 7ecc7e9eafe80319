"""What all plots share. They use no pyplot, so they touch no global state and need no display."""

from __future__ import annotations

import base64
import functools
import io
import os
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fgraph.errors import InputError
from fgraph.output import atomic_write, check_writable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Okabe and Ito's palette, whose colours stay apart for colour-blind readers.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "osD^vP"
_DASHES = ("-", "--", "-.", ":")
_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "eps")
_QUICK_PNG: dict[str, Any] = {"pil_kwargs": {"compress_level": 2}}  # the default is twice as slow


def line_style(index: int) -> dict[str, Any]:
    """The look of curve number `index`. It differs from the others without colour too."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "markersize": 4,
    }


def new_figure(width: float, height: float) -> Figure:
    """An empty figure of this `width` and `height` in inches, which a notebook displays."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(width, height), dpi=110, layout="constrained")
    # A notebook shows a bare Figure only once pyplot is in use.
    vars(figure)["_repr_png_"] = functools.partial(_png, figure)
    return figure


def html_figure(figure: Figure, description: str) -> str:
    """The figure as an image that is part of the HTML."""
    picture = base64.b64encode(_png(figure)).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{picture}">'


def _png(figure: Figure) -> bytes:
    figure.savefig(stream := io.BytesIO(), format="png", **_QUICK_PNG)
    return stream.getvalue()


def check_picture(path: str | os.PathLike[str]) -> str:
    """The format that a file name asks for. Call it before a long run, to refuse a bad name."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in _FORMATS:
        raise InputError(f"a picture's name must end in one of .{', .'.join(_FORMATS)}; got {path}")
    check_writable(path)
    return kind


def save_figure(figure: Figure, path: str | os.PathLike[str] | None) -> Figure:
    """Write the figure, whole or not at all, if there is a path, and return it."""
    if path is not None:
        kind = check_picture(path)
        with atomic_write(path, "wb") as stream:
            figure.savefig(stream, format=kind, **(_QUICK_PNG if kind == "png" else {}))
    return figure
