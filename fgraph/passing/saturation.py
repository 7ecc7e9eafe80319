"""Noticing that a fast rule has rounded away a probability that turned out to matter."""

from __future__ import annotations

import math

import numpy as np

from fgraph.arrays import log_sum_exp
from fgraph.passing.messages import Messages
from fgraph.protocols import Deadline

_MARGIN = math.log(1e8)  # so that what is lost stays below 1e-8 of the answer


def is_saturated(messages: Messages, deadline: Deadline) -> bool:
    """Whether a belief may rest on entries of a message that are too small to be right.

    That takes a conflict: the two messages on an edge, each scaled to sum to 1, have an inner
    product near the least that the rule can resolve. Also true if the deadline passes first.
    """
    edges = messages.graph.edges
    for index, group in enumerate(messages.graph.groups):
        if (floor := messages.log_resolution(index)) == -math.inf:
            continue
        firsts = edges.factor_start[edges.group_start[index] : edges.group_start[index + 1]]
        step = messages.factors_at_once(group)
        for start in range(0, group.count, step):
            for place in range(group.arity):
                some = firsts[start : start + step] + place
                sent, heard = messages.log_messages(some).T, messages.log_cavities(some).T
                needed = log_sum_exp(sent, 0) + log_sum_exp(heard, 0) + floor + _MARGIN
                if np.any(log_sum_exp(sent + heard, 0) < needed) or deadline.passed():
                    return True
    return False
