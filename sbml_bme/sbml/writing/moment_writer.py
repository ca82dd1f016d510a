"""A moment system as an SBML model: a rate rule for each moment, and species for the means and SDs."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...formulas.expression import Values
from ...moments.builder import for_each_cell
from ...moments.equations import Equations
from ...moments.layout import Layout
from ...network.randomness.cuts import shaping_parameters
from ...runtime.budget import Budget
from ...runtime.errors import ModelError
from ...runtime.version import VERSION
from ...solvers.bare_result import quantities
from .doses import write_events
from .markup import Document, ci, cn, own_annotation
from .observables import MOST_LOSS, moments_of, write_observables
from .settling import Settling
from .source_symbols import SourceSymbols
from .sums import sums
from .switches import latch_switches, with_lasting_triggers, write_switches
from .variables import CentredVariables, Variables, uncentred_share
from .working_values import working_values


@dataclass(frozen=True)
class Export:
    text: str
    observables: dict[str, str]  # the id that each `mean_X` and `sd_X` got
    renamings: tuple[str, ...]
    tolerance: float  # the relative one to run it with
    ids: dict[str, str]  # of each parameter, and of each species' initial count
    variances: dict[str, str]  # the same for the variance of each quantity
    settled: float  # the time by which a steady start is reached, or 0


def write_moments(
    equations: Equations, level: int, tolerance: float, verdict: Sequence[str] = (), is_trusted: bool = False
) -> Export:
    model, layout, document = equations.model, equations.layout, Document(level, equations.model.units.seconds)
    source = SourceSymbols(document, with_lasting_triggers(model.with_start(steady=None)), as_species=False)
    kinds = ("mean", "sd") if layout.has_variances else ("mean",)
    observables = {f"{kind}_{name}": document.claim(f"{kind}_{name}") for kind in kinds for name in quantities(model)}
    latches = latch_switches(source)
    source.write_values()
    write_switches(source, latches)
    for name, formula in model.rate_constants.items():
        source.symbols[name] = _named(source, name, source.math(formula), formula.size)
    copies, moments, settling = [], [], None if model.steady_start is None else Settling(source, equations)
    for weight, suffix, cell, own in _cells(source, equations):
        ids, variables = _write_variables(cell, own.layout, own.model.values, suffix)
        copies.append((variables, z := _write_equations(cell, own, ids, variables, settling)))
        moments.append(
            (
                weight,
                moments_of(cell, own.layout, z, guards_caps=is_trusted and own.layout.capped and weight > MOST_LOSS),
            )
        )
    variances = write_observables(source, layout, moments, observables, settling)
    write_events(source, layout, copies, [settling.is_over] if settling else [])
    wanted = observables | {f"initial_{name}": id for name, id in source.counts.items()}
    renamings = tuple(
        f"The id '{old}' is taken, so the export calls it '{new}'." for old, new in wanted.items() if old != new
    )
    title = model.id + (f" ({model.name})" if model.name else "")
    notes = [
        f"Binomial moment equations of the model {title}: {equations.truncation}, {len(equations):,} equations.",
        f"Written by sbml_bme {VERSION}. The method is that of Barzel and Biham, arXiv:1011.0012.",
        "mean_X and sd_X are in molecules, and initial_X is the count that X starts from. Run it deterministically.",
        f"A relative tolerance of {tolerance:g} suits these values. Larger counts may need a smaller one.",
        *(verdict or ["Verdict: not checked."]),
        *renamings,
        *_limits(equations),
        *([settling.note] if settling else []),
        *model.notes,
    ]
    marker = own_annotation(
        "moments", source=model.id, closure=equations.truncation.closure, order=equations.truncation.order
    )
    text = document.text(f"{model.id}_moments", f"Moments of {model.name or model.id}", notes, marker)
    return Export(
        text,
        observables,
        renamings,
        tolerance,
        source.ids | source.counts,
        variances,
        settling.end if settling else 0.0,
    )


def _cells(source: SourceSymbols, equations: Equations) -> Iterator[tuple[float, str, SourceSymbols, Equations]]:
    """For each kind of cell: its weight, what its ids end in, its symbols and its equations."""
    model = equations.model
    if not model.draws:
        yield 1.0, "", source, equations
    for k, (weight, own) in enumerate(for_each_cell(equations, Budget()) if model.draws else (), 1):
        if own.model.reactions != model.reactions or (model.dosed and len(own) != len(equations)):
            raise ModelError(
                "Some kinds of cell read a law in another way, or have other states, so one export cannot hold them. "
                "Fix the reading with readings=, or use closure='cumulant'."
            )
        draws = {name: own.model.values[name] for name in model.draws}
        yield weight, f"_cell{k}", source.for_cell(draws, own.model.start.unrounded, f"_cell{k}"), own


def _limits(equations: Equations) -> list[str]:
    limits = [
        f"{a.formula} is {a.role}, so it has to stay {a.value:g}." for a in equations.model.interpretation.assumptions
    ]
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
    if equations.model.draws:
        varied = [name for name in equations.model.parameters if name in equations.model.drawn and ":" not in name]
        limits.append(
            f"Cells differ in {', '.join(varied)}, and the equations are written once for each kind of cell. Change "
            "the parameters of their distributions, not those values themselves."
        )
    if shaping := sorted(shaping_parameters(equations.model) - equations.model.drawn):
        limits.append(f"The share of each kind of cell depends on {', '.join(shaping)}: to change those, export again.")
    return [*equations.notes, *limits]


def _named(source: SourceSymbols, wanted: str, formula: str, size: float) -> str:
    """A short formula as it is, a longer one through a parameter, so that it is worked out once."""
    return formula if size <= 3 else source.document.derived(wanted, formula)


def _write_variables(source: SourceSymbols, layout: Layout, start: Values, ending: str) -> tuple[list[str], Variables]:
    """Declare the moments with their initial values. Gives their ids, and what is integrated for them."""
    document, labels = source.document, []
    for k, (state, moment) in enumerate(layout.labels()):
        suffix = f"_state{k // len(layout.index) + 1}" if state else ""
        exponents = "_".join(name if n == 1 else f"{name}x{n}" for name, n in moment.items())
        letter = "K" if layout.logarithmic else "W"
        labels.append(((f"{letter}_{exponents}" if moment else "P") + suffix, layout.described(state, moment)))
    labels += [("lost_probability", "probability lost at a cap")] * layout.capped
    ids = [document.claim(wanted + ending) for wanted, _ in labels]
    terms, formulas = layout.start
    factors = [_named(source, f"start{k}", source.math(f), f.size) for k, f in enumerate(formulas)]
    values = layout.initial(start)
    for id, (_, name), value in zip(ids, labels, values.tolist(), strict=True):
        document.parameter(id, value + 0.0 if math.isfinite(value) else None, name=name)
    variables = CentredVariables(document, ids, layout) if uncentred_share(layout) < 1 else Variables(document, ids)
    for id, formula in variables.assignments(sums(terms, [cn(1)], factors, 1, 1 + len(ids)), "start").items():
        if formula != cn(0):
            document.initially(id, formula)
    return ids, variables


def _write_equations(
    source: SourceSymbols, equations: Equations, ids: list[str], variables: Variables, settling: Settling | None
) -> list[str]:
    """Write the rules, and give the MathML of every position of z."""
    document, table = source.document, equations.table
    formulas = settling.rates(source, equations.rates) if settling else list(map(source.math, equations.rates))
    sizes = [math.inf if settling and rate.symbols else rate.size for rate in equations.rates]
    rates = [_named(source, f"coefficient{k}", formula, sizes[k]) for k, formula in enumerate(formulas)]
    z = [cn(1), *map(ci, ids)]
    if equations.derived:
        rates += working_values(document, equations.derived, rates, [cn(1)], "law")
    z = working_values(document, table.tape, rates, z, "closure", table.terms)
    slopes, moving = sums(table.terms, rates, z, 1, 1 + table.size), table.size - equations.layout.capped
    if settling:
        slopes[:moving] = map(settling.hastened, slopes[:moving])
    for id, formula in variables.rates(slopes).items():
        document.at_rate(id, formula)
    return z
