"""From the rate rules that were set aside to reactions."""

from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....formulas.expression import ZERO, Expr, add, symbol
from ....network.laws.probes import Probes
from ....runtime.errors import ModelError, listed
from ..symbols import Symbols
from .attaching import attach
from .grouping import grouped
from .guess import Guess, Setting
from .joining import joined
from .terms import Expander, Term
from .variables import NoCountError

MOST_MEETING = 3  # molecules of a species that meet; a higher power is a steep response, and stays as it is written


@dataclass(frozen=True)
class Inferred:
    """A reaction whose rate is in amounts of the species with the fewest molecules to a unit."""

    name: str
    reactants: dict[int, float]
    products: dict[int, float]
    rate: Expr
    prefers_split: bool


@dataclass(frozen=True)
class Inference:
    reactions: Sequence[Inferred]
    attached: Mapping[str, Mapping[int, float]]  # what each real reaction also changes
    slopes: Mapping[str, Expr]  # of the amounts that have rules


def infer(rules: Mapping[str, Any], symbols: Symbols, scales: Sequence[float], probes: Probes) -> Inference:
    expander, equations, cited = Expander(symbols, probes), dict[int, list[Term]](), dict[int, Set[str]]()
    for name, math in rules.items():
        with symbols.reading(f"The rate rule for '{name}'", math):
            i, terms = symbols.numbers[name], expander.terms(symbols.formula(math))
            equations[i] = _for_the_amount(name, terms, symbols, expander)
            cited[i] = symbols.formulas.convert(math, symbols.meaning).symbols
    if undefined := [i for i, terms in equations.items() if not np.isfinite([x.numeral for x in terms]).all()]:
        raise NoCountError({symbols.species[i]: "a term of that rule is infinite or undefined" for i in undefined})
    if not equations:
        return Inference((), {}, {})
    slopes = {symbols.species[i]: add(term.formula for term in terms) for i, terms in equations.items()}
    setting = Setting(symbols, probes)
    attached = attach(equations, cited, setting)
    equations = {i: [term * (scales[i] / min(scales)) for term in terms] for i, terms in equations.items()}
    guesses = joined(grouped(equations, setting), setting)
    symbols.notes.append(f"The rate rules for {listed(rules, 20)} are read as reactions, which is a guess.")
    return Inference([_reaction(guess, setting) for guess in guesses], attached, slopes)


def _for_the_amount(name: str, terms: list[Term], symbols: Symbols, expander: Expander) -> list[Term]:
    """The rule of a concentration c in a volume V moves the amount at V c' + c V'."""
    volume = symbols.volume(name)
    terms = [term * Term.of(volume) for term in terms]
    size = symbols.parameters.get(volume.name)
    if volume.name in symbols.dependent or (size and size.is_rule and volume.name in symbols.varying):
        raise ModelError(
            f"it moves a concentration while a rule sets the size of '{volume.name}'. Put it on the amount, or give "
            "the size a rate rule."
        )
    for growth in expander.terms((size and size.rate) or ZERO):
        gain = growth * Term.of(symbol(name)) * Term.of(volume) ** -1
        if gain * -1 in terms:  # dilution moves no molecule
            terms.remove(gain * -1)
        else:
            terms.append(gain)
    return terms


def _reaction(guess: Guess, setting: Setting) -> Inferred:
    names, lead = setting.symbols.species, guess.terms[0]
    reactants: dict[int, float] = {i: -n for i, n in guess.change.items() if n < 0}
    powers = {
        i: n for i in map(setting.symbols.numbers.get, lead.symbols) if i is not None and (n := setting.power(lead, i))
    }
    is_mass_action = len(powers) == len(setting.shape(lead).powers)
    if is_mass_action:
        reactants |= {i: power for i, power in powers.items() if reactants.get(i, 0) < power <= MOST_MEETING}
    products = {
        i: left for i in sorted({*reactants, *guess.change}) if (left := reactants.get(i, 0) + guess.change.get(i, 0))
    }
    taken, made = ("_".join(names[i] for i in side[:2]) for side in (guess.takes, guess.makes))
    name = f"{taken}_to_{made}" if taken and made else f"make_{made}" if made else f"lose_{taken}"
    return Inferred(name, dict(sorted(reactants.items())), products, guess.rate, guess.prefers_split)
