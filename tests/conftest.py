import logging
import os
import shutil
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from crashes import FailOnCrash

# Seeded, and with no deadline, because a first call may compile.
settings.register_profile(
    "fgraph",
    derandomize=True,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("fgraph")

# Small inputs would otherwise be interpreted, and leave the compiled code untested.
os.environ.setdefault("FGRAPH_COMPILE", "always")

# A shell starts a background job with Ctrl-C ignored, which processes under test would inherit.
signal.signal(signal.SIGINT, signal.default_int_handler)


logging.getLogger("fgraph").addHandler(FailOnCrash())


@pytest.fixture(scope="session")
def shared():
    """The folder of real files with known answers."""
    folder = os.environ.get("FGRAPH_SHARED")
    if not folder or not Path(folder).is_dir():
        pytest.skip("FGRAPH_SHARED does not name the folder of reference data")
    return Path(folder)


@pytest.fixture(scope="module")
def browser():
    """Headless Chromium, which starts no traffic of its own."""
    api = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("there is no chromium on the PATH")
    disabled = ["gpu", "quic", "background-networking", "component-update", "sync"]
    flags = ["--no-first-run", *(f"--disable-{part}" for part in disabled)]
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=flags)
