"""Marginals for many frames of evidence, with the threads sharing out the frames."""

from __future__ import annotations

from typing import Any

import numpy as np

from fgraph import FactorGraph
from fgraph.arrays import BoolArray, FloatArray
from fgraph.graph.states import decided, most_likely, probabilities
from fgraph.passing.engine import CompiledMessages
from fgraph.passing.messages import Arithmetic
from fgraph.passing.schedules import Tree
from fgraph.passing.supports import contradiction, propagate_supports
from fgraph.passing.sweeping import fixed_plan
from fgraph.protocols import Context, Outcome, Status

_ENTRIES_IN_FLIGHT = 2**18  # of messages: enough frames to hide Python, few enough to stay cached


def run_frames(
    options: Any, graph: FactorGraph, priors: FloatArray, context: Context
) -> list[Outcome]:
    """Keep a few frames in flight, and give each place that comes free to the next frame."""
    entries = max(1, int(graph.sizes[graph.edges.variable].sum()))
    width = context.threads * min(64, max(1, _ENTRIES_IN_FLIGHT // entries // context.threads))
    width = max(1, min(width, len(priors)))
    arithmetic = Arithmetic("sum", options.damping, options.smoothing)
    messages = CompiledMessages(graph, arithmetic, context.threads, frames=width)
    plan, complete = fixed_plan(messages, options.schedule, context)
    one_sweep_is_exact = isinstance(options.schedule, Tree) and not options.damping
    outcomes = [Outcome(Status.TIMEOUT)] * len(priors)
    frame_at, sweeps, residuals = np.full(width, -1), np.zeros(width, np.int64), np.zeros(width)
    started = total = 0
    while not context.deadline.passed():
        vacant = np.flatnonzero(frame_at < 0)[: len(priors) - started]
        if len(vacant):
            frame_at[vacant] = started + np.arange(len(vacant))
            messages.restart(vacant, priors[frame_at[vacant]], 0.0, context.rng)
            sweeps[vacant], residuals[vacant], started = 0, np.inf, started + len(vacant)
        if not len(busy := np.flatnonzero(frame_at >= 0)):
            break
        beliefs = messages.frame_beliefs if len(busy) == width else messages.frame_beliefs[busy]
        converged = complete & (residuals[busy] < options.tolerance)
        if one_sweep_is_exact and options.tolerance:
            converged = sweeps[busy] > 0
        solved = converged | _decoded(graph, beliefs) if options.early else converged
        done = solved | (sweeps[busy] >= options.max_iterations)
        for i in np.flatnonzero(done):
            outcomes[frame_at[busy[i]]] = Outcome(
                Status.SOLVED if solved[i] else Status.NOT_CONVERGED,
                marginals=probabilities(graph, beliefs[i]),
                iterations=int(sweeps[busy[i]]),
            )
        frame_at[busy[done]], busy = -1, busy[~done]
        if len(busy):
            residuals[busy] = messages.update_frames(plan, busy, context.deadline)
            sweeps[busy], total = sweeps[busy] + 1, total + len(busy)
            context.notify("sweep", iteration=total)
    _mark_contradictions(graph, priors, outcomes, context)
    return outcomes


def _decoded(graph: FactorGraph, beliefs: FloatArray) -> BoolArray:
    decoded = graph.satisfied(graph.values_of_states(most_likely(graph, beliefs)))
    if decoded.any():
        decoded[decoded] = decided(graph, beliefs[decoded])
    return decoded


def _mark_contradictions(
    graph: FactorGraph, priors: FloatArray, outcomes: list[Outcome], context: Context
) -> None:
    """Propagate supports in the frames with hard evidence that their marginals do not satisfy."""
    supports = None
    for frame in np.flatnonzero((priors == -np.inf).any(axis=1)):
        marginals = outcomes[frame].marginals
        if marginals is None:
            continue
        states = most_likely(graph, marginals)
        allowed = (priors[frame, graph.state_start[:-1] + states] > -np.inf).all()
        if allowed and graph.satisfied(graph.values_of_states(states)):
            continue
        supports = supports or CompiledMessages(graph, Arithmetic("support"))
        supports.restart(np.zeros(1, np.int64), priors[frame : frame + 1], 0.0, context.rng)
        if reason := contradiction(graph, propagate_supports(supports, context)):
            iterations = outcomes[frame].iterations
            outcomes[frame] = Outcome(Status.INFEASIBLE, iterations=iterations, reason=reason)
