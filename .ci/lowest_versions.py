"""Prints each dependency, those of the extras too, pinned to the lowest version that it allows."""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
used = [need for name, needs in extras.items() if name not in ("dev", "docs") for need in needs]
for need in project["dependencies"] + used:
    if ">=" not in need:
        sys.exit(f"{need} declares no lowest version")
    print(need.partition(",<")[0].replace(">=", "=="))
