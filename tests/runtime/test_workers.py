"""Jobs on the local cores, and the machine's quotas."""

import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest

import sbml_bme as bme
from sbml_bme.runtime import machine, workers
from sbml_bme.runtime.workers import run_jobs


@pytest.fixture(autouse=True)
def eager(monkeypatch):
    """Two workers start after the first job."""
    monkeypatch.setattr(workers, "WORTH_STARTING_WORKERS", 0)
    monkeypatch.setattr(workers, "cores", lambda: 2)


def test_a_killed_worker_takes_only_its_own_job():
    def job(k):
        if k == 3:
            os.kill(os.getpid(), signal.SIGKILL)
        return 1 / (k - 5)

    outcomes = run_jobs(job, range(40), "")
    assert "killed" in str(outcomes.pop(3))
    assert isinstance(outcomes.pop(4), ZeroDivisionError)
    assert outcomes == [1 / (k - 5) for k in range(40) if k not in (3, 5)]


def test_a_sweep_outlives_the_pool_that_it_was_given():
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as executor:
        executor.submit(os._exit, 1)
        table = bme.sweep(bme.example("birth_death"), {"k_birth": [1]}, executor=executor)
    assert table["mean"] == pytest.approx([2])


def means(_):
    return bme.sweep(bme.example("birth_death"), {"k_birth": [1, 2, 3, 4]})["mean"]


def test_a_sweep_inside_a_daemon():
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.map(means, [0])[0] == pytest.approx([2, 4, 6, 8])


def test_jobs_are_done_where_no_process_can_start(monkeypatch):
    def refuse(share):
        raise PermissionError

    monkeypatch.setattr(workers, "_worker", refuse)
    assert run_jobs(abs, [-1, -2, -3], "") == [1, 2, 3]


@pytest.mark.parametrize("in_threads", [False, True])
def test_workers_share_and_a_large_job_gets_it_all(in_threads, monkeypatch):
    def job(need):
        if need > machine.default_memory():
            raise bme.BudgetError("Raise memory_limit.")
        return machine.cores(), machine.default_memory()

    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(6), raising=False)
    monkeypatch.setattr(machine, "_core_quota", lambda root: 6)
    with ThreadPoolExecutor(2) as threads:
        outcomes = run_jobs(job, [0, 0, 0, 8e8, 2e9], "", 1e9, threads if in_threads else None)
    assert outcomes[1:4] == [(3, 5e8), (3, 5e8), (6, 1e9)]
    assert isinstance(outcomes[4], bme.BudgetError)


def test_little_memory_starts_no_workers():
    assert run_jobs(lambda _: os.getpid(), range(4), "", 1e8) == [os.getpid()] * 4


V1 = {"cpu/{}cpu.cfs_quota_us": "250000", "cpu/{}cpu.cfs_period_us": "100000", "memory/{}memory.limit_in_bytes": "2000"}
V2 = {"{}cpu.max": "250000 100000", "{}memory.max": "2000"}


@pytest.mark.parametrize("group", ["", "job/", "job/step/"])
@pytest.mark.parametrize(
    ("own", "limits", "no_limits"),
    [
        ("4:memory:/job/step\n2:cpu,cpuacct:/job/step", V1, ["-1", "100000", "9223372036854771712"]),
        ("0::/job/step", V2, ["max 100000", "max"]),
    ],
    ids=["v1", "v2"],
)
def test_a_containers_quotas(own, limits, no_limits, group, tmp_path, monkeypatch):
    files = {"proc/self/cgroup": own}
    files |= {"sys/fs/cgroup/" + name.format("job/step/"): text for name, text in zip(limits, no_limits, strict=True)}
    files |= {"sys/fs/cgroup/" + name.format(group): text for name, text in limits.items()}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(machine, "ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert (machine.cores(), machine.default_memory()) == (3, 1000)
