"""A problem from a file, for commands that serve every model.

Such a command cannot declare a model's parameters as flags. It is marked `@open_flags`, takes its
remaining words in one argument, and reads them with `split_words`.
"""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, TypeAlias, TypeVar

import typer

import fgraph
from fgraph import plugins
from fgraph.errors import FgraphError, InputError
from fgraph.experiments.parameters import check_parameters, typed
from fgraph.graph.factor_graph import FactorGraph
from fgraph.protocols import Model

F = TypeVar("F", bound=Callable[..., None])
Reader: TypeAlias = Callable[..., Model | FactorGraph]

_GRAPH = "a graph file"

ProblemWords = Annotated[
    list[str],
    typer.Argument(
        metavar="FILE [--PARAMETER VALUE]...",
        help="A graph file, or a model's file and its parameters: data.csv --field 2 --rank 3.",
    ),
]
TaskFlag = Annotated[
    str | None,
    typer.Option("--task", metavar="find|mar|map|pr", help="Default: the problem's own."),
]
ModelFlag = Annotated[
    str | None,
    typer.Option("--model", metavar="NAME", help="The model whose file it is, if that is unclear."),
]


def open_flags(command: F) -> F:
    """Let flags that a command does not declare through to its list of arguments."""
    command.context_settings = {"ignore_unknown_options": True}  # type: ignore[attr-defined]
    return command


def split_words(words: Sequence[str], what: str) -> tuple[str, dict[str, str]]:
    """The one plain word, called `what`, and the parameters among the others.

    A parameter is `--name value` or `--name=value`; `--name` is true and `--no-name` false.
    After the plain word, `name=value` serves for a name that is one of the command's own flags.
    """
    plain, texts, rest = None, {}, list(words)
    while rest:
        word = rest.pop(0)
        name, equals, value = word.removeprefix("--").partition("=")
        if word.startswith("--no-") and not equals:
            name, value = name.removeprefix("no-"), "false"
        elif word.startswith("--") and not equals:
            value = rest.pop(0) if rest and not rest[0].startswith("--") else "true"
        elif not word.startswith("--") and plain is None:
            plain = word
            continue
        elif not equals or not re.fullmatch(r"[\w-]+", name):
            raise InputError(f"expected one {what}, and then --NAME VALUE; got {word!r}")
        if (name := name.replace("-", "_")) in texts:
            raise InputError(f"--{name} is given twice")
        texts[name] = value
    if plain is None:
        raise InputError(f"expected a {what}")
    return plain, texts


def load_problem(words: Sequence[str], model: str | None = None) -> Model | FactorGraph:
    """The graph, or the model's problem, that a command's `ProblemWords` name.

    With no `model`, it is a graph if `fgraph.read` reads it. Otherwise just one model must have a
    `read` that takes these parameters and this file.
    """
    source, texts = split_words(words, "file")
    if model is not None:
        return _read(f"the model {model}", plugins.load("model", model).read, source, texts)
    suited, unsuited = {}, []
    for name, reader in _readers().items():
        try:
            check_parameters(name, reader, texts)
            suited[name] = reader
        except InputError as error:
            unsuited.append(str(error))
    if source == "-" and len(suited) > 1:
        raise InputError("standard input can be read only once; name its model with --model")
    problems = {}
    faults: dict[str, str] = {}
    for name, reader in suited.items():
        try:
            problems[name] = _read(name, reader, source, texts)
        except FgraphError as error:
            faults.setdefault(str(error), name)
        if _GRAPH in problems:
            break
    if len(problems) == 1:
        return next(iter(problems.values()))
    if problems:
        readers = " and by ".join(problems)
        raise InputError(f"{source} can be read by {readers}; choose with --model")
    told = [text if len(faults) == 1 else f"for {name}, {text}" for text, name in faults.items()]
    raise InputError(". Or: ".join(told + (unsuited if not (told and texts) else [])))


def _readers() -> dict[str, Reader]:
    readers: dict[str, Reader] = {_GRAPH: fgraph.read}
    for plugin in plugins.survey("model"):
        if (
            plugin.target
            and inspect.getattr_static(plugin.target, "read") is not vars(Model)["read"]
        ):
            readers[f"the model {plugin.name}"] = plugin.target.read
    return readers


def _read(name: str, reader: Reader, source: str, texts: Mapping[str, str]) -> Model | FactorGraph:
    check_parameters(name, reader, texts)
    return reader(source, **{key: typed(reader, key, text) for key, text in texts.items()})
