"""How graphs and results show themselves in a notebook."""

from __future__ import annotations

from html import escape

import numpy as np

from fgraph.graph.factor_graph import FactorGraph
from fgraph.limits import counted
from fgraph.protocols import Marginals, Result
from fgraph.views.figures import COLOURS, html_figure
from fgraph.views.placing import too_large
from fgraph.views.tables import html_table, html_text, marked_up_table

_STATES = 8


def graph_html(graph: FactorGraph) -> str:
    """A drawing, or for a large graph a table of what it holds."""
    size = f"{counted(graph.num_variables, 'variable')} and {counted(graph.num_factors, 'factor')}"
    heading = html_text("FactorGraph", size)
    if not too_large(graph):
        from fgraph.views.drawing import draw

        return heading + html_figure(draw(graph), "A factor graph")
    declared, groups = graph.declarations, graph.groups
    variables = ((d.name, f"{d.size:,}", str(d.domain)) for d in declared)
    factors = ((group.describe(), f"{group.count:,}") for group in groups)
    return (
        heading
        + html_table(("variables", "count", "domain"), variables, len(declared))
        + html_table(("factors like", "count"), factors, len(groups))
    )


def result_html(result: Result) -> str:
    """The summary, and then the model's answer, the marginals or the assignment."""
    parts = [html_text("Result", result.summary())]
    if result.log_z is not None:
        parts.append(f"<p>log Z {'=' if result.exact else '≈'} {result.log_z:.6g}</p>")
    if result.answer is not None:
        own = getattr(result.answer, "_repr_html_", lambda: None)()
        parts.append(own or f"<pre>{escape(repr(result.answer)[:5_000])}</pre>")
    elif (marginals := result.marginals) is not None:
        rows = ((escape(name), _bars(result.graph, marginals, name)) for name in marginals)
        heading = "marginal" if result.exact else "approximate marginal"
        parts.append(marked_up_table(("variable", heading), rows, len(marginals)))
    elif (values := result.assignment) is not None:
        rows = ((name, str(values[name])) for name in values)
        parts.append(html_table(("variable", "value"), rows, len(values)))
    return "".join(parts)


def _bars(graph: FactorGraph, marginals: Marginals, name: str) -> str:
    """The likeliest states of a variable."""
    domain, marginal = graph[name].domain, marginals[name]
    likeliest = np.sort(np.argsort(-marginal, kind="stable")[:_STATES])
    cells = [
        f"{escape(str(domain.decode(domain.values(state))))}: {marginal[state]:.4f} "
        f'<span style="display: inline-block; height: .7em; margin-right: 1em; '
        f'width: {4 * marginal[state]:.2f}em; background: {COLOURS[0]}"></span>'
        for state in likeliest
    ]
    return " ".join(cells + ["…"] * (len(marginal) > _STATES))
