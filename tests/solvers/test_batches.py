"""Kinds of cell on several threads."""

import threading

import numpy as np
import pytest

import sbml_bme as bme
from sbml_bme.runtime.budget import Budget, WorkError
from sbml_bme.solvers import batches


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(batches, "cores", lambda: 2)


def test_threads_give_the_same_numbers(monkeypatch):
    system = bme.build(bme.example("bursty_gene").with_variation({"k_decay": (0.5, 0.3)}), 3, "cumulant")
    alone = system.solve([0, 1, 5]).table
    monkeypatch.setattr(batches, "WORTH_THREADS", 0)
    assert np.array_equal(system.solve([0, 1, 5]).table, alone)


def test_the_work_of_all_counts_against_one_allowance():
    def work(job, budget):
        budget.check(1)
        return job

    budget = Budget()
    assert batches.side_by_side(work, range(5), budget) == [0, 1, 2, 3, 4]
    assert budget.meter.work == 5
    with pytest.raises(WorkError):
        batches.side_by_side(work, range(5), Budget().allowing(4.5))


def test_a_failure_stops_the_others():
    is_running = threading.Event()

    def work(job, budget):
        budget.check(1)
        if job == 1:
            is_running.wait(10)
            raise bme.SolverError("Diverged.")
        while job:
            is_running.set()
            budget.check()

    with pytest.raises(bme.SolverError, match="Diverged"):
        batches.side_by_side(work, range(4), Budget())
