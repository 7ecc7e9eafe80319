"""How `fgraph infer` shows a result."""

from __future__ import annotations

import math

from fgraph.protocols import Result


def json_fields(result: Result) -> dict[str, object]:
    """The task's own part of the JSON object. JSON has no -inf, so log 0 is null."""
    if result.task in ("map", "find"):
        found = result.assignment
        return {"assignment": None if found is None else dict(found)}
    finite = result.log_z is not None and math.isfinite(result.log_z)
    fields: dict[str, object] = {"log10_z": _log10(result.log_z or 0) if finite else None}
    if result.task == "mar":
        rows = result.marginals
        fields["marginals"] = None if rows is None else {k: p.tolist() for k, p in rows.items()}
    return fields


def table_text(result: Result) -> str:
    """The answer for people to read."""
    graph = result.graph
    rows: list[tuple[str, ...]] = []
    if result.task == "pr" and result.log_z is not None:
        rows = [("log10 Z", f"{_log10(result.log_z):z.6f}"), ("ln Z", f"{result.log_z:z.6f}")]
    elif result.assignment is not None:
        rows = [("variable", "state"), *((k, str(v)) for k, v in result.assignment.items())]
    elif result.task == "mar" and result.marginals is not None:
        rows = [("variable", "state", "probability")]
        probabilities = iter(result.marginals.flat.tolist())
        for variable, name in enumerate(graph.names()):
            for index, state in enumerate(graph.domain_of(variable).state_names()):
                rows.append(("" if index else name, state, _probability(next(probabilities))))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "".join("  ".join(map(str.ljust, row, widths)).rstrip() + "\n" for row in rows)


def _probability(value: float) -> str:
    """Six places, but a small probability is not shown as zero."""
    return f"{value:.2e}" if 0 < value < 1e-4 else f"{value:.6f}"


def verdict(result: Result) -> str:
    """The end of the summary, which already says if the answer is approximate."""
    if result.assignment is not None and result.task == "find":
        return "; the assignment satisfies every factor"
    total = ""
    if result.assignment is not None:
        total = f"; log10 weight {_log10(result.graph.log_weight(result.assignment.flat)):z.6f}"
    elif result.task == "mar" and result.log_z is not None and math.isfinite(result.log_z):
        total = f"; log10 Z {_log10(result.log_z):z.6f}"
    return total + "; exact" * (result.solved and result.exact)


def _log10(natural: float) -> float:
    return natural / math.log(10)
