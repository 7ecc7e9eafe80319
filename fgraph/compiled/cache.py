"""The files that are kept for a kernel between runs.

Each is named by a digest of all that went into it, so a stale one is never found, and it starts
with a checksum, so a damaged one is never run. Whatever goes wrong, the kernel is compiled.
Loading a file runs its code, so nothing is read or kept where another user can write.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import logging
import os
import re
import stat
from pathlib import Path

_FILES_KEPT = 24  # for each kernel, over all of its versions and argument types


class Cache:
    """The files of the kernel `name`, which is defined in the file `source`."""

    def __init__(self, name: str, source: Path) -> None:
        self._stem, self._folders = re.sub(r"[^\w.]", "", name)[-100:], _folders(source)

    def read(self, key: str) -> bytes | None:
        """What was written under `key`, if it is undamaged."""
        name = f"{self._stem}-{key}"
        for folder in self._folders:
            with contextlib.suppress(OSError), (folder / name).open("rb") as file:
                _require_private(folder, file.fileno())
                content = file.read()
                if content[:32] == _checksum(name, content[32:]):
                    return content[32:]
        return None

    def write(self, key: str, payload: bytes) -> None:
        """Keep `payload` in the first folder that takes it, if any does."""
        for folder in self._folders:
            with contextlib.suppress(OSError):
                return self._write(folder / f"{self._stem}-{key}", payload)

    def _write(self, path: Path, payload: bytes) -> None:
        for folder in (path.parent.parent, path.parent):
            folder.mkdir(0o755, parents=True, exist_ok=True)
        _require_private(path.parent)
        draft = path.with_name(f"{self._stem}-{os.urandom(16).hex()}.tmp")
        try:
            draft.touch(0o644)
            draft.write_bytes(_checksum(path.name, payload) + payload)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        for old in sorted(path.parent.glob(f"{self._stem}-*"), key=os.path.getmtime)[:-_FILES_KEPT]:
            old.unlink(missing_ok=True)


def _folders(source: Path) -> list[Path]:
    """Where the kernels of a source file may be kept, in order of preference."""
    from platformdirs import user_cache_path

    own, chosen = user_cache_path("fgraph", False) / "kernels", os.environ.get("NUMBA_CACHE_DIR")
    if not (chosen or source.is_file()):
        return [own]
    first = Path(chosen, "fgraph") if chosen else source.parent / "__pycache__"
    try:
        _require_private(*filter(os.path.exists, (first.parent, first)))
    except PermissionError:
        if chosen:
            say_once(f"other users can write to NUMBA_CACHE_DIR, so fgraph uses {own}")
        return [own]
    return [first] if chosen else [first, own]


def _require_private(*places: Path | int) -> None:
    """Raise `PermissionError` if anyone but this user and root can write to a folder or a file."""
    if os.name != "posix":  # where access lists take the place of these bits
        return
    for status in map(os.stat, places):
        if status.st_uid not in (0, os.geteuid()) or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
            raise PermissionError


def _checksum(name: str, payload: bytes) -> bytes:
    return hashlib.sha256(name.encode() + payload).digest()


@functools.cache
def say_once(message: str) -> None:
    logging.getLogger("fgraph").warning(message)
