"""The program `fgraph`. Every command is a plugin, and only the one that runs is imported."""

from __future__ import annotations

import errno
import io
import os
import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

import typer
from typer.core import TyperCommand

from fgraph import plugins as registry
from fgraph.errors import FgraphError, InputWarning
from fgraph.output import check_writable, command_files, signals_as_exit

_HELP = "Factor graphs for finite-field models. Exit codes: 0 solved, 1 not solved, 2 bad input."
# The metavars of flags that take a name, a text, an option or one of some choices.
_NO_FILE = re.compile(r"NAME(,\.\.\.)?|TEXT|.*OPTION=VALUE.*|[a-z|]+\|[a-z]+")
_UsageError: Any = typer.BadParameter.__base__  # typer does not export it


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and turn every fault that a user can cause into one line and an exit code."""
    _prepare_streams()
    try:
        try:
            with signals_as_exit(), _warnings_as_notes():
                _run(list(sys.argv[1:] if arguments is None else arguments) or ["--help"])
        finally:
            sys.stdout.flush()
    except typer.Exit as end:
        sys.exit(end.exit_code)
    except _UsageError as error:
        command = error.ctx.command_path if error.ctx else "fgraph"
        _fail(f"{error.format_message()} (see {command} --help)")
    except KeyboardInterrupt:
        sys.exit(130)
    except MemoryError:
        _fail("out of memory")
    except FgraphError as error:
        _fail(str(error))
    except OSError as error:
        _drop_output()
        # Windows reports a closed pipe as an invalid argument.
        on_windows = sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename
        if isinstance(error, BrokenPipeError) or on_windows:
            sys.exit(141)
        _fail(str(error))


def _run(arguments: list[str]) -> NoReturn:
    """Typer's own way to run would give a closed pipe the code 1, and a usage error four lines."""
    wanted = next((word for word in arguments if word != "--"), "")
    command = typer.main.get_command(_application(wanted))
    with command.make_context("fgraph", arguments) as context:
        command.invoke(context)
    raise typer.Exit


class _GuardedCommand(TyperCommand):
    """A command whose outputs can replace neither its inputs nor each other."""

    def invoke(self, context: Any) -> Any:
        with command_files(list(self._possible_files(context.params))):
            for parameter in self.params:
                path = context.params.get(parameter.name)
                is_file = isinstance(path, str | Path) and Path(path).is_file()
                if is_file and {"-o", "--output"} & {*parameter.opts}:
                    check_writable(path)  # for a plugin that opens the file itself
            return super().invoke(context)

    def _possible_files(self, values: dict[str | None, Any]) -> Iterator[tuple[str, str]]:
        yield "standard output", "/dev/stdout"
        for parameter in self.params:
            if _NO_FILE.fullmatch(parameter.metavar or ""):
                continue
            given = values.get(parameter.name)
            flag = parameter.opts[0] if parameter.opts[0].startswith("-") else "the argument"
            for word in given if isinstance(given, list | tuple) else [given]:
                if isinstance(word, str | Path) and word != "-":
                    # A model's parameter may be written NAME=FILE, and a sweep's FILE,FILE.
                    parts = {str(word), *re.split("[=,]", str(word))} - {""}
                    files = [part for part in parts if part == str(word) or os.path.lexists(part)]
                    yield from ((f"{flag} {file}", file) for file in files)
                elif word == "-":
                    yield "standard input", "/dev/stdin"


def _application(wanted: str) -> typer.Typer:
    application = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    application.callback(help=_HELP)(_root)
    known = registry.names("command")
    if wanted in known:
        command = registry.load("command", wanted)
        settings = getattr(command, "context_settings", None)
        application.command(wanted, cls=_GuardedCommand, context_settings=settings)(command)
        return application
    for name in known:
        application.command(name, help=registry.summary("command", name))(lambda: None)
    return application


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        print(f"fgraph {metadata.version('fgraph-gf')}")
        raise typer.Exit


def _root(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    """Holds the options that come before a command."""


def _prepare_streams() -> None:
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        # Python sets a closed standard stream to None, and `print` then writes to the wrong one.
        if getattr(sys, name) is None:
            setattr(sys, name, Path(os.devnull).open(mode))  # noqa: SIM115
    # A character that the output's encoding lacks is written as its escape, so nothing is lost.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
        if sys.stdout is sys.__stdout__ and sys.stdout.write_through:
            # An unbuffered stream does not notice that only a part was written.
            text: dict[str, Any] = {"encoding": sys.stdout.encoding, "errors": sys.stdout.errors}
            sys.stdout = os.fdopen(os.dup(sys.stdout.fileno()), "w", buffering=1, **text)


@contextmanager
def _warnings_as_notes() -> Iterator[None]:
    """Print what a reader has to say as one plain line, without Python's file and line."""
    usual = warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if category is InputWarning:
            print(f"note: {message}", file=sys.stderr)
        else:
            usual(message, category, *place, **more)

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = show
        yield


def _drop_output() -> None:
    """Python flushes again on exit, and would complain a second time of what cannot be written."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fail(message: str) -> NoReturn:
    print(f"error: {' '.join(message.splitlines())}", file=sys.stderr)
    sys.exit(2)
