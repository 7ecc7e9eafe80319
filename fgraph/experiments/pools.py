"""Where trials run: in fresh single-threaded processes on this machine, or on a Dask cluster.

Unlike those of `multiprocessing`, local workers do not import the main script, so a sweep needs no
`__main__` guard and works in a notebook, and they cannot outlive the process that started them.
"""

from __future__ import annotations

import contextlib
import logging
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any, Protocol

from fgraph.errors import FgraphError, InputError
from fgraph.experiments.trials import Finished, Trial, WorkerDiedError, run_batch

_THREAD_LIMITS = [
    *(f"{name}_NUM_THREADS" for name in ("NUMBA", "OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR")),
    "VECLIB_MAXIMUM_THREADS",
]
_CONNECT_SECONDS = 10


class Pool(Protocol):
    """Runs batches. A batch whose worker dies fails with `WorkerDiedError`."""

    def size(self) -> int:
        """How many batches can run at once."""

    def submit(self, batch: Sequence[Trial]) -> Future[Any]: ...

    def result(self, future: Future[Any]) -> Finished: ...

    def close(self) -> None:
        """Stop now, whatever is running."""


class LocalPool:
    """A thread for each worker process, which it starts when it first needs one."""

    def __init__(self, parcel: bytes, workers: int) -> None:
        self._parcel, self._workers = parcel, workers
        self._threads = ThreadPoolExecutor(workers)
        self._own, self._lock = threading.local(), threading.Lock()
        self._processes: list[subprocess.Popen[bytes]] = []
        self._closed = False

    def size(self) -> int:
        return self._workers

    def submit(self, batch: Sequence[Trial]) -> Future[Finished]:
        return self._threads.submit(self._exchange, batch)

    def result(self, future: Future[Finished]) -> Finished:
        return future.result()

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for process in self._processes:
            process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._processes:
            with contextlib.suppress(OSError), process:
                pass  # leaving the block closes its pipes

    def _exchange(self, batch: Sequence[Trial]) -> Finished:
        process = getattr(self._own, "process", None)
        messages: list[object] = [batch]
        if process is None or process.poll() is not None:
            process = self._own.process = self._spawn()
            messages.insert(0, self._parcel)
        assert process.stdin and process.stdout
        try:
            process.stdin.write(b"".join(map(pickle.dumps, messages)))
            process.stdin.flush()
            reply: Finished | FgraphError = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            process.kill()
            process.wait()
            raise WorkerDiedError from None
        if isinstance(reply, FgraphError):
            raise reply
        return reply

    def _spawn(self) -> subprocess.Popen[bytes]:
        path = os.pathsep.join(folder or os.curdir for folder in map(str, sys.path))
        with self._lock:
            if self._closed:
                raise WorkerDiedError
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "fgraph.experiments.worker"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={**os.environ, **dict.fromkeys(_THREAD_LIMITS, "1"), "PYTHONPATH": path},
                start_new_session=True,  # Ctrl-C is for the sweep, which then ends its workers
            )
            self._processes.append(process)
        return process


class DaskPool:
    """The workers of a running scheduler. Dask itself gives a lost worker's batches to others."""

    def __init__(self, parcel: bytes, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                "a scheduler needs Dask; run `pip install '.[cluster]'` in fgraph's folder"
            ) from None
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
        self._parcel, self._address = parcel, address
        self._size, self._asked = 0, -float("inf")
        if not self._client.nthreads():
            logging.getLogger("fgraph").warning("waiting for a worker to join %s", address)

    def size(self) -> int:
        if time.monotonic() - self._asked > 1:  # workers come and go
            if self._client.status != "running":
                raise self._lost()
            try:
                self._size = sum(self._client.nthreads().values())
            except OSError:
                raise self._lost() from None
            self._asked = time.monotonic()
        return max(1, self._size)

    def submit(self, batch: Sequence[Trial]) -> Future[Any]:
        """A future of Dask's own future. Its executor would log tracebacks if the link broke."""
        ended: Future[Any] = Future()
        try:
            remote = self._client.submit(run_batch, self._parcel, batch, pure=False)
        except Exception:
            if self._client.status == "running":
                raise
            raise self._lost() from None
        remote.add_done_callback(ended.set_result)
        return ended

    def result(self, future: Future[Any]) -> Finished:
        from distributed import KilledWorker

        try:
            finished: Finished = future.result().result()
        except KilledWorker:
            raise WorkerDiedError from None
        except FgraphError:
            raise
        except Exception as error:
            if isinstance(error, CancelledError) or self._client.status != "running":
                raise self._lost() from None
            raise InputError(
                f"the cluster cannot run a trial ({type(error).__name__}: {error}); "
                "its scheduler and workers need this version of fgraph"
            ) from error
        return finished

    def close(self) -> None:
        # A client that is closed while it tries to reconnect logs a long traceback.
        log = logging.getLogger("distributed.client")
        before, log.disabled = log.disabled, True
        try:
            self._client.close()
        finally:
            log.disabled = before

    def _lost(self) -> InputError:
        return InputError(f"lost the scheduler at {self._address}; run the sweep again to resume")
