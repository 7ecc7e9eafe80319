"""The program `fgraph`. Every command is a plugin, and only the one that runs is imported."""

from __future__ import annotations

import errno
import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

import typer

from fgraph import plugins as registry
from fgraph.errors import FgraphError, InputWarning

_HELP = "Factor graphs for finite-field models. Exit codes: 0 solved, 1 not solved, 2 bad input."
_UsageError: Any = typer.BadParameter.__base__  # typer does not export it


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and turn every fault that a user can cause into one line and an exit code.

    Args:
        arguments: The words after `fgraph`. By default they are those of the process.

    Raises:
        SystemExit: Always, with the exit code.
    """
    _prepare_streams()
    try:
        try:
            with _warnings_as_notes():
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
        application.command(wanted, context_settings=settings)(command)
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
