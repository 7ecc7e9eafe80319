"""Output files, written whole or not at all."""

from __future__ import annotations

import contextlib
import os
import secrets
import signal
import stat
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from fgraph.errors import InputError

__all__ = ["atomic_write", "check_writable"]

_ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]

_drafts: set[Path] = set()


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a path that `atomic_write` could not write, so that a long run is not wasted.

    Args:
        path: The file to write.

    Raises:
        InputError: The path is a folder, lies in none, is read-only, or is held by another program.
    """
    with _reported(path):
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
        else:
            return
    raise InputError(f"cannot write {path}: {problem}")


@contextlib.contextmanager
def atomic_write(path: str | os.PathLike[str], mode: str = "w") -> Iterator[IO[Any]]:
    """Open `path` for text ("w": UTF-8, "\\n" line ends) or for bytes ("wb").

    The file appears only when the block ends without an error. A file that was there keeps its
    permissions, and a symbolic link is followed. Pipes, devices and "-" (standard output) cannot
    be replaced, so they are written directly, and a closed pipe raises `BrokenPipeError`.

    Args:
        path: The file to write.
        mode: "w" or "wb".

    Returns:
        A context manager that gives the open file.

    Raises:
        InputError: The file cannot be written.
    """
    check_writable(path)
    text: dict[str, Any] = {} if "b" in mode else {"encoding": "utf-8", "newline": "\n"}
    with _reported(path):
        if (descriptor := _descriptor(path)) is not None:
            sys.stdout.flush()
            with os.fdopen(os.dup(descriptor), mode, **text) as stream:
                yield stream
        elif _is_special(Path(path)):
            with Path(path).open(mode, **text) as stream:
                yield stream
        else:
            target = Path(os.path.realpath(path))
            with _draft_beside(target) as draft:
                with draft.open(mode.replace("w", "x"), **text) as stream:
                    if target.exists():
                        draft.chmod(stat.S_IMODE(target.stat().st_mode))
                    yield stream
                    stream.flush()
                    os.fsync(stream.fileno())
                draft.replace(target)


@contextlib.contextmanager
def _draft_beside(target: Path) -> Iterator[Path]:
    """A name for a draft, which is removed at the end, or when a signal ends the process."""
    draft = target.with_name(f".fgraph-{secrets.token_hex(8)}.tmp")
    can_catch = threading.current_thread() is threading.main_thread()
    fatal = [s for s in _ENDING_SIGNALS if can_catch and signal.getsignal(s) == signal.SIG_DFL]
    try:
        _drafts.add(draft)
        for number in fatal:
            signal.signal(number, _end_without_drafts)
        yield draft
    finally:
        draft.unlink(missing_ok=True)
        _drafts.discard(draft)
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)


def _end_without_drafts(number: int, _frame: object) -> None:
    for draft in list(_drafts):
        with contextlib.suppress(OSError):  # Windows cannot remove an open file
            draft.unlink()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)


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
def _reported(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
