"""The command line. Every command is a plugin, and only the one that runs is imported."""

from __future__ import annotations

import contextlib
import os
import sys
from collections.abc import Sequence

import typer

from fgraph import plugins as registry
from fgraph.errors import FgraphError

_HELP = "Factor graphs for finite-field models. Exit codes: 0 solved, 1 not solved, 2 bad input."


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and turn every fault that a user can cause into one line and an exit code."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    try:
        try:
            _application(next((word for word in arguments if word != "--"), ""))(
                arguments, prog_name="fgraph"
            )
        finally:
            sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes again on exit, and would complain a second time.
        with contextlib.suppress(OSError, ValueError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
    except KeyboardInterrupt:
        sys.exit(130)
    except MemoryError:
        _fail("out of memory")
    except (FgraphError, OSError) as error:
        _fail(str(error))


def _application(wanted: str) -> typer.Typer:
    application = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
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


def _fail(message: str) -> None:
    print(f"error: {' '.join(message.splitlines())}", file=sys.stderr)
    sys.exit(2)
