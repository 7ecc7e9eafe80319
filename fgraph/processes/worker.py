"""An object that lives in a child process, and the two common uses of one.

Unlike those of `multiprocessing`, the child does not import the main script. So it needs no
`__main__` guard and works in a notebook, and it cannot outlive the process that started it.
"""

from __future__ import annotations

import contextlib
import functools
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from typing import IO, Any, Self, TypeVar, cast

from fgraph.clock import check_time
from fgraph.processes import child

T = TypeVar("T")

_PAUSE = 0.05  # seconds between two looks at the clock; on Windows also at Ctrl-C
_NEW_PROCESS_GROUP = 0x200  # Windows's flag, which keeps Ctrl-C from the child


class Worker:
    """The object `make(*arguments)`, in a child process of its own. Use it in a `with` block.

    Everything travels by `pickle`, so functions and classes must be importable.

    Args:
        make: A class or a function.
        *arguments: For `make`.
        standalone: Load only the file that defines `make`, and not the packages around it. If
            that file avoids NumPy, the child starts in tens of milliseconds.
        environment: Variables to set for the child.
        quiet: Whether to discard what it prints. Otherwise that goes to standard error.
    """

    def __init__(
        self,
        make: Callable[..., object],
        *arguments: object,
        standalone: bool = False,
        environment: Mapping[str, str] | None = None,
        quiet: bool = True,
    ) -> None:
        alone = (make.__module__, sys.modules[make.__module__].__file__) if standalone else None
        recipe = [*map(str, sys.path)], alone, pickle.dumps((make, arguments))
        windows = sys.platform == "win32"
        self._process = subprocess.Popen(
            [sys.executable, "-P", *["-S"] * standalone, child.__file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL if quiet or sys.__stderr__ is None else None,
            env={**os.environ, **(environment or {})},
            # Ctrl-C reaches only this process, which then stops the child.
            start_new_session=not windows,
            creationflags=_NEW_PROCESS_GROUP if windows else 0,
        )
        self._requests = cast(IO[bytes], self._process.stdin)
        self._replies = cast(IO[bytes], self._process.stdout)
        # A pipe cannot be used with a time limit everywhere, so threads wait on them.
        self._writer, self._reader = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self._writer.submit(self._write, recipe)

    def send(self, method: str, *arguments: object) -> None:
        """Call a method without waiting for it. The next `call` raises its error, if it has one."""
        check_time()
        self._writer.submit(self._write, (False, pickle.dumps((method, arguments))))

    def call(self, method: str, *arguments: object) -> Any:
        """What a method returns or raises.

        Raises:
            TimeoutError: The run is out of time. The child is stopped.
            ChildProcessError: The child has died, or was closed.
        """
        request = True, pickle.dumps((method, arguments))
        try:
            self._writer.submit(self._write, request)
            reply = self._reader.submit(lambda: (pickle.load(self._replies), self._replies.read(1)))
            while not wait([reply], _PAUSE).done:
                check_time()
            content, mark = reply.result()
        except (EOFError, pickle.UnpicklingError, RuntimeError, ValueError):
            self.close()
            code = self._process.returncode
            raise ChildProcessError(f"its process ended with the code {code}") from None
        except BaseException:
            self.close()
            raise
        if mark == b"!":
            raise pickle.loads(content)
        return pickle.loads(content)

    def close(self) -> None:
        """Stop the child now, with whatever it has started. Any thread may call this."""
        if self._process.returncode is None:
            self._kill()
        self._process.wait()
        for thread, pipe in ((self._writer, self._requests), (self._reader, self._replies)):
            with contextlib.suppress(RuntimeError):  # it is closed already
                thread.submit(pipe.close)
            thread.shutdown(wait=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _write(self, message: object) -> None:
        pickle.dump(pickle.dumps(message), self._requests)
        self._requests.flush()

    def _kill(self) -> None:
        if sys.platform == "win32":  # no group can be killed there, so let the child clear up
            with contextlib.suppress(RuntimeError, subprocess.TimeoutExpired):
                self._writer.submit(self._requests.close)
                self._process.wait(10 * _PAUSE)
        else:
            with contextlib.suppress(ProcessLookupError, PermissionError):  # macOS, if it is dead
                os.killpg(self._process.pid, signal.SIGKILL)
        self._process.kill()


def run_apart(function: Callable[..., T], *arguments: object) -> T:
    """`function(*arguments)` in a child process, for code that ignores the clock or Ctrl-C.

    Args:
        function: One that can be imported.
        *arguments: Values that `pickle` takes.

    Returns:
        Its result. Its error is raised here.

    Raises:
        TimeoutError: The run is out of time.
        ChildProcessError: The child has died.
    """
    with Worker(functools.partial, function) as worker:
        return cast(T, worker.call("__call__", *arguments))


def run_program(command: Sequence[str | os.PathLike[str]], given: bytes = b"") -> bytes:
    """Run an outside program, which is stopped with this one, or when the run is out of time.

    Args:
        command: The program and its arguments. No shell reads them.
        given: Its standard input.

    Returns:
        Its standard output.

    Raises:
        TimeoutError: The run is out of time.
        ChildProcessError: It failed. The message has its last line of standard error.
        OSError: It cannot be started.
    """
    with Worker(child.Program, standalone=True) as worker:
        code, output, errors = worker.call("run", [os.fspath(part) for part in command], given)
    if code:
        last = errors.decode(errors="replace").strip().rpartition("\n")[2]
        ending = f"{Path(command[0]).name} ended with the code {code}"
        raise ChildProcessError(f"{ending}: {last}" if last else ending)
    return bytes(output)
