"""Independent parts of a long job, run in worker processes."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from threadpoolctl import threadpool_limits


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _AtOnce(Executor):
    """One core needs no worker."""

    def submit[T](self, function: Callable[..., T], /, *arguments: Any, **options: Any) -> Future[T]:
        future: Future[T] = Future()
        try:
            with threadpool_limits(1):
                future.set_result(function(*arguments, **options))
        except Exception as error:
            future.set_exception(error)
        return future


@contextmanager
def executor(cores: int) -> Iterator[Executor]:
    """Workers that start importing at once, and are stopped on leaving, whatever they are doing."""
    if cores == 1:
        yield _AtOnce()
        return
    # Unlike multiprocessing's, loky's workers do not run the user's script again, so it needs no __main__ guard.
    from loky import ProcessPoolExecutor

    alone = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
    pool = ProcessPoolExecutor(cores, initializer=import_module, initargs=("bayes_epi.inference.fitting",), env=alone)
    try:
        pool.submit(int)
        yield pool
    finally:
        pool.shutdown(kill_workers=True)
