"""The switch that sends small fields down the path of wide ones."""

from unittest import mock

from fgraph.fields import orders


def forced_wide():
    """A context in which every new field but GF(2), which conditions use, is wide."""
    return mock.patch.multiple(orders, WORD_PRIME_BOUND=3, MAX_TABLED_ORDER=2)
