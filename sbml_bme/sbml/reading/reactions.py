"""The reactions of a model, written or inferred, and the readings of their laws."""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ...formulas.expression import Expr, add, number
from ...formulas.polynomial import Polynomial
from ...network.laws.meaning import LawReader
from ...network.laws.readings import with_wishes
from ...network.laws.scope import Step
from ...network.reactions import RateLaw, side
from .branching import Side, branches, is_a_guess
from .inference.equations import infer
from .inference.signs import refuse_negative
from .stoichiometry import Written, as_written, random_products
from .symbols import Symbols


def read_reactions(
    symbols: Symbols,
    molecules_per_unit: Mapping[str, float],
    wishes: Mapping[str, str],
    rate_rules: Mapping[str, Any] | None,
) -> tuple[RateLaw, ...]:
    """The law of each reaction that can be read. With `rate_rules`, even none, guesses are allowed."""
    scales, found = tuple(molecules_per_unit[name] for name in symbols.species), list[RateLaw]()
    reader, taken = LawReader(symbols, scales), {*symbols.reactions, *symbols.parameters, *symbols.dependent}
    inference = infer(rate_rules or {}, symbols, scales, reader.probes)
    wishes, flows = dict(wishes), {name: list[Expr]() for name in symbols.species}

    def read(written: Written, law: Expr) -> None:
        for step in _paths(written, symbols, taken):
            if written.step.id in wishes:  # for all of its branches
                wishes.setdefault(step.id, wishes[written.step.id])
            found.append(reader.read(law, step, wishes.get(step.id)))
            for i, n in step.change.items() if rate_rules else ():
                flows[symbols.species[i]].append(law * step.firings_per_extent.coefficients()[()] * (n / scales[i]))

    for name, reaction in symbols.reactions.items():
        written = None
        with symbols.reading(f"Reaction '{name}'"):
            written = as_written(reaction, symbols, scales, inference.attached.get(name, {}), rate_rules is not None)
        if written is None or name not in symbols.laws:
            continue
        with symbols.reading(f"The rate of reaction '{name}'", reaction.getKineticLaw().getMath()):
            if written.reactants or written.products or written.step.yields:
                read(written, symbols.undrawn(symbols.dependent[name]))
            else:
                symbols.notes.append(f"Reaction '{name}' has only fixed species, and is left out.")
    for one in inference.reactions:
        name = _free(one.name, taken)
        step = Step(
            name, _free(f"{name}_reverse", taken), {}, {}, Polynomial.of(number(min(scales))), scales, one.prefers_split
        )
        symbols.notes.append(
            f"Inferred reaction '{name}': {_equation(one.reactants, one.products, symbols)}, at the rate {one.rate}."
        )
        with symbols.reading(f"The inferred reaction '{name}' ({one.rate})"):
            read(Written(step, one.reactants, one.products), one.rate)
    if inference.slopes:
        slopes = {name: add(parts) for name, parts in flows.items()} | dict(inference.slopes)
        refuse_negative(slopes, inference.slopes, symbols, reader.probes)
    symbols.offenders |= reader.offenders
    _refuse_stray_draws(symbols)
    return with_wishes(found, wishes, [*symbols.reactions, *(law.id for law in found)])


def _refuse_stray_draws(symbols: Symbols) -> None:
    stoichiometries = [f.symbols for r in symbols.reactions.values() for f in random_products(r, symbols).values()]
    for name, formula in symbols.dependent.items():
        if name not in symbols.reactions and not any(
            formula.symbols & s & symbols.formulas.draws.keys() for s in stoichiometries
        ):
            with symbols.reading(f"The assignment rule for '{name}'"):
                symbols.undrawn(formula)


def _paths(written: Written, symbols: Symbols, taken: set[str]) -> list[Step]:
    """The reaction with whole numbers, or its branches."""
    step, paths = written.step, branches(written.reactants, written.products)
    if len(paths) == 1:
        return [replace(step, reactants=paths[0].reactants, products=paths[0].products)]
    found, texts = [], []
    for k, path in enumerate((p for p in paths if p.reactants != p.products or step.yields), 1):
        name = _free(f"{step.id}_{k}", taken)
        reverse = _free(f"{name}_reverse", taken)
        branch = replace(step, id=name, reverse_id=reverse, firings_per_extent=step.firings_per_extent * path.ratio)
        found.append(replace(branch, reactants=path.reactants, products=path.products))
        texts.append(f"'{name}' ({_equation(path.reactants, path.products, symbols)}) in {path.ratio:.4g}")
    note = f"Reaction '{step.id}' has a fractional stoichiometry, and branches: {', '.join(texts)} of its firings."
    if step.id in symbols.reactions and is_a_guess(written.reactants, written.products):
        note = (
            f"Warning: {note} The fractions could be paired in other ways, with other noise. To choose, correct the "
            "reactions that export --network writes."
        )
    symbols.notes.append(note)
    return found


def _free(wanted: str, taken: set[str]) -> str:
    name = next(x for k in itertools.count(1) if (x := wanted if k == 1 else f"{wanted}_{k}") not in taken)
    taken.add(name)
    return name


def _equation(reactants: Side, products: Side, symbols: Symbols) -> str:
    return " -> ".join(side({symbols.species[i]: n for i, n in part.items()}) for part in (reactants, products))
