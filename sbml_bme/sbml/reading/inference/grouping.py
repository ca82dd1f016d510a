"""Terms that are equal up to a number are one reaction, and those numbers are its stoichiometry.

After Fages, Gay and Soliman, Theoretical Computer Science 599:64 (2015).
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from ....formulas.expression import symbol
from ..branching import fraction
from .guess import BURSTS, MOST_MADE, Guess, Setting
from .likeness import ROUNDING
from .terms import Term


@dataclass(frozen=True)
class Share:
    """A term in the equation of a species, as a multiple of a rate that is not negative."""

    species: int
    weight: float
    term: Term


def grouped(equations: Mapping[int, Sequence[Term]], setting: Setting) -> list[Guess]:
    found = []
    for unit, shares in _like_terms(equations, setting):
        parts = [shares] if setting.constants(unit) else _by_numeral(unit, shares, equations, setting)
        found += [guess for part in parts for guess in _reactions(unit, part, setting)]
    return found


def _like_terms(equations: Mapping[int, Sequence[Term]], setting: Setting) -> list[tuple[Term, list[Share]]]:
    """Each rate with the terms that are multiples of it. A loss leads, as its volume is the reaction's."""
    classes = defaultdict[frozenset[str], list[tuple[Term, list[Share]]]](list)
    signed = [(setting.sign(term), i, term) for i, terms in equations.items() for term in terms]
    for sign, i, term in sorted(signed, key=lambda row: row[0]):
        candidates = classes[term.symbols & setting.state]
        for unit, shares in candidates:
            weight = term.numeral / unit.numeral if term.powers == unit.powers else None
            if weight := weight or setting.by_name.ratio(term.formula, unit.formula):
                shares.append(Share(i, weight, term))
                break
        else:
            weight = sign * abs(term.numeral)
            candidates.append((term * (1 / weight), [Share(i, weight, term)]))
    found = [one for candidates in classes.values() for one in candidates]
    return sorted(found, key=lambda one: min(share.species for share in one[1]))


def _by_numeral(
    unit: Term, shares: Sequence[Share], equations: Mapping[int, Sequence[Term]], setting: Setting
) -> list[list[Share]]:
    """Where the rate constants are bare numbers, only equal ones are the same, or twice as large for a pair."""

    def is_equal(a: Share, b: Share) -> bool:
        return math.isclose(abs(a.weight), abs(b.weight), rel_tol=ROUNDING)

    def is_pair(a: Share, b: Share) -> bool:
        one, two = sorted((a, b), key=lambda share: abs(share.weight))
        if a.species == b.species or not math.isclose(2 * abs(one.weight), abs(two.weight), rel_tol=ROUNDING):
            return False
        return any(setting.power(term, two.species) > 1 for term in ([unit], equations[two.species])[two.weight > 0])

    parts = [[share] for share in shares]
    for matches in (is_equal, is_pair):
        for part in list(parts):
            for host in parts[: next(k for k, other in enumerate(parts) if other is part)]:
                taken = {(share.species, share.weight > 0) for share in host}
                is_free = taken.isdisjoint((share.species, share.weight > 0) for share in part)
                is_open = matches is is_equal or part[0].weight < 0 or all(share.weight < 0 for share in host)
                is_turnover = [share.species for share in (*host, *part)] == [part[0].species] * 2
                if is_free and is_open and host[0].weight < 0 and matches(host[0], part[0]):
                    if is_turnover and sum(is_equal(share, part[0]) for share in shares) == 2:
                        continue  # as many births as deaths
                    host += part
                    parts = [other for other in parts if other is not part]
                    break
    return parts


def _reactions(unit: Term, shares: Sequence[Share], setting: Setting) -> Iterator[Guess]:
    weights = defaultdict[int, float](float)
    for share in shares:
        weights[share.species] += share.weight
    gross = {i: max(abs(share.weight) for share in shares if share.species == i) for i in weights}
    net = {i: weight for i, weight in sorted(weights.items()) if abs(weight) > ROUNDING * gross[i]}
    if not net and setting.shape(unit) == Term.of(symbol(setting.symbols.species[shares[0].species])):
        term = setting.described(unit, weights)
        setting.doubt(f"The term {term} cancels, and is left out. It could be as many births as deaths.")
    firings = _firings(unit, net, setting)
    apart = {i: weight for i, weight in net.items() if weight > MOST_MADE * firings}
    if together := {i: weight / firings for i, weight in net.items() if i not in apart}:
        for share in shares:
            if share.species not in apart:
                setting.hold([share.term], unit)
        _doubt_stoichiometry(unit, firings, together, setting)
        yield Guess({i: n if fraction(abs(n)) else round(n) for i, n in together.items()}, [unit * firings])
    for i in apart:
        own = [share for share in shares if share.species == i]
        for share in own[1:]:
            setting.hold([share.term], own[0].term)
        yield _made_alone(i, own[0].term * (apart[i] / own[0].weight), setting)
    if apart and len(net) > 1:
        setting.doubt(f"The term {setting.described(unit, net)} is read as separate reactions. It could be one.")


def _firings(unit: Term, weights: Mapping[int, float], setting: Setting) -> float:
    """The multiple of `unit` at which the reaction fires; 0 if it takes nothing.

    It takes no more molecules than its rate asks for, since it could not fire for want of them otherwise.
    """
    losses = {i: (-weight, max(setting.order(unit, i), 1)) for i, weight in weights.items() if weight < 0}
    least = max((loss / order for loss, order in losses.values()), default=0)
    options = sorted({loss / n for loss, order in losses.values() for n in range(1, order + 1)}, reverse=True)
    options = [x for x in [1.0] * bool(losses and setting.constants(unit)) + options if x >= least * (1 - ROUNDING)]
    for who in (weights, losses):
        for firings in options:
            if not any(fraction(abs(weights[i]) / firings) for i in who):
                return firings
    return least


def _made_alone(species: int, term: Term, setting: Setting) -> Guess:
    size = abs(term.numeral)
    if not (size in BURSTS and setting.constants(term)):
        return Guess({species: 1}, [term])
    setting.doubt(
        f"The term {setting.described(term, [species])} is read as {size:g} molecules at a time. They could come "
        "singly."
    )
    return Guess({species: size}, [term * (1 / size)])


def _doubt_stoichiometry(unit: Term, firings: float, change: Mapping[int, float], setting: Setting) -> None:
    term, made = setting.described(unit * firings, change), [n for n in change.values() if n > 0]
    are_shares = firings == 1 and math.isclose(sum(made), 1) and not any(fraction(-n) for n in change.values() if n < 0)
    if any(fraction(abs(n)) for n in change.values()) and not are_shares:
        setting.doubt(
            f"The term {term} changes its species by unequal amounts, and is read as one reaction with several "
            "outcomes. They could be paired in other ways, or change separately."
        )
    elif made and firings == 1 and not setting.constants(unit):
        setting.doubt(f"The term {term} has no rate constant, and is read as one reaction. It could be several.")
