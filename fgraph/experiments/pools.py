"""Where trials run, in processes here or on a Dask cluster, and how they are kept busy.

A pool's `size` is how many batches should be out at once, and `close` stops whatever is running. A
batch whose worker dies fails with `BrokenExecutor`.
"""

from __future__ import annotations

import contextlib
import heapq
import itertools
import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from typing import TYPE_CHECKING, Any, TypeAlias

from fgraph.errors import FgraphError, InputError
from fgraph.experiments.parameters import Value
from fgraph.experiments.trials import Batch, Finished, Row, failed, run_batch
from fgraph.processes import start_child

if TYPE_CHECKING:
    import distributed

# A point, a solver, and the numbers and seeds of the trials that it has yet to run there.
Series: TypeAlias = tuple[Mapping[str, Value], str, Iterator[tuple[int, int]]]

_THREAD_LIMITS = [
    *(f"{name}_NUM_THREADS" for name in ("NUMBA", "OMP", "OPENBLAS", "MKL", "BLIS", "NUMEXPR")),
    "VECLIB_MAXIMUM_THREADS",
]
_CONNECT_SECONDS = 10

_BATCH_SECONDS = 0.1  # quick trials travel together, up to about this much work
_MOST_TRIALS = 256  # in a batch, so that its instances stay in the cache
_LIVES = 3
_DIED = f"its worker died {_LIVES} times, perhaps for lack of memory"


class LocalPool:
    """An executor for each process, since a death fails all the work of its executor."""

    def __init__(self, parcel: bytes, workers: int) -> None:
        self._parcel, self._size = parcel, workers
        self._latest: dict[Any, Future[Finished]] = {}  # by executor

    def size(self) -> int:
        return self._size

    def submit(self, batch: Batch) -> Future[Finished]:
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

    def submit(self, batch: Batch) -> Future[Finished]:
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


def dispatch(pool: LocalPool | DaskPool, everything: Sequence[Series]) -> Iterator[list[Row]]:
    """The row of every trial, once, a batch at a time as they finish.

    The series that lags goes next, so that a sweep cut short covers the grid and time left is fair.
    """
    waiting = [(-1, place) for place in range(len(everything))]  # a heap, by the last trial sent
    suspects: list[tuple[int, Batch, int]] = []  # with the number of workers that each has killed
    running: dict[Future[Finished], tuple[int, Batch, int]] = {}
    sizes = [1] * len(everything)
    while waiting or suspects or running:
        while len(running) < pool.size() and (suspects or waiting):
            if suspects:
                place, batch, deaths = suspects.pop()
            else:
                point, solver, trials = everything[place := heapq.heappop(waiting)[1]]
                batch, deaths = Batch(point, solver, [*itertools.islice(trials, sizes[place])]), 0
                if not batch.trials:
                    continue
                heapq.heappush(waiting, (batch.trials[-1][0], place))
            running[pool.submit(batch)] = place, batch, deaths
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            place, batch, deaths = running.pop(future)
            try:
                rows, seconds = future.result()
            except BrokenExecutor:
                if (deaths := deaths + (len(batch.trials) == 1)) < _LIVES:
                    suspects += [(place, batch._replace(trials=[t]), deaths) for t in batch.trials]
                else:
                    yield failed(batch, _DIED)
                continue
            # A few quick trials say little about the next, so a batch at most doubles.
            growth = _BATCH_SECONDS / max(seconds, _BATCH_SECONDS / 2)
            sizes[place] = min(max(1, int(growth * len(rows))), _MOST_TRIALS)
            yield rows
