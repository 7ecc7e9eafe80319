"""Output files, written whole or not at all, and never in the place of another file in use."""

from __future__ import annotations

import contextlib
import os
import secrets
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any, NoReturn, cast

import safer

from fgraph.errors import InputError

_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]

_arguments: ContextVar[Sequence[tuple[str, str]]] = ContextVar("arguments", default=())


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a path that `atomic_write` could not write, so that a long run is not wasted.

    That includes a file which two arguments of the running command name.
    """
    with write_errors_named(path):
        if _descriptor(path) is not None:
            return
        given, folder = Path(path), Path(os.path.realpath(path)).parent
        if given.is_dir() or os.fspath(path).endswith((os.sep, "/")):
            problem = "expected a file name, got a folder"
        elif given.exists() and not os.access(given, os.W_OK):
            problem = "the file is read-only"
        elif _is_special(given):
            return
        elif not folder.is_dir():
            problem = f"there is no folder {folder}"
        elif not os.access(folder, os.W_OK | os.X_OK):
            problem = f"the folder {folder} is read-only"
        elif sys.platform == "win32" and _is_held(given):
            problem = "another program has it open; close it there"
        elif len(users := _arguments_naming(path)) > 1:
            problem = f"{users[0]} and {users[1]} are one file; give each output its own"
        else:
            return
    raise InputError(f"cannot write {path}: {problem}")


@contextlib.contextmanager
def command_files(arguments: Sequence[tuple[str, str]]) -> Iterator[None]:
    """Tell `check_writable` the name and the value of each argument that may be a file.

    An output is one of them, so any other that is the same file is an input or a second output.
    """
    token = _arguments.set(arguments)
    try:
        yield
    finally:
        _arguments.reset(token)


def is_same_file(first: str | os.PathLike[str], second: str | os.PathLike[str]) -> bool:
    """Whether two paths name one file, which need not exist yet, by any spelling or link."""
    try:
        return Path(first).samefile(second)
    except OSError:
        return len({os.path.normcase(os.path.realpath(path)) for path in (first, second)}) == 1


@contextlib.contextmanager
def atomic_write(path: str | os.PathLike[str], mode: str = "w") -> Iterator[IO[Any]]:
    """Open `path` for text ("w": UTF-8, "\n" line ends) or for bytes ("wb").

    The file appears only when the block ends without an error. A file that was there keeps its
    permissions, and a symbolic link is followed. Pipes, devices and "-" (standard output) cannot
    be replaced, so they are written directly, and a closed pipe raises `BrokenPipeError`.

    Raises:
        InputError: The file cannot be written.
    """
    check_writable(path)
    text: dict[str, Any] = {} if "b" in mode else {"encoding": "utf-8", "newline": "\n"}
    with write_errors_named(path):
        if (descriptor := _descriptor(path)) is not None:
            sys.stdout.flush()
            with os.fdopen(os.dup(descriptor), mode, **text) as stream:
                yield stream
        elif _is_special(Path(path)):
            with Path(path).open(mode, **text) as stream:
                yield stream
        else:
            target = Path(os.path.realpath(path))
            # safer's own draft is private, and stays so unless an old file lends its permissions.
            draft = target.exists() or target.with_name(f".fgraph-{secrets.token_hex(8)}.tmp")
            with signals_as_exit(), safer.open(target, mode, temp_file=draft, **text) as opened:
                yield (file := cast(IO[Any], opened))
                file.flush()
                os.fsync(file.fileno())


@contextlib.contextmanager
def signals_as_exit() -> Iterator[None]:
    """Let SIGTERM and SIGHUP raise `SystemExit`, so that drafts and children are cleared up."""

    def end(number: int, _frame: object) -> NoReturn:
        sys.exit(128 + number)

    can_catch = threading.current_thread() is threading.main_thread()
    fatal = [s for s in _ENDING_SIGNALS if can_catch and signal.getsignal(s) == signal.SIG_DFL]
    try:
        for number in fatal:
            signal.signal(number, end)
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)


def _arguments_naming(path: str | os.PathLike[str]) -> list[str]:
    return [name for name, word in _arguments.get() if is_same_file(word, path)]


def _descriptor(path: str | os.PathLike[str]) -> int | None:
    """The standard stream that a path names. Opening it anew would undo a shell's `>>`."""
    streams = {"-": 1, "/dev/stdout": 1, "/dev/fd/1": 1, "/dev/stderr": 2, "/dev/fd/2": 2}
    return streams.get(os.fspath(path))


def _is_held(path: Path) -> bool:
    """Whether Windows keeps a file from other writers, as it does while a spreadsheet shows it."""
    try:
        path.open("r+b").close()
    except OSError as error:
        return isinstance(error, PermissionError)
    return False


def _is_special(path: Path) -> bool:
    return path.exists() and not path.is_file()


@contextlib.contextmanager
def write_errors_named(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn a failure to write into an `InputError` that names the file."""
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
