"""`auto` goes on when a solver crashes, which must not hide a fault in a built-in one."""

import logging
from importlib.metadata import distribution

import pytest

BUILT_IN = [e.name for e in distribution("fgraph-gf").entry_points if e.group == "fgraph.solvers"]


class FailOnCrash(logging.Handler):
    def emit(self, record):
        text = record.getMessage()
        if any(f"the solver {name!r} failed" in text for name in BUILT_IN):
            pytest.fail(text)
