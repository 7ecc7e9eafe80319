"""The memory and the cores that this process may use, on any platform and inside a container."""

from __future__ import annotations

import contextlib
import functools
import os
import sys
from collections.abc import Iterator
from pathlib import Path

_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")


def allowed_memory() -> int:
    """In bytes: the least limit of the machine, a container, `ulimit -v` and a Dask worker."""
    return min(*_fixed_memory_limits(), *_address_space_limit(), *_dask_limit(), sys.maxsize)


def allowed_cores() -> int:
    """The cores that the process may run on, or fewer if a container's quota is lower."""
    affinity = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else None
    return _cores(affinity, os.environ.get("LOKY_MAX_CPU_COUNT"))


@functools.cache
def _cores(*settings: object) -> int:
    """Reading the quota is slow, so it is done again only if these settings change."""
    import loky

    return int(loky.cpu_count())


@functools.cache
def _fixed_memory_limits() -> list[int]:
    import psutil

    limits = [psutil.virtual_memory().total]
    for folder in _memory_control_groups():
        for name in ("memory.max", "memory.limit_in_bytes"):  # versions 2 and 1
            with contextlib.suppress(OSError, ValueError):  # no limit is written as `max`
                limits.append(int((folder / name).read_text()))
    return limits


def _memory_control_groups() -> Iterator[Path]:
    """The folders of the process's control group and those above it, whose limits all hold."""
    with contextlib.suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "memory" in controllers.split(","):
                own = Path(path.lstrip("/"))
                yield from (_CGROUPS / controllers / folder for folder in (own, *own.parents))


def _address_space_limit() -> Iterator[int]:
    if sys.platform != "win32":
        import resource

        if (limit := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            yield limit


def _dask_limit() -> Iterator[int]:
    if get_worker := getattr(sys.modules.get("distributed"), "get_worker", None):
        with contextlib.suppress(ValueError):  # this is no task of a worker
            if limit := get_worker().memory_manager.memory_limit:
                yield limit
