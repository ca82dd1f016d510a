"""Binomial draws in events, and among them divisions: X = binomial(X, q), however that is written."""

import copy
import math
import random
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ...formulas.expression import ONE, ZERO, Expr, evaluate, substitute, symbol
from ...network.laws.expansion import Expansion, NotMassActionError
from ...network.timing.events import Binomial, Event
from ...runtime.errors import ModelError, listed
from .symbols import Symbols


@dataclass(frozen=True)
class Division:
    """A species keeps the molecules of one draw, and gains an amount."""

    draw: str
    share: Expr
    added: Expr


def notes_on_draws(event: Event, divisions: Mapping[str, Division]) -> list[str]:
    notes = []
    for share in dict.fromkeys(division.share for division in divisions.values()):
        divided = listed((name for name, division in divisions.items() if division.share == share), 20)
        notes.append(f"Event '{event.id}' divides {divided}: each molecule stays with the chance {share}.")
    sources = Counter(draw.trials.name for draw in event.draws.values())
    if twice := [name for name in divisions if sources[name] > 1]:
        notes.append(
            f"Warning: Event '{event.id}' draws from {listed(twice)} more than once, and each binomial() is a draw of "
            "its own, so the parts need not add up. To share molecules out, assign one draw to a parameter, and use "
            "that in a second event."
        )
    return notes


class Binomials:
    """The draws of one event. Their symbols and their trials are counts, and their shares are formulas of amounts."""

    def __init__(self, symbols: Symbols, scales: Mapping[str, float]) -> None:
        self._symbols, self._scales = symbols, scales
        self._forms: dict[str, Expr] = {}
        self.draws: dict[str, Binomial] = {}
        self.divisions: dict[str, Division] = {}  # by species

    def formula(self, variable: str, math: Any) -> Expr:
        """What is assigned to a variable."""
        return self._resolved(variable, self._symbols.formulas.convert(math, self._symbols.meaning))

    def _resolved(self, variable: str, formula: Expr) -> Expr:
        symbols = self._symbols
        for name in symbols.binomials_in(formula):
            if name in self._forms:  # it also entered another
                continue
            _, args = symbols.formulas.draws.pop(name)
            if len(args) != 2:
                raise ModelError("its binomial() has limits, or lacks an argument. Write binomial(X, q).")
            self._forms[name] = self._drawn(variable, name, *(self._resolved(variable, arg) for arg in args))
        return symbols.undrawn(substitute(substitute(formula, symbols.dependent), self._forms))

    def _drawn(self, variable: str, name: str, trials: Expr, share: Expr) -> Expr:
        """The draw in the units of its trials. If those are a species, it is its molecules that are drawn from."""
        symbols = self._symbols
        if variable in symbols.all_species and variable not in symbols.numbers:
            raise ModelError(
                f"it draws the amount of '{variable}', which has no noise (boundary, constant or set by a rule). Make "
                "it an ordinary species."
            )
        if self._is_constant(share) and not 0 <= (value := evaluate(share, symbols.values)) <= 1:
            raise ModelError(f"its binomial() keeps a molecule with the chance {value:g}. Keep that from 0 to 1.")
        if counted := self._counted(trials):
            species, unit = counted
            self.draws[name] = Binomial(symbol(species), share)
            return symbol(name) * unit
        if scaled := [x for x in sorted({variable, *trials.symbols}) if self._scales.get(x, 1) != 1]:
            raise ModelError(
                f"its binomial() draws from {trials}, which is not one species, and a unit of {listed(scaled)} is not "
                "one molecule. Write binomial(X, q) for a species X, or read the model with molecules_per_unit=1."
            )
        self.draws[name] = Binomial(trials, share)
        return symbol(name)

    def _counted(self, trials: Expr) -> tuple[str, Expr] | None:
        """The species whose amount, concentration or count this is, and what a molecule adds to that."""
        symbols, is_whole = self._symbols, trials.op == "floor"
        terms = self._linear(trials.args[0] if is_whole else trials)
        offset = terms.pop("", ZERO)
        if len(terms) != 1 or offset.symbols or not (0 <= offset.value < 1 if is_whole else offset == ZERO):
            return None
        ((species, factor),) = terms.items()
        if species not in symbols.numbers:
            return None
        scale, volume = self._scales[species], substitute(symbols.volume(species), symbols.dependent)
        is_measure = not is_whole and (self._is_always(factor, 1) or self._is_always(factor * volume, 1))
        return (species, factor / scale) if is_measure or self._is(factor, scale) else None

    def division(self, species: str, amount: Expr) -> Division | None:
        """The division that giving a species this amount is, if it is one."""
        names = amount.symbols & self.draws.keys()
        if len(names) != 1 or self.draws[name := min(names)].trials != symbol(species):
            return None
        terms, share, scale = self._linear(amount), self.draws[name].share, self._scales[species]
        added, own, drawn = (terms.pop(key, ZERO) for key in ("", species, name))
        if terms or drawn == ZERO:
            return None
        if own == ZERO and self._is(drawn * scale, 1):
            return Division(name, share, added)
        return Division(name, ONE - share, added) if self._is(own, 1) and self._is(drawn * scale, -1) else None

    def divided(self, species: str, division: Division) -> Expr:
        """The species' new amount, with the draw standing for the molecules that stay."""
        self.divisions[species], self.draws[division.draw] = division, Binomial(symbol(species), division.share)
        return symbol(division.draw) / self._scales[species] + division.added

    def _linear(self, formula: Expr) -> dict[str, Expr]:
        """The factor of each species and draw, and under "" the rest. Empty if the formula is no such sum."""
        scope = copy.copy(self._symbols)
        scope.species, scope.latent = (*scope.species, *self.draws), ()
        scope.numbers = {name: i for i, name in enumerate(scope.species)}
        try:
            terms = Expansion(scope).polynomial(formula).coefficients()
        except NotMassActionError:
            return {}
        is_linear = all(len(n) <= 1 for n in terms)
        return {scope.species[n[0]] if n else "": factor for n, factor in terms.items()} if is_linear else {}

    def _is_constant(self, formula: Expr) -> bool:
        symbols = self._symbols
        return not symbols.species_in(formula) and formula.symbols.isdisjoint({*symbols.varying, *self.draws})

    @staticmethod
    def _is_always(formula: Expr, value: float) -> bool:
        """Whatever its symbols are, as V/V is 1."""
        draw, names = random.Random(0).uniform, sorted(formula.symbols)
        tried = (evaluate(formula, {name: draw(0.1, 3) for name in names}) for _ in range(8))
        return all(math.isclose(x, value, rel_tol=1e-12) for x in tried)

    def _is(self, formula: Expr, value: float) -> bool:
        """Always, or by the present values, which then have to stay."""
        if self._is_always(formula, value):
            return True
        if not self._is_constant(formula) or not math.isclose(
            evaluate(formula, self._symbols.values), value, rel_tol=1e-6
        ):
            return False
        self._symbols.fixed_value(formula, "what turns a species into molecules in a division")
        return True
