"""Timing, and the samplers that the moment equations are compared with."""

import contextlib
import time

import numpy as np
from c_loop import c_gillespie

import sbml_bme as bme
from sbml_bme.formulas.expression import number, substitute
from sbml_bme.formulas.polynomial import factorial
from sbml_bme.network.timing.timeline import timeline
from sbml_bme.runtime.budget import Budget
from sbml_bme.runtime.machine import cores
from sbml_bme.sampling.gillespie import Sampler

SAMPLE_SECONDS = 0.04


def once(work):
    """What the work gives, and its seconds."""
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def best(work, repeats=3):
    return min(once(work)[1] for _ in range(repeats))


def in_turns(works, repeats):
    """The best seconds of each, timed in turns, so that a busy spell of the machine slows all alike."""
    return np.min([[best(work, 2) for work in works] for _ in range(repeats)], axis=0)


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


def report(make, argument):
    """Print the table that `make` yields, header first, under its docstring; or say what it lacks."""
    title = make.__doc__.rstrip(".")
    try:
        header, *rows = make(argument)
    except ModuleNotFoundError as error:
        print(f"\n### {title}\n\nSkipped: {error}.", flush=True)
        return
    if rows:
        table(title, header, rows)
    else:
        print(f"\n### {title}\n\nSkipped, for want of its files (docs/benchmarks.md).", flush=True)


def runs_needed(runs, truths):
    """The runs that bring two standard errors of every mean and SD within 1% of its peak, given those of some runs."""
    shares = [
        2 * np.max(truth[f"{kind}_se"]) / np.max(truth[kind])
        for truth in truths
        for kind in ("mean", "sd")
        if np.max(truth["mean"]) >= 1e-3 and np.max(truth[kind]) > 0
    ]
    return int(np.ceil(runs * (max(shares, default=0) / 0.01) ** 2))


def truths_of(sample):
    kinds = ("mean", "sd", "mean_se", "sd_se")
    return {name: {kind: getattr(sample, kind)[name] for kind in kinds} for name in sample.network.species}


def seconds_per_run(sample):
    """Time ever larger samples until one is long enough to scale from."""
    sample(1)
    runs = 16
    while (seconds := best(lambda runs=runs: sample(runs), 1)) < SAMPLE_SECONDS:
        runs *= 2 if seconds > SAMPLE_SECONDS / 4 else 6
    return seconds / runs


def paces(network, times, names=None):
    """The seconds for a run on one core, of each sampler that is there and can run the model."""
    found = {}
    for name in names or PEERS:
        with contextlib.suppress(Exception):
            found[name] = seconds_per_run(PEERS[name](network, times))
    return found


def fastest_sampler(network, times):
    """Its name, and its seconds for a run on all cores. Each is timed on one, and credited with perfect scaling."""
    name, seconds = min(paces(network, times).items(), key=lambda item: item[1])
    return name, seconds / cores()


def compiled_loop(network, times):
    sampler = Sampler(network, timeline(network, times[-1]), np.array(times, dtype=float), 0, Budget())
    return lambda runs: sum(1 for _ in sampler.batches(runs, workers=1))


def roadrunner_gillespie(network, times):
    import roadrunner

    runner = roadrunner.RoadRunner(bme.to_sbml(network))
    runner.setIntegrator("gillespie")
    runner.integrator.variable_step_size = False

    def sample(runs):
        for _ in range(runs):
            runner.reset()
            runner.simulate(0, times[-1], len(times))

    return sample


def bngsim_gillespie(network, times):
    import bngsim

    simulator = bngsim.Simulator(bngsim.Model.from_sbml_string(bme.to_sbml(network)), method="ssa")
    return lambda runs: simulator.run_replicates(runs, (0, times[-1]), len(times), seed=1, num_processors=1)


def rebop_gillespie(network, times):
    import rebop

    if network.events or not network.varying.isdisjoint(network.rate_constants):
        raise ValueError("rebop has no time")
    system = rebop.Gillespie()
    for reaction in network.reactions:
        first = next(iter(reaction.terms))
        rate = network.constants(reaction)[0] / factorial(first)
        if reaction.law or len(reaction.terms) > 1:
            law = network.propensity(reaction) if not reaction.law else reaction.terms[first] * reaction.law
            numbers = {name: number(network.values[name]) for name in law.symbols - {*network.species}}
            rate = str(substitute(law, numbers))
        system.add_reaction(rate, *([network.species[i] for i in side] for side in (first, reaction.products(first))))
    start = {name: int(count) for name, count in network.initial_counts.items()}

    def sample(runs):
        for seed in range(runs):
            system.run(start, times[-1], len(times) - 1, rng=seed)

    return sample


PEERS = {
    "ours": compiled_loop,
    "C": c_gillespie,
    "rebop": rebop_gillespie,
    "bngsim": bngsim_gillespie,
    "RoadRunner": roadrunner_gillespie,
}
