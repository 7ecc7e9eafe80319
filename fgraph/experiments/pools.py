"""Where trials run, in processes here or on a Dask cluster, and how they are kept busy."""

from __future__ import annotations

import contextlib
import logging
import math
import time
from collections import Counter, deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from typing import TYPE_CHECKING, Any, Protocol

from fgraph.errors import FgraphError, InputError
from fgraph.experiments.entrants import Attempt
from fgraph.experiments.trials import Finished, Row, Trial, outcome, run_batch
from fgraph.processes import start_child

if TYPE_CHECKING:
    import distributed

_THREAD_LIMITS = [
    *(f"{name}_NUM_THREADS" for name in ("NUMBA", "OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR")),
    "VECLIB_MAXIMUM_THREADS",
]
_CONNECT_SECONDS = 10

_BATCH_SECONDS = 0.1  # quick trials travel together, up to about this much work
_LIVES = 3


class Pool(Protocol):
    """Runs batches. A batch whose worker dies fails with `BrokenExecutor`."""

    def size(self) -> int:
        """How many batches should be out at once."""

    def submit(self, batch: Sequence[Trial]) -> Future[Finished]: ...

    def close(self) -> None:
        """Stop now, whatever is running."""


class LocalPool:
    """An executor for each process, since a death fails all the work of its executor."""

    def __init__(self, parcel: bytes, workers: int) -> None:
        self._parcel, self._size = parcel, workers
        self._latest: dict[Any, Future[Finished]] = {}  # by executor

    def size(self) -> int:
        return self._size

    def submit(self, batch: Sequence[Trial]) -> Future[Finished]:
        while True:
            idle = (child for child, future in self._latest.items() if future.done())
            child = next(idle, None) or start_child(dict.fromkeys(_THREAD_LIMITS, "1"), quiet=False)
            self._latest.pop(child, None)
            with contextlib.suppress(BrokenExecutor):
                self._latest[child] = child.submit(run_batch, self._parcel, batch)
                return self._latest[child]

    def close(self) -> None:
        for child in self._latest:
            child.shutdown(kill_workers=True)


class DaskPool:
    """The workers of a running scheduler. Dask itself gives a lost worker's batches to others."""

    def __init__(self, parcel: bytes, address: str) -> None:
        try:
            from distributed import Client, Security
        except ImportError:
            raise InputError(
                "a scheduler needs Dask; run `pip install '.[cluster]'` in fgraph's folder"
            ) from None
        security: Any = Security()  # from Dask's own settings
        if address.startswith("tls://") and not (security.tls_ca_file and security.tls_client_cert):
            raise InputError(
                f"{address} needs certificates; set DASK_DISTRIBUTED__COMM__TLS__CA_FILE, and "
                "DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT to a file with a key and its certificate"
            )
        try:
            self._client = Client(
                address, timeout=_CONNECT_SECONDS, set_as_default=False, security=security
            )
        except (OSError, ValueError, RuntimeError) as error:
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
        return 2 * max(1, self._size)  # so that no worker waits for the network

    def submit(self, batch: Sequence[Trial]) -> Future[Finished]:
        """An ordinary future. Dask's own executor would log tracebacks if the link broke."""
        ended: Future[Finished] = Future()

        def pass_on(remote: distributed.Future[Finished]) -> None:
            try:
                ended.set_result(self._result(remote))
            except BaseException as error:
                ended.set_exception(error)

        try:
            remote = self._client.submit(run_batch, self._parcel, batch, pure=False)
        except Exception:
            if self._client.status == "running":
                raise
            raise self._lost() from None
        remote.add_done_callback(pass_on)
        return ended

    def _result(self, remote: distributed.Future[Finished]) -> Finished:
        from distributed import KilledWorker

        try:
            finished: Finished = remote.result()
        except KilledWorker:
            raise BrokenExecutor from None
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


def dispatch(pool: Pool, trials: Iterable[Trial]) -> Iterator[list[tuple[Trial, Row]]]:
    """The outcome of every trial, once, a batch at a time as they finish."""
    later, suspects = iter(trials), deque[Trial]()
    waiting = next(later, None)
    running: dict[Future[Finished], list[Trial]] = {}
    pace: dict[tuple[int, str], float] = {}
    deaths: Counter[tuple[int, str]] = Counter()

    def expected(trial: Trial) -> float:
        return pace.get((id(trial.point), trial.solver), math.inf)

    def next_batch() -> list[Trial]:
        nonlocal waiting
        if suspects:
            return [suspects.popleft()]
        batch: list[Trial] = []
        seconds = 0.0
        while waiting and ((seconds := seconds + expected(waiting)) < _BATCH_SECONDS or not batch):
            batch.append(waiting)
            waiting = next(later, None)
        return batch

    while waiting or suspects or running:
        room = pool.size()
        while (waiting or suspects) and len(running) < room:
            batch = next_batch()
            running[pool.submit(batch)] = batch
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            batch = running.pop(future)
            try:
                finished = future.result()
            except BrokenExecutor:
                first = batch[0]
                deaths[first.seed, first.solver] += len(batch) == 1
                if deaths[first.seed, first.solver] < _LIVES:
                    suspects.extend(batch)
                else:
                    reason = f"its worker died {_LIVES} times, perhaps for lack of memory"
                    yield [(first, outcome(Attempt(first.solver, "error", reason=reason)))]
                continue
            for trial, (_, seconds) in zip(batch, finished, strict=True):
                # One quick success says little about the next trial, so the estimate falls slowly.
                key = id(trial.point), trial.solver
                pace[key] = max(seconds, 0.9 * pace.get(key, _BATCH_SECONDS))
            yield [(trial, row) for trial, (row, _) in zip(batch, finished, strict=True)]
