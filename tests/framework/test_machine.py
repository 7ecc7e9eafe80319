"""Limits of containers and of other platforms, by simulation."""

import errno
import sys

import pytest

from fgraph import limits, machine
from fgraph.cli import application


@pytest.fixture
def container(tmp_path, monkeypatch):
    def enter(membership, files):
        for name, text in (files | {"membership": membership}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text + "\n")

    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "_fixed_memory_limits", machine._fixed_memory_limits.__wrapped__)
    return enter


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/", {"memory.max": "400000000"}),
        ("0::/pod/job", {"pod/memory.max": "400000000", "pod/job/memory.max": "max"}),
        ("4:memory:/docker/1f\n2:cpu:/docker/1f", {"memory/memory.limit_in_bytes": "400000000"}),
    ],
    ids=["version 2", "nested", "version 1"],
)
def test_the_limits_of_a_container_hold(container, membership, files):
    container(membership, files)
    assert limits.memory_budget() == 300_000_000


def test_a_quota_of_cores_holds(monkeypatch):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    assert machine.allowed_cores() == 1


@pytest.mark.parametrize(("platform", "code"), [("win32", 141), ("linux", 2)])
def test_windows_calls_a_closed_pipe_an_invalid_argument(monkeypatch, platform, code):
    def write(_):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(application, "_run", write)
    monkeypatch.setattr(sys, "platform", platform)
    with pytest.raises(SystemExit, match=str(code)):
        application.main(["plugins"])
