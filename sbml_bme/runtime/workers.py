"""Independent jobs on the local cores, or on a user's executor. A job that fails costs no other its outcome."""

import multiprocessing
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent import futures
from contextlib import closing, suppress
from typing import Any, Generic

from .errors import BudgetError, ModelError
from .machine import Job, Outcome, Share, cores, default_memory
from .progress import progress

WORTH_STARTING_WORKERS = 3.0  # seconds of work left; starting them takes about a third of that
LEAST_MEMORY = 250e6  # bytes for each worker, about what its libraries take; less would allow more, and starve them
DIED = (
    "The process that worked on this was killed or crashed, most often for lack of memory. Run it again on its own, "
    "or lower memory_limit (--memory-limit)."
)


def run_jobs(
    function: Callable[[Job], Outcome],
    jobs: Sequence[Job],
    label: str,
    memory: float | None = None,
    executor: futures.Executor | None = None,
) -> list[Outcome | Exception]:
    """What `function` returns or raises for each job, under a progress bar with this label.

    Jobs that run side by side on this machine share its cores and `memory` bytes, and learn their share from `cores`
    and `default_memory`. One that is refused for lack of memory in its share is run again at the end, with all of it.
    """
    batch, outcomes = Batch(function, jobs, memory), dict[int, Outcome | Exception]()
    with progress(label) as report, closing(batch.run(executor)) as finished:
        for k, outcome in finished:
            outcomes[k] = outcome
            report(len(outcomes) / len(jobs))
    return [outcomes[k] for k in range(len(jobs))]


class Batch(Generic[Job, Outcome]):
    """Each way of running takes jobs from `waiting` and yields their numbers and outcomes. It may leave some."""

    def __init__(self, function: Callable[[Job], Outcome], jobs: Sequence[Job], memory: float | None) -> None:
        self.function, self.jobs, self.memory = function, jobs, memory
        self.waiting, self.cramped = deque(range(len(jobs))), list[int]()

    def run(self, executor: futures.Executor | None) -> Generator[tuple[int, Outcome | Exception], None, None]:
        yield from self._here(until_slow=True) if executor is None else self._on(executor)
        # A daemon, such as a worker of multiprocessing.Pool, may have no children.
        if self.waiting and not multiprocessing.current_process().daemon:
            yield from self._in_workers()
        self.waiting += self.cramped
        yield from self._here(until_slow=False)

    @property
    def _workers(self) -> int:
        return max(int(min(cores(), len(self.waiting), (self.memory or default_memory()) / LEAST_MEMORY)), 1)

    def _here(self, until_slow: bool) -> Iterator[tuple[int, Outcome | Exception]]:
        share = Share.among(1, self.memory)
        while self.waiting:
            k, started = self.waiting.popleft(), time.monotonic()
            yield k, _attempt(share, self.function, self.jobs[k])
            left = (time.monotonic() - started) * len(self.waiting)
            if until_slow and left > WORTH_STARTING_WORKERS and self._workers > 1:
                return

    def _on(self, executor: futures.Executor) -> Iterator[tuple[int, Outcome | Exception]]:
        """A pool that loses a worker is broken for good, so the jobs that it had not finished are left waiting."""
        executor = executor.get_executor() if hasattr(executor, "get_executor") else executor  # a Dask client
        is_local = isinstance(executor, futures.ThreadPoolExecutor | futures.ProcessPoolExecutor)
        workers = max(min(getattr(executor, "_max_workers", 1), len(self.jobs)), 1) if is_local else 1
        share = Share.among(workers, self.memory) if is_local else None
        running: dict[futures.Future[Any], int] = {}
        try:
            with suppress(futures.BrokenExecutor):
                while self.waiting:
                    job = self.jobs[self.waiting[0]]
                    future = executor.submit(_attempt, share, self.function, job, self.memory)
                    running[future] = self.waiting.popleft()
            for future in futures.as_completed(running):
                if isinstance(future.exception(), futures.BrokenExecutor):
                    self.waiting.append(running[future])
                else:
                    yield from self._finished(running[future], future, workers)
        finally:
            for future in running:
                future.cancel()

    def _in_workers(self) -> Iterator[tuple[int, Outcome | Exception]]:
        """Each worker is a pool of its own and holds one job, which is all that its death can take."""
        workers = self._workers
        share, idle, pools = Share.among(workers, self.memory), list[Any](), set[Any]()
        running: dict[futures.Future[Any], tuple[int, Any]] = {}
        try:
            while True:
                while self.waiting and len(running) < workers:
                    is_new = not idle
                    try:
                        pools.add(pool := _worker(share) if is_new else idle.pop())
                        future = pool.submit(_attempt, share, self.function, self.jobs[self.waiting[0]])
                    except (futures.BrokenExecutor, OSError, NotImplementedError):
                        if is_new:  # the system allows no more processes, or none at all
                            workers = len(running)
                    else:
                        running[future] = self.waiting.popleft(), pool
                if not running:
                    return
                for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                    k, pool = running.pop(future)
                    if isinstance(future.exception(), futures.BrokenExecutor):
                        pools.remove(pool)
                        pool.shutdown()
                        yield k, ModelError(DIED)
                    else:
                        idle.append(pool)
                        yield from self._finished(k, future, workers)
        finally:
            for pool in pools:
                pool.shutdown(kill_workers=True)

    def _finished(self, k: int, future: futures.Future[Any], workers: int) -> Iterator[tuple[int, Any]]:
        outcome = future.exception() or future.result()
        if workers > 1 and isinstance(outcome, BudgetError) and "memory" in str(outcome):
            self.cramped.append(k)
        else:
            yield k, outcome


def _attempt(
    share: Share | None, function: Callable[[Job], Outcome], job: Job, memory: float | None = None
) -> Outcome | Exception:
    """Without a share, the job is on another machine, and has that one's cores."""
    try:
        return (share or Share.among(1, memory)).call(function, job)
    except Exception as error:
        return error.with_traceback(None)  # the frames would keep their arrays alive


def _worker(share: Share) -> Any:
    """Unlike the standard pool, loky's needs no `__main__` guard in a user's script."""
    from loky import ProcessPoolExecutor

    threads = ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"]
    return ProcessPoolExecutor(1, env=dict.fromkeys(threads, str(share.cores)))
