"""Work in a child process, which the time limit or Ctrl-C can end at any moment.

The children are loky's. They do not import the main script, so it needs no `__main__` guard. Each
imports this module, which therefore leaves NumPy alone.
"""

from __future__ import annotations

import contextlib
import functools
import multiprocessing.resource_tracker
import multiprocessing.util
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Future, wait
from pathlib import Path
from typing import Any, Self, TypeVar, cast

import cloudpickle
import loky
import loky.backend.resource_tracker
import psutil

T = TypeVar("T")

_PAUSE = 0.05  # seconds between two looks at the clock; on Windows also at Ctrl-C
_PARENT_PAUSE = 0.25  # seconds between a child's looks at its parent
_BYTES_AT_ONCE = 2**20  # of calls, which travel together
_MOST_IDLE = 4  # children that a thread keeps, to spare later workers their start
_ENVIRONMENT = {
    "PYTHONSAFEPATH": "1",  # or a `random.py` in the current folder would be imported
    "LOKY_MAX_MEMORY_LEAK_SIZE": "1e18",  # or a child that grows is replaced, and loses its object
}

_starting = threading.Lock()
_of_thread = threading.local()  # toulbar2's child dies with the thread that started it
_served: Any = None  # in a child, the object of its `Worker`


def start_child(environment: Mapping[str, str], quiet: bool) -> loky.ProcessPoolExecutor:
    """An executor of one process, which ends soon after this one however that ends.

    What the child prints is discarded if it is `quiet`, and otherwise goes to standard error.
    """
    settings = {"initargs": (os.getpid(), quiet), "env": {**_ENVIRONMENT, **environment}}
    with _starting:
        _start_trackers()
    # A daemon, such as a worker of Dask, is denied children only because it might orphan them.
    multiprocessing.current_process().daemon = False
    child = loky.ProcessPoolExecutor(1, initializer=_settle, **settings)
    with _interrupts_blocked():
        child.submit(int)  # the first call starts the process
    # A process of `multiprocessing` would wait for an idle child when it exits.
    multiprocessing.util.Finalize(child, _stop_if_alive, (weakref.ref(child),), exitpriority=20)
    return child


class Worker:
    """The object `make(*arguments)`, in a child process of its own. Use it in a `with` block.

    Args:
        make: A class or a function.
        *arguments: For `make`. They travel by `pickle`, as do all arguments and results.
        standalone: Send the code of the module that defines `make`, which spares the child the
            import of the packages around it.
    """

    def __init__(
        self, make: Callable[..., object], *arguments: object, standalone: bool = False
    ) -> None:
        if standalone:
            cloudpickle.register_pickle_by_value(sys.modules[make.__module__])
        recipe = cloudpickle.dumps(functools.partial(make, *arguments))
        self._unsent: list[bytes] = []
        self._unsent_bytes = 0
        self._child = _living_idle_child() or start_child({}, quiet=True)
        self._replies = [self._child.submit(_build, [*sys.path], Path.cwd(), recipe)]

    def send(self, method: str, *arguments: object) -> None:
        """Call a method without waiting for it. The next `call` raises its error, if it has one."""
        _check_time()
        if self._unsent_bytes > _BYTES_AT_ONCE:
            self._flush()
        self._unsent.append(cloudpickle.dumps((method, arguments)))
        self._unsent_bytes += len(self._unsent[-1])

    def call(self, method: str, *arguments: object) -> Any:
        """What a method returns or raises.

        Raises:
            TimeoutError: The run is out of time.
            ChildProcessError: The child has died.
        """
        self.send(method, *arguments)
        return self.result(_check_time, _PAUSE)

    def result(self, poll: Callable[[], object], pause: float) -> Any:
        """What the last method sent returns. `poll` is called after each `pause` until then."""
        self._flush()
        while wait(self._replies, pause).not_done:
            poll()
        replies, self._replies = self._replies, []
        with _death_reported():
            return [reply.result() for reply in replies][-1]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Kill a child that is at work, with whatever it has started. Keep one that is not."""
        if all(map(Future.done, self._replies)) and len(_idle_children()) < _MOST_IDLE:
            with contextlib.suppress(RuntimeError):  # it is dead, or Python is exiting
                self._child.submit(_forget)
                _idle_children().append(self._child)
        else:
            self._child.shutdown(kill_workers=True)
        del self._child

    def _flush(self) -> None:
        with _death_reported():
            self._replies.append(self._child.submit(_call_all, self._unsent))
        self._unsent, self._unsent_bytes = [], 0


def run_apart(function: Callable[..., T], *arguments: object) -> T:
    """`function(*arguments)` in a child process, for code that ignores the clock or Ctrl-C.

    Raises:
        TimeoutError: The run is out of time.
        ChildProcessError: The child has died.
    """
    with Worker(functools.partial, function) as worker:
        return cast(T, worker.call("__call__", *arguments))


def run_program(command: Sequence[str | os.PathLike[str]]) -> bytes:
    """The standard output of a program, which is stopped with this one or at the time limit.

    No shell reads the `command`, and its standard input is empty.

    Raises:
        TimeoutError: The run is out of time.
        ChildProcessError: It failed. The message has its last line of standard error.
        OSError: It cannot be started.
    """
    run = functools.partial(subprocess.run, input=b"", capture_output=True, env={**os.environ})
    ended: subprocess.CompletedProcess[Any] = run_apart(run, command)
    if ended.returncode:
        last = ended.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        ending = f"{Path(command[0]).name} ended with the code {ended.returncode}"
        raise ChildProcessError(f"{ending}: {last}" if last else ending)
    return bytes(ended.stdout)


def _check_time() -> None:
    from fgraph.clock import check_time

    check_time()


def _idle_children() -> list[loky.ProcessPoolExecutor]:
    """By process too, so that a fork does not use its parent's."""
    return cast(list[Any], vars(_of_thread).setdefault(f"idle in {os.getpid()}", []))


def _living_idle_child() -> loky.ProcessPoolExecutor | None:
    while idle := _idle_children():
        with contextlib.suppress(BrokenExecutor):
            (child := idle.pop()).submit(int).result()
            return child
    return None


@contextlib.contextmanager
def _death_reported() -> Iterator[None]:
    try:
        yield
    except BrokenExecutor as error:
        raise ChildProcessError("its process died") from error


@functools.cache
def _start_trackers() -> None:
    """These helpers free the semaphores after a kill. They need not warn that they had to."""
    quiet = {"PYTHONSAFEPATH": "1", "PYTHONWARNINGS": "ignore"}
    before = {name: os.environ[name] for name in quiet if name in os.environ}
    os.environ.update(quiet)
    try:
        multiprocessing.resource_tracker.ensure_running()
        loky.backend.resource_tracker.ensure_running()
    finally:
        for name in quiet:
            del os.environ[name]
        os.environ.update(before)


@contextlib.contextmanager
def _interrupts_blocked() -> Iterator[None]:
    """A child inherits this, so Ctrl-C reaches only the parent, which then stops it."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _stop_if_alive(reference: weakref.ref[loky.ProcessPoolExecutor]) -> None:
    if (child := reference()) is not None:
        child.shutdown(kill_workers=True)


# What follows runs in the child.


def _settle(parent: int, quiet: bool) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere if quiet else 2, 2)
    os.dup2(2, 1)
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    with contextlib.suppress(psutil.NoSuchProcess):
        watched = psutil.Process(parent)
        while watched.is_running() and watched.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_PARENT_PAUSE)
    for program in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.NoSuchProcess):
            program.kill()
    os._exit(1)


def _build(path: list[str], folder: Path, recipe: bytes) -> None:
    global _served
    sys.path[:] = path
    os.chdir(folder)
    _served = pickle.loads(recipe)()


def _call_all(calls: list[bytes]) -> object:
    """Make each call, and give the result of the last."""
    return [getattr(_served, name)(*arguments) for name, arguments in map(pickle.loads, calls)][-1]


def _forget() -> None:
    global _served
    _served = None
