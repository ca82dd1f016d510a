"""Import models that other tools write, and compare with each tool's own sampler: python benchmarks/other_tools.py

Needs `pip install pysb bionetgen gillespy2 bioscrape smfsb`, best in an environment of its own. The six models built
into smfsb are always taken. For its author's 13 in SBML-shorthand, unpack the source of its parser
(`pip download --no-deps --no-binary sbmlsh sbmlsh`) and give that folder as --shorthand.

A model is read with no options, and again as advised if a message names a scale. The exit status is 1 if any
answer disagrees, or any exception is not a ModelError.
"""

import argparse
import ast
import re
import sys
import tempfile
import warnings
from collections import Counter
from functools import partial
from pathlib import Path

import libsbml
import numpy as np

import sbml_bme as bme

TIMES = np.linspace(0, 5, 6)
SEED = 1
FIRINGS = 300  # in a run of smfsb's sampler at its initial pace; more would test later times, slowly

# Initial counts, and reactions as reactants, products and a mass-action constant in the tool's own convention.
NETWORKS = {
    "birth and death": ({"X": 0}, [("", "X", 10), ("X", "", 0.5)]),
    "gene": ({"G": 1, "M": 0, "P": 0}, [("G", "G M", 4), ("M", "M P", 3), ("M", "", 1), ("P", "", 0.2)]),
    "dimers": ({"A": 30, "D": 0}, [("A A", "D", 0.02), ("D", "A A", 0.3)]),
    "enzyme": ({"E": 10, "S": 60, "C": 0, "P": 0}, [("E S", "C", 0.02), ("C", "E S", 0.5), ("C", "E P", 1)]),
    "saturation": ({"S": 40, "P": 0}, [("S", "P", "8*S/(10 + S)")]),
}


def with_pysb(initial, reactions, runs):
    import pysb
    import sympy
    from pysb.export import export
    from pysb.simulator import BngSimulator

    model = pysb.Model("model", _export=False)

    def add(kind, *arguments):
        model.add_component(component := kind(*arguments, _export=False))
        return component

    monomers = {name: add(pysb.Monomer, name) for name in initial}
    totals = {name: add(pysb.Observable, f"total_{name}", monomers[name]()) for name in initial}
    for name, count in initial.items():
        model.add_initial(pysb.Initial(monomers[name](), add(pysb.Parameter, f"{name}_0", count), _export=False))
    for k, (*sides, rate) in enumerate(reactions):
        left, right = (
            pysb.ReactionPattern([pysb.as_complex_pattern(monomers[name]()) for name in side.split()]) for side in sides
        )
        if isinstance(rate, str):  # PySB multiplies by the reactant
            constant = add(pysb.Expression, f"k{k}", sympy.sympify(f"({rate})/{sides[0]}", totals))
        else:
            constant = add(pysb.Parameter, f"k{k}", rate)
        add(pysb.Rule, f"r{k}", left >> right, constant)
    text = export(model, "sbml")
    # No seed: PySB would give the same one to every run.
    paths = np.array(BngSimulator(model, TIMES).run(n_runs=runs, method="ssa").species)
    return text, TIMES, {f"__s{i}": paths[:, :, i] for i in range(len(model.species))}


def with_gillespy2(initial, reactions, runs):
    import gillespy2

    model = gillespy2.Model(name="model")
    model.add_species([gillespy2.Species(name=name, initial_value=count) for name, count in initial.items()])
    for k, (left, right, rate) in enumerate(reactions):
        law = {"propensity_function": rate}
        if not isinstance(rate, str):
            model.add_parameter(gillespy2.Parameter(name=f"k{k}", expression=rate))
            law = {"rate": f"k{k}"}
        sides = {"reactants": dict(Counter(left.split())), "products": dict(Counter(right.split()))}
        model.add_reaction(gillespy2.Reaction(name=f"r{k}", **sides, **law))
    model.timespan(TIMES)
    text = written_by(partial(gillespy2.export_SBML, model))
    paths = model.run(solver=gillespy2.NumPySSASolver, number_of_trajectories=runs, seed=SEED)
    return text, TIMES, {name: np.array([path[name] for path in paths]) for name in initial}


def with_bioscrape(initial, reactions, runs, stochastic):
    from bioscrape.random import py_seed_random
    from bioscrape.simulator import py_simulate_model
    from bioscrape.types import Model

    steps = [
        (left.split(), right.split(), *(("general", {"rate": k}) if isinstance(k, str) else ("massaction", {"k": k})))
        for left, right, k in reactions
    ]
    model = Model(species=list(initial), reactions=steps, initial_condition_dict=initial)
    text = written_by(partial(model.write_sbml_model, stochastic_model=stochastic))
    py_seed_random(SEED)
    paths = [py_simulate_model(TIMES, Model=model, stochastic=True) for _ in range(runs)]
    return text, TIMES, {name: np.array([path[name] for path in paths]) for name in initial}


def with_smfsb(shorthand, runs):
    import smfsb
    from sbmlsh import mod2sbml

    text = libsbml.writeSBMLToString(mod2sbml.Parser().parse(shorthand))
    imported(text)  # the sampler takes files that mean no random process, and may then never end
    # It evaluates each law as Python, knows no local parameters of Level 2, and takes a net rate for a propensity.
    document = mod2sbml.Parser().parse(re.sub(r"\blambda\b", "lambda_", shorthand))
    options = libsbml.ConversionProperties()
    options.addOption("promoteLocalParameters", True)
    document.convert(options)
    if any(reaction.getReversible() for reaction in document.getModel().getListOfReactions()):
        return text, None, None
    net = smfsb.model_to_spn(document.getModel())
    start, random, step = np.array(net.m), np.random.default_rng(SEED), net.step_gillespie()
    times = TIMES * min(1, FIRINGS / net.h(start, 0).sum() / TIMES[-1])
    paths = np.array([[start, *smfsb.sim_times(random, start, 0, times[1:], step)] for _ in range(runs)])
    return text, times, {name: paths[:, :, i] for i, name in enumerate(net.p)}


def built_into_smfsb():
    """Each as SBML-shorthand, the only way from smfsb to SBML."""
    import smfsb
    import sympy

    for name in ("bd", "dimer", "id", "lv", "mm", "sir"):
        net = getattr(smfsb.models, name)()
        lines = [f"@model:3.1.1={name}", " s=item, e=item", "@compartments", " cell", "@species"]
        lines += [f" cell:{species}={count} s" for species, count in zip(net.p, net.m, strict=True)]
        lines.append("@reactions")
        for k, law in enumerate(net.h(sympy.symbols(net.p), 0)):
            sides = (
                "+".join(f"{n}{x}" for n, x in zip(side[k], net.p, strict=True) if n) for side in (net.pre, net.post)
            )
            lines += [f"@r=r{k}", " " + "->".join(sides), f" {law}"]
        yield name, "\n".join(lines) + "\n"


def written_by(write):
    with tempfile.TemporaryDirectory() as folder:
        write(str(path := Path(folder, "model.xml")))
        return path.read_text()


def imported(text):
    """The network, and the options that the messages led to."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", bme.ModelWarning)
        try:
            bme.read_sbml(text)
            messages = [str(warning.message) for warning in caught]
        except bme.ModelError as refusal:
            messages = refusal.obstacles
    advice, options = "".join(message for message in messages if "are counts" in message), {}
    if scales := re.findall(r"molecules_per_unit=(\S+)", advice):
        options["molecules_per_unit"] = float(scales[-1])
    if parameters := re.search(r"parameters=(\{.*\})", advice):
        options["parameters"] = ast.literal_eval(parameters[1])
    return bme.read_sbml(text, **options), options


def distance(result, samples):
    """The largest gap in a mean or an SD, in standard errors of the sample plus the 1% of the peak that is promised."""
    gaps = []
    for name, paths in samples.items():
        mean, sd, runs = paths.mean(axis=0), paths.std(axis=0, ddof=1), len(paths)
        sd_error = ((paths - mean) ** 2).std(axis=0) / (2 * np.maximum(sd, 1e-9) * runs**0.5)
        # A count that is seldom off its usual value may never be so in the sample.
        for ours, theirs, error in ((result.mean, mean, sd / runs**0.5 + 1 / runs), (result.sd, sd, sd_error)):
            unseen = runs**-0.5 * (sd == 0) * (ours is result.sd)
            beyond = np.abs(ours[name] - theirs) - 0.01 * np.abs(theirs).max()
            gaps.append(np.max(beyond / (error + unseen + 1e-12)))
    return np.max([0, *gaps])


def compared(make):
    try:
        text, times, samples = make()
        network, options = imported(text)
        if samples is None:
            return "imports", "the tool cannot sample it"
        result = bme.solve(network, times)
        if is_flagged := not result.trusted:
            result = bme.gillespie(network, times, runs=20_000)
    except bme.ModelError as refusal:
        return "refused", refusal.obstacles[0]
    except Exception as error:
        return "CRASH", repr(error)
    gap = distance(result, samples)
    verdict = ("flagged, and sampling agrees" if is_flagged else "agrees") if gap <= 4.5 else "WRONG"
    return verdict, f"{gap:.1f} standard errors" + (f", read with {options}" if options else "")


def models(runs, folder):
    tools = {
        "PySB": with_pysb,
        "GillesPy2": with_gillespy2,
        "bioscrape": partial(with_bioscrape, stochastic=False),
        "bioscrape, stochastic export": partial(with_bioscrape, stochastic=True),
    }
    for tool, make in tools.items():
        yield tool, {name: partial(make, *network, runs) for name, network in NETWORKS.items()}
    yield "smfsb", {name: partial(with_smfsb, text, runs) for name, text in built_into_smfsb()}
    if folder:
        paths = sorted(folder.rglob("*.mod"))
        yield "smfsb, shorthand", {path.name: partial(with_smfsb, path.read_text(), runs) for path in paths}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--runs", type=int, default=1000, help="of each sampler (1000)")
    parser.add_argument("--shorthand", type=Path, metavar="FOLDER", help="holds .mod files, which smfsb runs as code")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    faults = 0
    for tool, makers in models(arguments.runs, arguments.shorthand):
        tally = Counter()
        for name, make in makers.items():
            verdict, detail = compared(make)
            tally[verdict] += 1
            print(f"  {name}: {verdict} ({detail})", flush=True)
        print(f"{tool}: {'; '.join(f'{count} {verdict}' for verdict, count in tally.most_common())}", flush=True)
        faults += tally["WRONG"] + tally["CRASH"]
    sys.exit(bool(faults))
