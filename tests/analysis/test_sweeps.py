"""Sweeps, on each kind of executor."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import sbml_bme as bme
from sbml_bme.analysis import sweeps
from sbml_bme.moments import builder
from sbml_bme.runtime import workers
from sbml_bme.runtime.budget import Budget

GRID = {"k_birth": [1, 2, 3], "k_death": [0.5, 2]}
MEANS = [2, 0.5, 4, 1, 6, 1.5]


def test_a_grid_gives_a_tidy_table_from_one_build(monkeypatch):
    builds, build = [], builder.build
    monkeypatch.setattr(builder, "build", lambda *args: builds.append(args) or build(*args))
    table = bme.sweep(bme.example("birth_death"), GRID)
    assert list(table.columns) == [
        "k_birth",
        "k_death",
        "time",
        "species",
        "mean",
        "sd",
        "trusted",
        "method",
        "problem",
    ]
    assert table["mean"] == pytest.approx(MEANS)
    assert table["trusted"] == [True] * 6
    assert len(builds) == 1


def test_a_list_of_points_over_time_with_a_fixed_system():
    table = bme.sweep(bme.build(bme.example("birth_death"), 2), [{"k_birth": 1}, {"X": 20}], [0, 2])
    assert table["mean"] == pytest.approx([0, 2 * (1 - 1 / np.e), 20, 20])
    assert (table["k_birth"], table["trusted"]) == ([1, 1, 10, 10], [None] * 4)


def test_a_failed_point_does_not_lose_the_others():
    with pytest.warns(bme.ModelWarning, match="2 of 3 points"):
        table = bme.sweep(bme.example("birth_death"), {"k_death": [-1, 0, 1]})
    assert table["trusted"] == [False, False, True]
    assert "negative" in table["problem"][0]
    assert "no steady state" in table["problem"][1]
    assert table["mean"] == pytest.approx([np.nan, np.nan, 10], nan_ok=True)


def test_a_wrong_id_is_refused_before_any_work():
    with pytest.raises(bme.ModelError, match="nearest is 'k_birth'"):
        bme.sweep(bme.example("birth_death"), {"k_brith": [1]})


def test_local_processes(monkeypatch):
    monkeypatch.setattr(workers, "WORTH_STARTING_WORKERS", 0)
    monkeypatch.setattr(workers, "cores", lambda: 2)
    assert bme.sweep(bme.example("birth_death"), GRID)["mean"] == pytest.approx(MEANS)


def test_threads():
    stdout = sys.stdout
    with ThreadPoolExecutor(3) as executor:
        assert bme.sweep(bme.example("birth_death"), GRID, executor=executor)["mean"] == pytest.approx(MEANS)
    assert sys.stdout is stdout


@pytest.mark.extras
def test_a_real_dask_cluster():
    from distributed import Client, LocalCluster

    with (
        LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1") as cluster,
        Client(cluster) as client,
    ):
        for executor in (client.get_executor(), client):
            assert list(
                bme.sweep(bme.example("birth_death"), GRID, executor=executor).to_dataframe()["mean"]
            ) == pytest.approx(MEANS)


@pytest.mark.parametrize("values", [{"k_birth": range(10**12)}, {"k_birth": range(10**4), "k_death": range(10**4)}])
def test_too_many_points_are_refused_with_the_limit(values):
    with pytest.raises(bme.BudgetError, match="at most 1,000,000 points"):
        bme.sweep(bme.example("birth_death"), values)


def test_too_large_a_table_is_refused_with_the_limit():
    system, times = bme.build(bme.example("birth_death"), 2), np.linspace(0, 1, 1000)
    with pytest.raises(bme.BudgetError, match=r"6,000 rows.* 1 MB allows 3,333"):
        bme.sweep(system, GRID, times, memory_limit=1e6)
    assert len(bme.sweep(system, GRID, times, memory_limit=2e6)) == 6000


@pytest.fixture
def on_threads(monkeypatch):
    for name, value in (("cores", lambda: 2), ("WORTH_THREADS", 0), ("WORTH_STARTING_WORKERS", np.inf)):
        monkeypatch.setattr(sweeps, name, value)


def test_a_system_is_swept_on_threads_and_a_failure_loses_one_point(on_threads):
    with pytest.warns(bme.ModelWarning, match="1 of 5 points"):
        table = bme.sweep(
            bme.build(bme.example("birth_death"), 2), [{"k_birth": k, "k_death": 1} for k in (1, 2, 3, -1, 5)]
        )
    np.testing.assert_allclose(table["mean"], [1, 2, 3, np.nan, 5], rtol=1e-7)


def test_an_interruption_stops_the_threads_of_a_sweep(on_threads, monkeypatch):
    is_running, run = threading.Event(), sweeps._Job.run

    def endless(job, values):
        if values["k_birth"] == 3:
            is_running.wait(10)
            raise KeyboardInterrupt
        while values["k_birth"] == 4:
            is_running.set()
            Budget().check()
        return run(job, values)

    def interrupted(function, jobs, label, memory, executor=None):
        if executor:
            running = [executor.submit(function, job) for job in jobs]
            running[0].result()
        return workers.run_jobs(function, jobs, label, memory)

    monkeypatch.setattr(sweeps._Job, "run", endless)
    monkeypatch.setattr(sweeps, "run_jobs", interrupted)
    with pytest.raises(KeyboardInterrupt):
        bme.sweep(bme.build(bme.example("birth_death"), 2), {"k_birth": [1, 2, 3, 4]})
