"""Whether a sampler that changes one variable at a time can reach every solution."""

from __future__ import annotations

import numpy as np

from fgraph.arrays import BoolArray
from fgraph.clock import check_time
from fgraph.compiled import kernel
from fgraph_solvers.kernels import inner
from fgraph_solvers.tabular.network import Network, is_allowed, least_logs, slot_at, span


def trapped_variables(network: Network, barrier: float) -> BoolArray:
    """Those for which no way out of every trap is found. With none, all solutions are connected.

    A state is *safe* if its variable can move there from any solution, with no table's log weight
    falling by more than the `barrier`. The variable is then held there, which may make other
    states safe. If all variables get one, every solution leads to the same assignment.
    """
    is_steep = (least_logs(network, network.logs) < -barrier)[network.table_of]
    allowed = np.ones(network.state_start[-1], np.bool_)
    is_trapped = np.ones(len(network.sizes), np.bool_)
    while _hold_safe_states(network, is_steep, barrier, allowed, is_trapped):
        check_time()
    return is_trapped


@kernel(allocates=False)
def _hold_safe_states(
    network: Network, is_steep: BoolArray, barrier: float, allowed: BoolArray, is_trapped: BoolArray
) -> bool:
    """One sweep forward and one back. Returns whether it found any."""
    count, has_found = len(is_trapped), False
    for visit in range(2 * count):
        variable = min(visit, 2 * count - 1 - visit)
        first, stop = network.state_start[variable], network.state_start[variable + 1]
        for slot in range(first, stop):
            is_safe = is_trapped[variable]
            for place in network.places[span(network.place_start, variable)]:
                if is_safe and is_steep[network.factor_of[place]]:
                    is_safe = _never_falls(network, place, slot, barrier, allowed)
            if is_safe:
                allowed[first:stop] = False
                allowed[slot], is_trapped[variable], has_found = True, False, True
    return has_found


@inner
def _never_falls(network: Network, place: int, slot: int, most: float, allowed: BoolArray) -> bool:
    """Whether one table loses at `most` this much when the variable at a place moves to a state."""
    factor = network.factor_of[place]
    logs = network.logs[span(network.table_start, network.table_of[factor])]
    for entry, log in enumerate(logs):
        moved = entry + (slot - slot_at(network, place, entry)) * network.strides[place]
        if logs[moved] < log - most and is_allowed(network, factor, entry, allowed):
            return False
    return True
