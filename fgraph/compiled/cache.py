"""Compiled kernels on disk. Importing this module imports Numba.

Each file is named by a digest of all that went into it, so a stale one is never found, and it
starts with a checksum, so a damaged one is never run. Whatever goes wrong, the kernel is compiled.
Loading a file runs its code, so nothing is read or kept where another user can write.
"""

from __future__ import annotations

import atexit
import contextlib
import functools
import gc
import hashlib
import logging
import os
import pickle
import re
import stat
import sys
import uuid
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import compiler, config, event, serialize, sigutils, types
from numba.core.base import BaseContext
from numba.core.caching import NullCache
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.core.types import containers
from numba.misc.appdirs import user_cache_dir

from fgraph.compiled import lowering, stopwatch
from fgraph.compiled.fingerprint import digest, file_digest

_FILES_KEPT = 24  # for each kernel, over all of its versions and argument types
_SETTINGS = ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "LOOP_VECTORIZE", "OPT", "SLP_VECTORIZE")
_INTRINSICS = file_digest(lowering.__file__)  # any kernel may hold their machine code


class KernelCache(NullCache):  # type: ignore[misc]
    """Takes the place of a dispatcher's own cache, which looks at one source file alone.

    `is_unchanged` says whether the `fingerprint` still holds, for a global may have been set since.
    """

    def __init__(
        self, name: str, source: Path, fingerprint: str, is_unchanged: Callable[[], bool]
    ) -> None:
        self._stem, self._folders = re.sub(r"[^\w.]", "", name)[-100:], _folders(source)
        self.fingerprint, self._is_unchanged = fingerprint, is_unchanged
        self.is_kept = True  # False for code that only goes into its callers
        self._interpreted = 0.0  # seconds, in this process

    def seconds_interpreted(self) -> float:
        """How long earlier processes have interpreted this kernel."""
        return float(self._read(self._log_name) or 0)

    def note_interpreting(self, seconds: float) -> None:
        """Add to the time that this process leaves on record when it ends."""
        if not self._interpreted:
            atexit.register(self._save_seconds)
        self._interpreted += seconds

    def _save_seconds(self) -> None:
        self._save(self._log_name, str(self.seconds_interpreted() + self._interpreted).encode())

    @property
    def _log_name(self) -> str:
        return f"{self._stem}-{self.fingerprint}.seconds"

    def has(self, signature: Sequence[types.Type]) -> bool:
        """Whether an undamaged file is there for these argument types."""
        return self._read(self._file_name(signature)) is not None

    def load_overload(
        self, signature: Sequence[types.Type], context: BaseContext
    ) -> compiler.CompileResult | None:
        context.refresh()
        if self.is_kept and (payload := self._read(self._file_name(signature))):
            with contextlib.suppress(Exception):  # such as a class that has since been moved
                return compiler.CompileResult._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(
        self, signature: Sequence[types.Type], result: compiler.CompileResult
    ) -> None:
        if result.lifted or result.library.has_dynamic_globals:  # it holds this run's addresses
            return
        if not (self.is_kept and self._is_unchanged()):
            return
        with contextlib.suppress(pickle.PicklingError, TypeError):
            self._save(self._file_name(signature), serialize.dumps(result._reduce()))

    def _save(self, name: str, payload: bytes) -> None:
        for folder in self._folders:
            with contextlib.suppress(OSError):
                return self._write(folder / name, payload)

    def _file_name(self, signature: Sequence[types.Type]) -> str:
        arguments, _ = sigutils.normalize_signature(signature)
        key = digest(
            self.fingerprint,
            _INTRINSICS,
            [_describe(kind) for kind in arguments],
            cpu_target.target_context.codegen().magic_tuple(),
            [sys.version, np.__version__, numba.__version__, llvmlite.__version__],
            [getattr(config, name, None) for name in _SETTINGS],
        )
        return f"{self._stem}-{key}.nbc"

    def _read(self, name: str) -> bytes | None:
        for folder in self._folders:
            with contextlib.suppress(OSError), (folder / name).open("rb") as file:
                _require_private(folder, file.fileno())
                content = file.read()
                if content[:32] == _checksum(name, content[32:]):
                    return content[32:]
        return None

    def _write(self, path: Path, payload: bytes) -> None:
        for folder in (path.parent.parent, path.parent):
            folder.mkdir(0o755, parents=True, exist_ok=True)
        _require_private(path.parent)
        draft = path.with_name(f"{self._stem}-{uuid.uuid4().hex}.tmp")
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
    own = Path(user_cache_dir("fgraph", False), "kernels")
    if not (config.CACHE_DIR or source.is_file()):
        return [own]
    first = Path(config.CACHE_DIR, "fgraph") if config.CACHE_DIR else source.parent / "__pycache__"
    try:
        _require_private(*filter(os.path.exists, (first.parent, first)))
    except PermissionError:
        if config.CACHE_DIR:
            _say_once(f"other users can write to NUMBA_CACHE_DIR, so fgraph uses {own}")
        return [own]
    return [first] if config.CACHE_DIR else [first, own]


def _require_private(*places: Path | int) -> None:
    """Raise `PermissionError` if anyone but this user and root can write to a folder or a file."""
    if os.name != "posix":  # where access lists take the place of these bits
        return
    for status in map(os.stat, places):
        if status.st_uid not in (0, os.geteuid()) or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
            raise PermissionError


@functools.cache
def _say_once(message: str) -> None:
    logging.getLogger("fgraph").warning(message)


def after_other_threads(compile_: Callable[[Any], Any], signature: Any) -> Any:
    """Numba compiles for one thread at a time, and the wait for that counts as compiling."""
    lock = global_compiler_lock._lock
    if not lock.acquire(blocking=False):
        with stopwatch.running():
            lock.acquire()
    was_collecting = gc.isenabled()
    gc.disable()  # it takes a tenth of the time, and frees little
    try:
        return compile_(signature)
    finally:
        if was_collecting:
            gc.enable()
        lock.release()


class _CompileListener(event.Listener):  # type: ignore[misc]
    """Times and announces the compiling of kernels, and not that of other libraries."""

    def on_start(self, compilation: event.Event) -> None:
        if self._is_ours(compilation):
            _say_once("fgraph is compiling its inner loops; it keeps them if it can write a cache")
            stopwatch.count(1)

    def on_end(self, compilation: event.Event) -> None:
        if self._is_ours(compilation):
            stopwatch.count(-1)

    def _is_ours(self, compilation: event.Event) -> bool:
        return isinstance(getattr(compilation.data["dispatcher"], "_cache", None), KernelCache)


event.register("numba:compile", _CompileListener())


def _checksum(name: str, payload: bytes) -> bytes:
    return hashlib.sha256(name.encode() + payload).digest()


def _describe(kind: types.Type) -> object:
    """A type's name, and the names of its fields, which Numba's own name for it leaves out."""
    if isinstance(kind, containers.BaseTuple):
        owner = getattr(kind, "instance_class", tuple)
        return owner, getattr(kind, "fields", ()), [_describe(part) for part in kind.types]
    if isinstance(kind, types.Dispatcher):  # a kernel that is passed as an argument
        cache = kind.dispatcher._cache
        return cache.fingerprint if isinstance(cache, KernelCache) else uuid.uuid4()
    return str(kind)
