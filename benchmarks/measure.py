"""Timing, and the samplers that the moment equations are compared with."""

import time

import numpy as np

import sbml_bme as bme
from sbml_bme.network.timeline import timeline
from sbml_bme.reference.gillespie import Sampler
from sbml_bme.runtime.budget import Budget

SAMPLE_SECONDS = 2


def once(work):
    """What the work gives, and its seconds."""
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def best(work, repeats=3):
    return min(once(work)[1] for _ in range(repeats))


def duration(seconds):
    for limit, unit, size in ((1, "ms", 1e-3), (600, "s", 1), (36_000, "min", 60), (np.inf, "h", 3600)):
        if seconds < limit:
            return f"{float(f'{seconds / size:.2g}'):,g} {unit}"


def times_as(ratio):
    return f"{float(f'{ratio:.2g}'):,g}x"


def table(title, header, rows):
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def runs_needed(result):
    """The runs that bring the standard error of every final mean above 1e-3 down to 1% of it."""
    mean, sd = (np.array([column[name][-1] for name in result.network.species]) for column in (result.mean, result.sd))
    return int(np.ceil(np.max((sd[mean > 1e-3] / (0.01 * mean[mean > 1e-3])) ** 2)))


def seconds_per_run(sample):
    """Time ever larger samples until one is long enough to scale from."""
    sample(1)
    runs = 1
    while (seconds := best(lambda runs=runs: sample(runs), 1)) < SAMPLE_SECONDS / 4:
        runs *= 4
    return seconds / runs


def compiled_loop(network, end):
    """Our loop on one core, recording the last time alone and computing no statistics."""
    sampler = Sampler(network, timeline(network, end), np.array([float(end)]), 0, Budget())
    return lambda runs: sum(1 for _ in sampler.batches(runs, workers=1))


def roadrunner_gillespie(network, end):
    import roadrunner

    runner = roadrunner.RoadRunner(bme.to_sbml(network, level=2))
    runner.setIntegrator("gillespie")
    runner.integrator.variable_step_size = False

    def sample(runs):
        for _ in range(runs):
            runner.reset()
            runner.simulate(0, end, 2)

    return sample


def copasi_gillespie(network, end):
    import basico

    model = basico.load_model_from_string(bme.to_sbml(network, level=2))
    basico.run_time_course(duration=end, intervals=1, method="directMethod", max_steps=10**9, model=model)
    task = model.getTask("Time-Course")

    def sample(runs):
        task.initializeRaw(0)  # no output, and no set-up between runs: COPASI at its fastest
        for _ in range(runs):
            assert task.processRaw(True)
        task.restore()

    return sample


PEERS = compiled_loop, roadrunner_gillespie, copasi_gillespie
