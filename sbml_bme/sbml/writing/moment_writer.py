"""A moment system as an SBML model: a rate rule for each moment, and species for the means and SDs."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...formulas.expression import ZERO, substitute
from ...formulas.polynomial import Combination
from ...moments.equations import Equations
from ...moments.layout import Layout
from ...moments.table import FLOOR, Terms
from ...network.events import dose_id
from ...network.parameters import Observable
from ...runtime.version import VERSION
from ...solvers.bare_result import quantities
from .markup import Document, applied, ci, cn, own_annotation, piecewise, product, total
from .source_symbols import SourceSymbols
from .switches import latch_switches, write_switches

MOST_LOSS = 0.05


@dataclass(frozen=True)
class Export:
    text: str
    observables: dict[str, str]  # the id that each `mean_X` and `sd_X` got
    renamings: tuple[str, ...]


def write_moments(equations: Equations, level: int, verdict: Sequence[str] = (), is_trusted: bool = False) -> Export:
    model, layout, document = equations.model, equations.layout, Document(level, equations.model.seconds_per_unit)
    source = SourceSymbols(document, model, as_species=False)
    kinds = ("mean", "sd") if layout.has_variances else ("mean",)
    observables = {f"{kind}_{name}": document.claim(f"{kind}_{name}") for kind in kinds for name in quantities(model)}
    latches = latch_switches(source)
    source.write_values()
    write_switches(source, latches)
    for name, formula in model.rate_constants.items():
        source.symbols[name] = _named(source, name, source.math(formula), formula.size)
    variables = _write_variables(source, layout)
    z = _write_equations(source, equations, variables)
    _write_observables(source, layout, z, observables, guards_caps=is_trusted and layout.capped)
    _write_events(source, layout, variables, z)
    wanted = observables | {f"initial_{name}": id for name, id in source.counts.items()}
    renamings = tuple(
        f"The id '{old}' is taken, so the export calls it '{new}'." for old, new in wanted.items() if old != new
    )
    title = model.id + (f" ({model.name})" if model.name else "")
    notes = [
        f"Binomial moment equations of the model {title}: {equations.truncation}, {len(equations):,} equations.",
        f"Written by sbml_bme {VERSION}. The method is that of Barzel and Biham, arXiv:1011.0012.",
        "mean_X and sd_X are in molecules, and initial_X is the count that X starts from. Run it deterministically.",
        *(verdict or ["Verdict: not checked."]),
        *renamings,
        *_limits(equations),
        *model.notes,
    ]
    marker = own_annotation(
        "moments", source=model.id, closure=equations.truncation.closure, order=equations.truncation.order
    )
    text = document.text(f"{model.id}_moments", f"Moments of {model.name or model.id}", notes, marker)
    return Export(text, observables, renamings)


def _limits(equations: Equations) -> list[str]:
    limits = [f"{a.formula} is {a.role}, so it has to stay {a.value:g}." for a in equations.model.assumptions]
    if equations.layout.first:
        limits.append(
            "The states of the exact species are those that the present initial counts lead to. From a start outside "
            "them the means and SDs are NaN: export again with the new counts."
        )
    if equations.layout.capped:
        limits.append(
            "Some counts are capped. If lost_probability is not small, the means and SDs are wrong (in a trusted "
            f"export, NaN from {MOST_LOSS}): export again with the new values."
        )
    return [*equations.notes, *limits]


def _named(source: SourceSymbols, wanted: str, formula: str, size: int) -> str:
    """A short formula as it is, a longer one through a parameter, so that it is worked out once."""
    return formula if size <= 3 else source.document.derived(wanted, formula)


def _sums(terms: Terms, rates: Sequence[str], z: Sequence[str], start: int, end: int) -> list[str]:
    """The MathML of each row from `start` to `end`."""
    terms = terms[np.argsort(terms.row, kind="stable")]
    distinct, which = np.unique(terms.multiplier, return_inverse=True)
    columns = [
        np.array([cn(value) for value in distinct.tolist()], dtype=object)[which],
        np.array(rates, dtype=object)[terms.rate],
        *np.array(z, dtype=object)[terms.factors],
    ]
    products = list(map(product, zip(*columns, strict=True)))
    bounds = terms.row.searchsorted(np.arange(start, end + 1)).tolist()
    return [total(products[first:last]) for first, last in itertools.pairwise(bounds)]


def _write_variables(source: SourceSymbols, layout: Layout) -> list[str]:
    """Declare the variables with their initial values, and give their ids."""
    document, labels = source.document, []
    for k, (state, moment) in enumerate(layout.labels()):
        suffix = f"_state{k // len(layout.index) + 1}" if state else ""
        exponents = "_".join(name if n == 1 else f"{name}x{n}" for name, n in moment.items())
        letter = "K" if layout.logarithmic else "W"
        labels.append(((f"{letter}_{exponents}" if moment else "P") + suffix, layout.described(state, moment)))
    labels += [("lost_probability", "probability lost at a cap")] * layout.capped
    ids = [document.claim(wanted) for wanted, _ in labels]
    terms, formulas = layout.start
    factors = [_named(source, f"start{k}", source.math(f), f.size) for k, f in enumerate(formulas)]
    values = layout.initial(source.model.values)
    starts = _sums(terms, [cn(1)], factors, 1, 1 + len(ids))
    for id, (_, name), value, start in zip(ids, labels, values.tolist(), starts, strict=True):
        document.parameter(id, value + 0.0 if math.isfinite(value) else None, name=name)
        if "<ci>" in start:
            document.initially(id, start)
    return ids


def _write_equations(source: SourceSymbols, equations: Equations, variables: list[str]) -> list[str]:
    """Write the rules, and give the MathML of every position of z."""
    document, table = source.document, equations.table
    rates = [_named(source, f"coefficient{k}", source.math(rate), rate.size) for k, rate in enumerate(equations.rates)]
    z = [cn(1), *map(ci, variables)]
    for p in table.reciprocals.tolist():
        z.append(
            document.derived(f"closure{len(z)}", applied("divide", cn(1), total([product([z[p], z[p]]), cn(FLOOR)])))
        )
    for layer, end in zip(table.layers, table.layer_ends, strict=True):
        for formula in _sums(layer, rates, z, len(z), end):
            z.append(document.derived(f"closure{len(z)}", formula))
    for id, formula in zip(variables, _sums(table.terms, rates, z, 1, 1 + table.size), strict=True):
        document.at_rate(id, formula)
    return z


def _write_observables(
    source: SourceSymbols, layout: Layout, z: Sequence[str], ids: dict[str, str], guards_caps: bool
) -> None:
    document = source.document

    def coefficient(molecules: Combination) -> str:
        positions, weights = layout.coefficient(molecules)
        return total([product([cn(w), z[p]]) for p, w in zip(positions.tolist(), weights.tolist(), strict=True)])

    whole = coefficient(())
    if guards_caps:  # the search set the caps, so the user does not know when new values outgrow them
        whole = piecewise(whole, applied("lt", z[layout.size], cn(MOST_LOSS)), cn(math.nan))
    probability = document.derived("total_probability", whole) if layout.first else None

    def expected(summands: list[str]) -> str:
        return applied("divide", total(summands), probability) if probability else total(summands)

    def variance(quantity: Observable, mean: str) -> str:
        # E[N_i N_j] is W_ij, or 2 W_ii + W_i. Cumulants give the same with the product of the means already gone.
        w = quantity.weights
        pairs = itertools.combinations_with_replacement(w, 2)
        summands = [product([source.math(w[i] * w[j] * 2), coefficient((i, j))]) for i, j in pairs]
        summands += [product([source.math(w[i] * w[i]), coefficient((i,))]) for i in w]
        return total(summands) if layout.logarithmic else applied("minus", expected(summands), product([mean, mean]))

    for id in ids.values():
        document.species(id, source.compartment)
    for name, reported in quantities(source.model).items():
        quantity = layout.expanded(reported)
        mean = expected([product([source.math(weight), coefficient((i,))]) for i, weight in quantity.weights.items()])
        document.always(
            ids[f"mean_{name}"], mean if quantity.offset == ZERO else total([source.math(quantity.offset), mean])
        )
        if layout.has_variances:
            spread = document.derived(f"variance_{name}", variance(quantity, mean))
            # A variance that is negative beyond the simulator's tolerance must not pass for an SD of zero.
            noise = product(
                [cn(-1e-4), total([cn(1), applied("abs", mean) if layout.logarithmic else product([mean, mean])])]
            )
            root = applied("power", applied("abs", spread), cn(0.5))
            sd = piecewise(root, applied("gt", spread, cn(0)), cn(0), applied("gt", spread, noise), cn(math.nan))
            document.always(ids[f"sd_{name}"], sd)


def _write_events(source: SourceSymbols, layout: Layout, variables: list[str], z: Sequence[str]) -> None:
    model = source.model
    several = sum(bool(event.doses) for event in model.events) > 1
    for event in model.events:
        effects = {}
        if event.doses:
            terms, formulas = layout.jump(event)
            doses = {dose_id(model.species[i]): dose.count for i, dose in event.doses.items()}
            after = _sums(terms, [source.math(substitute(f, doses)) for f in formulas], z, 1, 1 + len(variables))
            effects = {id: formula for id, formula in zip(variables, after, strict=True) if formula != ci(id)}
            if several or event.delay != ZERO:  # the jump starts from the moments as they are by then
                event = replace(event, uses_trigger_values=False)
        source.write_event(event, effects)
