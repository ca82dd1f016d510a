"""A fit as a PEtab problem (version 1): the moment export, and the measured statistics as its observables."""

import csv
import io
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..formulas.expression import ONE, ZERO, number, symbol
from ..moments import builder
from ..moments.equations import Equations
from ..network.bare_network import BareNetwork
from ..network.parameters import Observable, Parameter, by_dependence
from ..runtime.budget import Budget
from ..runtime.errors import ModelError, warn
from ..verdict.methods import Request, answer
from .estimate import Estimate
from .likelihoods.detection import Detection
from .likelihoods.moments import Likelihood
from .likelihoods.prediction import Prediction
from .likelihoods.statistics import factors

if TYPE_CHECKING:
    from ..sbml.writing.moment_writer import Export

Rows = Sequence[Sequence[Any]]

LATE = 1e3  # settling times that stand for the steady state; more allows slower rates, and takes longer to integrate
PROBLEM = """format_version: 1
parameter_file: parameters.tsv
problems:
- sbml_files: [model.xml]
  condition_files: [conditions.tsv]
  observable_files: [{prefix}observables.tsv]
  measurement_files: [{prefix}measurements.tsv]
"""
LEFT_OUT = """The measurements are the means, variances and covariances of samples of cells. Each has a normal error
of a fixed size: its standard error at the optimum that sbml_bme found. model.xml holds their moment equations.

PEtab takes these errors as independent. That leaves out the correlation between the mean and the variance of one
sample, and what all samples of one replicate share. The optimum moves, and intervals are often too narrow.
The truncation was checked at that optimum only.

In COPASI, import copasi.yaml and not problem.yaml. COPASI's importer takes an error for a weight, and so favours the
worst measurements. copasi.yaml is the same problem with each statistic divided by its error, so all weights are 1.
"""
ONLY_MOMENTS = (
    "PEtab holds differential equations and measurements with errors, and has no form for a likelihood of whole "
    'distributions. Fit with likelihood="moments" to write a PEtab problem, or write the fitted network as SBML.'
)
STEADY = """
The steady state is written as time {:g}, which is about {:g} times what the cells need at the optimum.
"""


def _of_moments(estimate: Estimate) -> Likelihood:
    if not isinstance(estimate.likelihood, Likelihood):
        raise ModelError(ONLY_MOMENTS)
    return estimate.likelihood


def equations_of(estimate: Estimate) -> Equations:
    """The largest of the fit's systems, at the optimum, with a total for each pair whose covariance is needed."""
    likelihood, point = _of_moments(estimate), estimate.best.point
    largest = max(likelihood.predictions, key=lambda prediction: len(prediction.equations))
    equations, model = largest.equations, largest.model_at(point)
    if any(own.equations.table is not equations.table for own in likelihood.predictions):
        try:
            shared = [
                replace(own, equations=replace(equations, model=own.equations.model)) for own in likelihood.predictions
            ]
            gap = replace(likelihood, predictions=tuple(shared)).residuals(point) - likelihood.residuals(point)
        except ModelError:
            gap = np.array(math.inf)
        if not np.sum(gap**2) < 1:
            warn(
                "PEtab holds one model, but the conditions need different equations, so some of its predictions are "
                "wrong. Fit with an order and a closure that hold for all conditions, and write that fit."
            )
    pairs = itertools.combinations(largest.detection.species, 2)
    totals = {_pair_id(model, i, j): Observable(ZERO, {i: ONE, j: ONE}) for i, j in pairs}
    unknowns, equations = likelihood.unknowns, builder.with_model(equations, model, Budget())
    for name, value in {**largest.experiment.condition, **unknowns.model_values(point)}.items():
        if name in model.interpretation.aliases:
            own, (target, factor) = _stand_in(model, name), model.interpretation.aliases[name]
            follower = replace(model.parameters[target], value=symbol(own) * factor)
            parameters = {**model.parameters, own: Parameter(number(value)), target: follower}
            model = replace(model, parameters=by_dependence(parameters))
    # As in the fit, the counts that follow an estimate are not rounded: an optimiser finds no slope on a staircase.
    model = replace(model, reported=replace(model.reported, observables=totals))
    return replace(equations, model=model.with_start(unrounded=unknowns.unrounded))


def _stand_in(model: BareNetwork, name: str) -> str:
    """The parameter that PEtab sets for a name. A concentration needs its own, so that the count follows the volume."""
    if name not in model.interpretation.aliases:
        return name
    return f"concentration:{name[1:-1]}" if name.startswith("[") else f"amount:{name}"


def _steady_time(prediction: Prediction, point: np.ndarray) -> float:
    """A finite time for the steady state, since pyPESTO's RoadRunner cannot run to time inf."""
    steady = answer(prediction.model_at(point), None, Request(truncation=prediction.equations.truncation))
    slowest = max(own.settling_time or 1.0 for own in (steady, *(part for _, part in steady.cells)))
    return float(f"{LATE * slowest:.1g}")


def _pair_id(model: BareNetwork, i: int, j: int) -> str:
    name = f"{model.species[i]}_plus_{model.species[j]}"
    return name + "_total" * (name in model.species)


def files_of(estimate: Estimate, model: BareNetwork, export: "Export") -> dict[str, bytes]:
    """`export` is that of `equations_of`, and `model` its network."""
    likelihood, cells, taken = _of_moments(estimate), estimate.cells, set(re.findall(r'\bid="(\w+)"', export.text))

    def claim(wanted: str) -> str:
        id = re.sub(r"\W+", "_", wanted, flags=re.ASCII)
        while id in taken:
            id += "_"
        taken.add(id)
        return id

    def exported(name: str) -> tuple[str, float]:
        """The id that sets it, and by which factor."""
        own = _stand_in(model, name)
        return export.ids[own], model.molecules_per_unit[own] if own in model.species else 1.0

    unknowns, detection = likelihood.unknowns, likelihood.predictions[0].detection
    ids = {name: exported(name) if name in unknowns.in_model else (claim(name), 1.0) for name in unknowns.names}
    parameters = [
        (ids[name][0], "log10", *(ids[name][1] * x for x in (*unknowns.bounds[name], value)), 1)
        for name, value in estimate.values.items()
    ]
    chances = [ids[p][0] if isinstance(p, str) else repr(float(p)) for p in detection.efficiencies]
    formulas = list(_formulas(model, export, detection, chances, cells.names))
    conditions = {experiment: claim(f"condition{k}") for k, experiment in enumerate(cells.experiments, 1)}
    steady = [own for own in likelihood.predictions if own.experiment.times is None]
    late = max((_steady_time(own, estimate.best.point) for own in steady), default=0.0)
    measured, observables, measurements = likelihood.measured, [], []
    for k, kind, value, error in zip(*measured.places, measured.values, likelihood.errors, strict=True):
        sample, (name, formula) = cells.samples[k], formulas[kind]
        # Each has its own observable, since pyPESTO's RoadRunner cannot give one an error for each time.
        id = claim(f"obs_{name}" + f"_sample{k + 1}" * (len(cells.samples) > 1))
        time = late if math.isinf(sample.time) else max(sample.time, 2 * export.settled)
        observables.append((id, formula, error, "normal"))
        measurements.append((id, conditions[sample.experiment], time, value, _as_text(sample.replicate or "1")))
    tables = {
        "parameters": _table("parameterId parameterScale lowerBound upperBound nominalValue estimate", parameters),
        "conditions": _table(
            " ".join(["conditionId", *(exported(name)[0] for name in cells.experiments[0].condition)]),
            ((id, *(x * exported(name)[1] for name, x in own.condition.items())) for own, id in conditions.items()),
        ),
    }
    texts = {f"{name}.tsv": text for name, text in tables.items()}
    texts |= _problem("problem.yaml", "", observables, measurements)
    texts |= _problem("copasi.yaml", "copasi_", *_standardised(observables, measurements))
    verdict = "\n".join(["\nThe fit was NOT TRUSTED:", *estimate.problems, ""]) if estimate.problems else ""
    texts |= {"model.xml": export.text, "README.txt": LEFT_OUT + STEADY.format(late, LATE) * bool(steady) + verdict}
    return {name: text.encode() for name, text in texts.items()}


def _problem(name: str, prefix: str, observables: Rows, measurements: Rows) -> dict[str, str]:
    return {
        name: PROBLEM.format(prefix=prefix),
        f"{prefix}observables.tsv": _table(
            "observableId observableFormula noiseFormula noiseDistribution", observables
        ),
        f"{prefix}measurements.tsv": _table(
            "observableId simulationConditionId time measurement replicateId", measurements
        ),
    }


def _standardised(observables: Rows, measurements: Rows) -> tuple[Rows, Rows]:
    """In units of the errors. An error of 1 means the same to a tool that takes it for a weight."""
    errors = {id: error for id, _, error, _ in observables}
    return (
        [(id, f"({formula}) / {error:.12g}", 1, noise) for id, formula, error, noise in observables],
        [(id, condition, time, value / errors[id], label) for id, condition, time, value, label in measurements],
    )


def _formulas(
    model: BareNetwork, export: "Export", detection: Detection, chances: Sequence[str], names: Sequence[str]
) -> Iterator[tuple[str, str]]:
    """The name and the formula of each statistic, as `Detection.statistics` works it out."""
    species, weights = detection.species, detection.weights.tolist()
    means = [export.observables[f"mean_{model.species[i]}"] for i in species]

    def covariance(a: int, b: int) -> str:
        first, second = (export.variances[model.species[species[k]]] for k in (a, b))
        if a == b:
            return first
        return f"({export.variances[_pair_id(model, *sorted((species[a], species[b])))]} - {first} - {second}) / 2"

    def total(terms: Iterable[tuple[int, Sequence[str]]]) -> str:
        products = ([str(n)] * (n != 1) + [x for x in rest if x != "1.0"] for n, rest in terms if n)
        return " + ".join(map(" * ".join, products))

    each = range(len(species))
    for name, row in zip(names, weights, strict=True):
        yield f"mean_{name}", total((row[a], [chances[a], means[a]]) for a in each)
    for i, j in list(zip(*factors(len(names)), strict=True))[len(names) :]:
        u, v = weights[i], weights[j]
        terms = [(u[a] * v[b], [chances[a], chances[b], covariance(a, b)]) for a in each for b in each]
        terms += [(u[a] * v[a], [p, f"(1 - {p})", means[a]]) for a, p in enumerate(chances) if p != "1.0"]
        yield (f"variance_{names[i]}" if i == j else f"covariance_{names[i]}_{names[j]}"), total(terms)


def _as_text(label: str) -> str:
    """A label on one line, which a spreadsheet does not take for a formula."""
    label = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", label).strip()
    return f"'{label}" if label.startswith(("=", "+", "-", "@")) else label


def _table(header: str, rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t", lineterminator="\n")
    writer.writerow(header.split())
    writer.writerows([f"{cell:.12g}" if isinstance(cell, float) else cell for cell in row] for row in rows)
    return text.getvalue()
