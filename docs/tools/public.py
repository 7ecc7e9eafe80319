"""The public names and the commands, for the site's reference and for the tests of the manual."""

import importlib
import inspect
import pkgutil
import re
from pathlib import Path
from typing import Any

import typer

import fgraph
import fgraph_models
from fgraph import plugins

DOCS = Path(__file__).parents[1]


def modules() -> dict[str, dict[str, Any]]:
    """The public functions and classes of each module. Each is listed under its shortest name."""
    packages = (fgraph, fgraph_models)
    names = [package.__name__ for package in packages] + [
        f"{package.__name__}.{found.name}"
        for package in packages
        for found in pkgutil.iter_modules(package.__path__)
        if not found.name.startswith("_")
    ]
    listed, seen = {}, set()
    for name in names:
        module = importlib.import_module(name)
        members = {member: getattr(module, member) for member in getattr(module, "__all__", ())}
        own = {
            key: one
            for key, one in members.items()
            if _is_ours(one) and id(one) not in seen and _is_explained(name, key)
        }
        seen |= set(map(id, own.values()))
        if own:
            listed[name] = own
    return listed


def _is_explained(module: str, name: str) -> bool:
    """Public is the top level, and what the list of names has beside its module."""
    if "." not in module:
        return True
    pages = ("api.md", "extending.md") if module == "fgraph.testing" else ("api.md",)
    lines = [line for page in pages for line in (DOCS / page).read_text("utf-8").splitlines()]
    if module != "fgraph.testing":
        lines = [line for line in lines if module.partition(".")[2] in line]
    return any(re.search(rf"[`.]{name}[`(]", line) for line in lines)


def _is_ours(member: Any) -> bool:
    is_defined = inspect.isclass(member) or inspect.isfunction(inspect.unwrap(member))
    return is_defined and member.__module__.startswith("fgraph")


def built_in(kind: str) -> dict[str, Any]:
    """The solvers, schedules or commands that come with fgraph, by name."""
    loaded = {name: plugins.load(kind, name) for name in sorted(plugins.names(kind))}
    ours = ("fgraph", "fgraph_models", "fgraph_solvers")
    return {name: one for name, one in loaded.items() if one.__module__.split(".")[0] in ours}


def commands() -> dict[str, Any]:
    """Each command as Typer parses it, with its `help` and its `params`."""
    parsed = {}
    for name, function in built_in("command").items():
        application = typer.Typer(add_completion=False)
        application.command(name)(function)
        parsed[name] = typer.main.get_command(application)
    return parsed
