"""Output files, written whole or not at all."""

from __future__ import annotations

import contextlib
import os
import secrets
import stat
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from fgraph.errors import InputError


def check_writable(path: str | os.PathLike[str]) -> None:
    """Refuse a path that `atomic_write` could not write, so that a long run is not wasted."""
    with _reported(path):
        if _descriptor(path) is not None:
            return
        given, folder = Path(path), Path(os.path.realpath(path)).parent
        if given.is_dir() or os.fspath(path).endswith(os.sep):
            problem = "expected a file name, got a folder"
        elif given.exists() and not os.access(given, os.W_OK):
            problem = "the file is read-only"
        elif _is_special(given):
            return
        elif not folder.is_dir():
            problem = f"there is no folder {folder}"
        elif not os.access(folder, os.W_OK | os.X_OK):
            problem = f"the folder {folder} is read-only"
        else:
            return
    raise InputError(f"cannot write {path}: {problem}")


@contextlib.contextmanager
def atomic_write(path: str | os.PathLike[str], mode: str = "w") -> Iterator[IO[Any]]:
    r"""Open `path` for text ("w": UTF-8, "\n" line ends) or for bytes ("wb").

    The file appears only when the block ends without an error. A file that was there keeps its
    permissions, and a symbolic link is followed. Pipes, devices and "-" (standard output) cannot
    be replaced, so they are written directly, and a closed pipe raises `BrokenPipeError`.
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
            draft = target.with_name(f".fgraph-{secrets.token_hex(8)}.tmp")
            try:
                with draft.open(mode.replace("w", "x"), **text) as stream:
                    if target.exists():
                        draft.chmod(stat.S_IMODE(target.stat().st_mode))
                    yield stream
                    stream.flush()
                    os.fsync(stream.fileno())
                draft.replace(target)
            finally:
                draft.unlink(missing_ok=True)


def _descriptor(path: str | os.PathLike[str]) -> int | None:
    """The standard stream that a path names. Opening it anew would undo a shell's `>>`."""
    streams = {"-": 1, "/dev/stdout": 1, "/dev/fd/1": 1, "/dev/stderr": 2, "/dev/fd/2": 2}
    return streams.get(os.fspath(path))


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
