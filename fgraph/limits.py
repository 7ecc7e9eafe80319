"""The sizes beyond which fgraph refuses to work. docs/limits.md explains each."""

from __future__ import annotations

import math

from fgraph import machine
from fgraph.errors import LimitError

MAX_VARIABLES = 50_000_000
MAX_FACTORS = 500_000_000
MAX_DIMENSION = 1024  # of a vector variable, and so the largest rank
MAX_STATES = 2**20  # of a variable whose states a solver lists
MAX_TABLE_ENTRIES = 2**26
MAX_DENSE_ENTRIES = 50_000_000  # of a matrix that is formed or printed whole

_ALWAYS_FITS = 2**19  # bytes; looking up the budget would slow a small call


def count_text(count: float) -> str:
    """A `count` for a message: in full when it is short, and as a power of ten otherwise."""
    return f"{round(count):,}" if count < 10**13 else f"about 10^{round(math.log10(count))}"


def counted(count: int, noun: str) -> str:
    """A `count` with its `noun`, such as "1 factor" or "1,200 factors"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def bytes_text(size: float) -> str:
    """A `size` in bytes, for a message."""
    for unit, scale in (("MB", 10**6), ("GB", 10**9), ("TB", 10**12)):
        if size < 1000 * scale:
            return f"{size / scale:.1f} {unit}"
    return f"{count_text(size)} bytes"


def check_count(what: str, count: int, limit: int) -> None:
    """Refuse `count` of `what`, a plural noun phrase, if that is above `limit`."""
    if count > limit:
        raise LimitError(f"too many {what}: {count_text(count)}, and the limit is {limit:,}")


def memory_budget() -> int:
    """The bytes that one run may plan to use: 3/4 of what the process is allowed to have."""
    return machine.allowed_memory() * 3 // 4


def check_memory(what: str, size: float) -> None:
    """Refuse `what` if its `size` in bytes is above `memory_budget()`."""
    if size > _ALWAYS_FITS and size > (budget := memory_budget()):
        raise LimitError(
            f"{what} would need {bytes_text(size)} of memory, and {bytes_text(budget)} can be used"
        )


def is_memory_short() -> bool:
    """Whether the process already holds all that one run may plan to use."""
    import psutil

    return psutil.Process().memory_info().rss > memory_budget()
