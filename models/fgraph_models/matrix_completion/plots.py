"""Pictures of a completed matrix, and of the bounds. Each is saved if there is a `path`."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from fgraph.arrays import Array, IntArray
from fgraph.views import COLOURS, line_style, new_figure, save_figure
from fgraph_models.matrix_completion import bounds
from fgraph_models.matrix_completion.answer import Completion

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Target: TypeAlias = str | os.PathLike[str] | None

_MAX_LINES = 300  # rows, or columns, that are drawn: about one for each pixel
_PIXELS = {"aspect": "auto", "interpolation": "nearest"}
_CERTAINTIES = {
    "observed": "#D9D9D9",
    "proved": COLOURS[0],
    "inferred": COLOURS[5],
    "doubtful": COLOURS[4],
    "open": "#000000",
}


def plot_completion(answer: Completion, path: Target = None) -> Figure:
    """The observed entries, the completed matrix and each entry's certainty, side by side.

    Of a large matrix it shows evenly spaced rows and columns.
    """
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    (m, n), field, figure = answer.shape, answer.field, new_figure(10.5, 4.1)
    rows, cols = _spaced(0, m - 1, _MAX_LINES), _spaced(0, n - 1, _MAX_LINES)
    order = 100 if field.is_wide else field.order
    values = colormaps["viridis"].resampled(min(order, 256)).with_extremes(bad="white")
    colours = [values, values, ListedColormap(list(_CERTAINTIES.values()))]
    panels = figure.subplots(1, 3, sharex=True, sharey=True)
    pictures = _pictures(answer, rows, cols, -(-field.order // order))
    for panel, colour, (title, pixels) in zip(panels, colours, pictures.items(), strict=True):
        top = (order if colour is values else len(_CERTAINTIES)) - 0.5
        extent = -0.5, n - 0.5, m - 0.5, -0.5
        panel.imshow(pixels, colour, vmin=-0.5, vmax=top, extent=extent, **_PIXELS)
        panel.set_title(title, fontsize="medium")
        panel.locator_params(nbins=5, integer=True, min_n_ticks=1)
    label = "value, in % of the order" if answer.field.is_wide else "value"
    bar = figure.colorbar(panels[0].images[0], ax=panels[:2], label=label, fraction=0.05, pad=0.02)
    bar.ax.locator_params(axis="y", nbins=8, integer=True)
    keys = [Patch(color=colour, label=kind) for kind, colour in _CERTAINTIES.items()]
    panels[2].legend(handles=keys, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    part = f"; {len(rows)} x {len(cols)} evenly spaced entries" if max(m, n) > _MAX_LINES else ""
    figure.suptitle(f"{m:,} x {n:,} over {answer.field}, rank {answer.rank}{part}")
    return save_figure(figure, path)


def _pictures(answer: Completion, rows: IntArray, cols: IntArray, unit: int) -> dict[str, Array]:
    """The pixels under each title, with values in multiples of `unit`."""
    data, observed = answer._data, np.full((len(rows), len(cols)), np.nan)
    shown = np.isin(data.rows, rows) & np.isin(data.cols, cols)
    places = np.searchsorted(rows, data.rows[shown]), np.searchsorted(cols, data.cols[shown])
    observed[places] = data.values[shown] // unit
    entries, certainty = answer.entries(rows[:, None], cols), answer.certainty(rows[:, None], cols)
    completed = np.where(entries.mask, np.nan, (entries.data // unit).astype(np.float64))
    return {
        "observed (white: missing)": observed,
        "completed (white: not determined)": completed,
        "certainty": np.argmax([certainty == kind for kind in _CERTAINTIES], axis=0),
    }


def plot_thresholds(
    rank: int,
    n: int,
    theta: float = 0.1,
    convention: bounds.Convention = "equation",
    path: Target = None,
) -> Figure:
    """The thresholds p̃ and p′ for sizes from 0.4·n to n, as in the paper's Figures 1 and 2."""
    bounds.saunderson_threshold(rank, n, theta, convention)  # refuses bad arguments
    sizes = _spaced(max(rank, 2 * n // 5), n, 31).tolist()
    figure = new_figure(4.6, 3.4)
    panel = figure.add_subplot(xlabel="n", ylabel="lower bound on p")
    curves = {
        r"$\tilde p$, improved": bounds.improved_threshold,
        "$p'$, Saunderson": bounds.saunderson_threshold,
    }
    for index, (label, threshold) in enumerate(curves.items()):
        levels = np.array([threshold(rank, size, theta, convention) for size in sizes], float)
        remark = ": no bound" if np.isnan(levels).all() else ""
        panel.plot(sizes, levels, label=label + remark, **line_style(index))
    panel.set_xlim(sizes[0] - 0.5, n + 0.5)
    panel.set_title(f"r = {rank}, θ = {theta:g}, {convention} convention", fontsize="medium")
    panel.grid(alpha=0.3)
    panel.legend(frameon=False)
    return save_figure(figure, path)


def plot_errors(
    k: int, n: int, convention: bounds.Convention = "equation", path: Target = None
) -> Figure:
    """Saunderson's lemma beside the erasure error probability, as in the paper's Figure 5."""
    chances = np.linspace(0.1, 0.99, 90).tolist()
    curves = {
        "random linear code": [bounds.log_erasure_error(p, k, n, convention) for p in chances],
        "Saunderson's bound": [bounds.log_saunderson_bound(p, k, n) for p in chances],
    }
    figure = new_figure(4.6, 3.4)
    panel = figure.add_subplot(xlabel="p = 1 − ε", ylabel="ln (probability of error)")
    for index, (label, logs) in enumerate(curves.items()):
        panel.plot(chances, logs, label=label, markevery=10, **line_style(index))
    panel.set_title(f"k = {k}, n = {n:,}, {convention} convention", fontsize="medium")
    panel.grid(alpha=0.3)
    panel.legend(frameon=False)
    return save_figure(figure, path)


def _spaced(first: int, last: int, most: int) -> IntArray:
    """At most `most` evenly spaced whole numbers from `first` to `last`."""
    return np.linspace(first, last, min(most, last - first + 1)).round().astype(np.int64)
