"""Like solves on all cores. Threads serve, since the compiled steps release Python's lock."""

import contextvars
import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from ..runtime.budget import Budget, Meter
from ..runtime.machine import Job, Outcome, Share, cores, default_memory
from ..runtime.progress import progress
from ..runtime.threads import one_thread

WORTH_THREADS = 0.005  # seconds of counted work in one solve; in less, Python's share is too large
ENDLESS = 1e30  # an allowance that only a meter set to infinity passes
MOST_THREADS = 4  # each holds an integrator's memory


def side_by_side(solve: Callable[[Job, Budget], Outcome], jobs: Sequence[Job], budget: Budget) -> list[Outcome]:
    """The outcome of each job. The first is done alone, to tell what they cost."""
    with progress("Solving") as report:
        before, threads = budget.meter.work, min(cores(), MOST_THREADS)
        outcomes = [solve(jobs[0], budget)]
        if threads == 1 or budget.meter.work - before < WORTH_THREADS:
            for job in jobs[1:]:
                report(len(outcomes) / len(jobs))
                outcomes.append(solve(job, budget))
            return outcomes
        # Their work is added up in order, so that an allowance ends at the same job on any machine.
        budgets = [replace(budget, meter=Meter(), allowance=min(budget.work_left, ENDLESS)) for _ in jobs[1:]]
        share = Share.among(threads, default_memory())
        with one_thread(), ThreadPoolExecutor(threads) as pool:  # the pool's own threads may not set that limit
            try:
                futures = [
                    pool.submit(contextvars.copy_context().run, share.call, lambda pair: solve(*pair), pair)
                    for pair in zip(jobs[1:], budgets, strict=True)
                ]
                for future, own in zip(futures, budgets, strict=True):
                    report(len(outcomes) / len(jobs))
                    future.exception()  # waits, so that the work of one that fails counts too
                    budget.check(own.meter.work)
                    outcomes.append(future.result())
            finally:
                pool.shutdown(wait=False, cancel_futures=True)
                for own in budgets:  # after Ctrl-C or a failure, this stops those that are under way
                    own.meter.work = math.inf
        return outcomes
