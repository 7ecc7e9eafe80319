"""Finding plugins: installed ones through entry points, and others through `register`.

Nothing is imported until it is asked for, and one broken plugin hides no other.
"""

from __future__ import annotations

import ast
import functools
import importlib.util
import inspect
from collections.abc import Callable
from importlib import metadata
from pathlib import Path
from typing import Any, Literal, TypeAlias, TypeVar

import attrs

from fgraph.errors import PluginError, UnknownNameError
from fgraph.options import options_of, suggestion

T = TypeVar("T")
Kind: TypeAlias = Literal["model", "solver", "schedule", "command"]

KINDS: tuple[Kind, ...] = ("model", "solver", "schedule", "command")
_RESERVED = {"solver", "task", "seed", "time_limit", "threads", "evidence", "observer", "progress"}

_registered: dict[tuple[Kind, str], Any] = {}
_loaded: dict[tuple[Kind, str], Any] = {}


@attrs.frozen
class Plugin:
    """A plugin's name, and either what it loaded to or why it did not."""

    kind: Kind
    name: str
    target: Any = None
    error: str | None = None


def register(name: str) -> Callable[[T], T]:
    """A decorator that makes a model, solver or schedule class available under `name`.

    It replaces an earlier registration, so a notebook cell can be run again. It does not
    replace an installed plugin.

    Raises:
        PluginError: An installed plugin has the name, or the class is of no such kind.
    """
    if not isinstance(name, str):
        raise PluginError('register takes a name: write @fgraph.register("name")')

    def add(target: T) -> T:
        kinds = [kind for kind in KINDS if kind != "command" and _extends(target, kind)]
        if not kinds:
            raise PluginError(f"{name!r} must be a subclass of Model, Solver or Schedule")
        if name in _installed(kinds[0]):
            raise PluginError(f"an installed {kinds[0]} is called {name!r}; choose another name")
        _check(kinds[0], name, target)
        _registered[kinds[0], name] = target
        return target

    return add


def unregister(kind: Kind, name: str) -> None:
    """Undo `register`."""
    if _registered.pop((kind, name), None) is None:
        raise UnknownNameError(f"no {kind} was registered as {name!r}")


def registered(kind: Kind) -> dict[str, Any]:
    """What `register` added, which another process cannot find by itself."""
    return {name: target for (k, name), target in _registered.items() if k == kind}


def names(kind: Kind) -> list[str]:
    """The names of all plugins of a kind, without loading any."""
    return sorted({*_installed(kind), *(name for k, name in _registered if k == kind)})


def load(kind: Kind, name: str) -> Any:
    """The class, or the command function, with this name.

    Raises:
        UnknownNameError: There is none.
        PluginError: It fails to load.
    """
    if (kind, name) in _registered:
        return _registered[kind, name]
    if (kind, name) not in _loaded:
        _loaded[kind, name] = _import(kind, name)
    return _loaded[kind, name]


def survey(kind: Kind) -> list[Plugin]:
    """Every plugin of a kind, the broken ones included."""
    found = []
    for name in names(kind):
        try:
            found.append(Plugin(kind, name, load(kind, name)))
        except PluginError as error:
            found.append(Plugin(kind, name, error=str(error)))
    return found


def summary(kind: Kind, name: str) -> str:
    """The first line of a plugin's docstring, or its fault if it must be loaded and cannot be."""
    entries = _installed(kind).get(name)
    try:
        text = (entries and _source_docstring(entries[0])) or load(kind, name).__doc__
    except PluginError as error:
        return f"BROKEN: {error}"
    return inspect.cleandoc(text or "").partition("\n")[0]


def _source_docstring(entry: metadata.EntryPoint) -> str | None:
    """Reads a docstring without importing its module, which keeps `fgraph --help` quick."""
    package, *inner = entry.module.split(".")
    try:
        spec = importlib.util.find_spec(package)
        folder = Path(spec.origin).parent  # type: ignore[union-attr, arg-type]
        tree = ast.parse(folder.joinpath(*inner).with_suffix(".py").read_bytes())
    except (AttributeError, ImportError, OSError, SyntaxError, TypeError, ValueError):
        return None
    named = (n for n in tree.body if isinstance(n, ast.FunctionDef) and n.name == entry.attr)
    return next(map(ast.get_docstring, named), None)


def name_of(instance: object) -> str:
    """The name that the class of a model, a solver or a schedule goes by."""
    kind = type(instance)
    known = (name for (_, name), target in (_loaded | _registered).items() if target is kind)
    return next(known, kind.__name__.lower())


@functools.cache
def _entry_points() -> Any:
    return metadata.entry_points()


@functools.cache
def _installed(kind: Kind) -> dict[str, list[metadata.EntryPoint]]:
    found: dict[str, list[metadata.EntryPoint]] = {}
    for entry in _entry_points().select(group=f"fgraph.{kind}s"):
        found.setdefault(entry.name, []).append(entry)
    return found


def _import(kind: Kind, name: str) -> Any:
    entries = _installed(kind).get(name)
    if not entries:
        raise UnknownNameError(
            f"there is no {kind} {name!r}{suggestion(name, names(kind), kind + 's')}"
        )
    if len(sources := sorted({entry.value for entry in entries})) > 1:
        raise PluginError(f"the {kind} {name!r} is claimed by both {' and '.join(sources)}")
    try:
        target = entries[0].load()
    except (Exception, SystemExit) as error:
        raise PluginError(
            f"the {kind} {name!r} ({sources[0]}) failed to load: {type(error).__name__}: {error}"
        ) from error
    _check(kind, name, target)
    return target


def _extends(target: object, kind: Kind) -> bool:
    from fgraph import protocols

    return isinstance(target, type) and issubclass(target, getattr(protocols, kind.title()))


def _check(kind: Kind, name: str, target: Any) -> None:
    if kind == "command":
        fault = None if callable(target) else "is not a function"
    elif not _extends(target, kind):
        fault = f"is not a subclass of fgraph.{kind.title()}"
    elif target.__abstractmethods__:
        fault = f"does not define {', '.join(sorted(target.__abstractmethods__))}"
    elif kind == "solver" and (taken := _RESERVED & options_of(target).keys()):
        fault = f"has an option called {min(taken)!r}, which fgraph.solve keeps for itself"
    else:
        fault = None
    if fault:
        raise PluginError(f"the {kind} {name!r} {fault}")
