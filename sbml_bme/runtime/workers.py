"""The cores that work may use, and processes on them."""

import contextlib
import os
from collections.abc import Iterator
from concurrent.futures import Executor


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def local_workers() -> Iterator[Executor]:
    """Processes on the local cores. Unlike the standard pool, loky's needs no `__main__` guard in a user's script."""
    from loky import ProcessPoolExecutor

    one_thread = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
    pool = ProcessPoolExecutor(cores(), env=one_thread)
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)
