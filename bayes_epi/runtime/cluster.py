"""Workers on a Dask cluster. Dask waits for ever for a worker or a scheduler that has died, so both are watched."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from functools import partial
from queue import SimpleQueue
from typing import Any

from bayes_epi.runtime.errors import InputError

_PATIENCE = 20
"""Seconds to wait for a scheduler to answer, and for it to have a worker."""


class ClusterLostError(InputError):
    """The scheduler or the last worker has gone, so no further part can finish."""


@contextmanager
def connected(address: str) -> Iterator[Executor]:
    """An executor on the workers of the scheduler at `address`. On leaving, whatever still runs is given up."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError('--scheduler needs Dask. Install the extra "cluster": pip install ".[cluster]".') from error
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f'No Dask scheduler answers at "{address}". Start one with: dask scheduler') from error
    with client:
        way = f"dask worker {address} --nworkers CORES --nthreads 1"
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except TimeoutError as error:
            raise InputError(f"The scheduler at {address} has no workers. Start some with: {way}") from error
        if max(client.nthreads().values(), default=1) > 1:
            print(f"A worker runs one part at a time, however many threads it has. Use: {way}", file=sys.stderr)
        cluster = _Cluster(client, address)
        try:
            yield cluster
        finally:
            cluster.stop()


class _Cluster(Executor):
    """One thread hands on the results, and fails every open future with ClusterLostError if the cluster goes."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._new: SimpleQueue[tuple[Future[Any], Callable[..., Any], tuple[Any, ...]]] = SimpleQueue()
        self._open: dict[Future[Any], Any] = {}
        """Each future that was given out, with Dask's own."""
        self._stopped = threading.Event()
        self._watcher = threading.Thread(target=self._watch, daemon=True)
        self._watcher.start()

    def submit[T](self, function: Callable[..., T], /, *arguments: Any, **options: Any) -> Future[T]:
        future = Future[T]()
        self._new.put((future, partial(function, **options) if options else function, arguments))
        return future

    def stop(self) -> None:
        self._stopped.set()
        self._watcher.join(1)

    def _watch(self) -> None:
        way_out = "Parts that finished are kept in the folder of results, so the same command resumes."
        try:
            cause = self._until_lost()
        except Exception as error:  # a lost connection takes many forms in Dask
            cause = f"The scheduler at {self._address} could not go on with the job ({error!r:.200})."
        while not self._stopped.wait(0.1):
            while not self._new.empty():
                self._open[self._new.get()[0]] = None
            while self._open:
                self._open.popitem()[0].set_exception(ClusterLostError(f"{cause} {way_out}"))

    def _until_lost(self) -> str:
        """Do the work, and say why it cannot go on."""
        asked = staffed = time.monotonic()
        while not self._stopped.wait(0.05):
            if self._client.status != "running":
                return f"The scheduler at {self._address} has stopped answering."
            while not self._new.empty():
                future, function, arguments = self._new.get()
                self._open[future] = None
                self._open[future] = self._client.submit(function, *arguments, pure=False)
            for future, theirs in list(self._open.items()):
                if theirs.status in ("finished", "error"):
                    self._hand_on(future, theirs)
                elif theirs.cancelled():
                    return f"The scheduler at {self._address} has dropped the job."
            if (now := time.monotonic()) > asked + 1:
                asked = now
                if self._client.nthreads(callback_timeout=_PATIENCE) or not self._open:
                    staffed = now
                elif now > staffed + _PATIENCE:
                    return f"The scheduler at {self._address} has had no worker for {_PATIENCE} seconds."
        return ""

    def _hand_on(self, future: Future[Any], theirs: Any) -> None:
        if theirs.status == "error":
            future.set_exception(theirs.exception(timeout=_PATIENCE))
        else:
            try:
                future.set_result(theirs.result(timeout=_PATIENCE))
            except TimeoutError:  # its worker died with the result, which is then computed again
                return
        del self._open[future]
