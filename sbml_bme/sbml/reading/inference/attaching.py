"""A term of a rate rule that is the rate of a real reaction belongs to that reaction."""

import math
from collections.abc import Set

from ..branching import fraction
from .guess import MOST_MADE, Setting
from .likeness import ROUNDING, Likeness
from .terms import Expander, Term


def attach(
    equations: dict[int, list[Term]], cited: dict[int, Set[str]], setting: Setting
) -> dict[str, dict[int, float]]:
    """Take such terms out of the equations, and give what each reaction then also changes.

    `cited` holds the ids in each rule as it is written, which may be those of reactions.
    """
    symbols, found = setting.symbols, dict[str, dict[int, float]]()
    if symbols.model.isSetConversionFactor() or any(s.isSetConversionFactor() for s in symbols.all_species.values()):
        return found  # they scale what reactions do, and not what rules do
    expander, present = (
        Expander(symbols, setting.probes),
        {t.symbols & setting.state for e in equations.values() for t in e},
    )
    wanted = frozenset().union(*present)
    laws = {
        name: symbols.dependent[name]
        for name in symbols.laws
        if symbols.dependent[name].symbols & setting.state <= wanted
    }
    for name in sorted(laws, key=lambda name: not any(name in ids for ids in cited.values())):
        if not laws[name].symbols.isdisjoint(symbols.formulas.draws):
            continue
        rate = expander.terms(laws[name])
        takes = any(r.getSpecies() in symbols.numbers for r in symbols.reactions[name].getListOfReactants())
        for i, terms in equations.items():
            is_cited = name in cited[i]
            matched, count = _multiple(terms, rate, setting.by_name, setting)
            if is_cited and not matched:
                matched, count = _multiple(terms, rate, setting.by_value, setting)
            if not matched:
                continue
            what = setting.described(matched[0], [i])
            if not (is_cited or (takes and setting.constants(rate[0]))) or abs(count) > MOST_MADE:
                setting.doubt(f"The term {what} is read as a reaction of its own. It could be part of '{name}'.")
                continue
            for term, unit in zip(matched, rate, strict=True):
                terms.remove(term)
                setting.hold([term], unit)
            found.setdefault(name, {})[i] = count if fraction(abs(count)) else round(count)
            symbols.notes.append(
                f"The term {what} is inferred to be part of reaction '{name}', which so changes it by {count:g}."
            )
    return found


def _multiple(terms: list[Term], rate: list[Term], likeness: Likeness, setting: Setting) -> tuple[list[Term], float]:
    """Terms that together are a multiple of a rate, and that multiple."""
    options = [
        [
            (term, ratio)
            for term in terms
            if term.symbols & setting.state == unit.symbols & setting.state
            and (ratio := likeness.ratio(term.formula, unit.formula))
            and setting.constants(unit) <= setting.constants(term)
        ]
        for unit in rate
    ]
    # Without a named constant every term of the same form is a multiple, and only an equal one is a sign.
    is_bare = not any(map(setting.constants, rate))
    for _, count in options[0] if options else ():
        matched = [
            next((t for t, ratio in own if math.isclose(ratio, count, rel_tol=ROUNDING)), None) for own in options
        ]
        if all(matched) and len(set(matched)) == len(rate) and (not is_bare or math.isclose(abs(count), 1)):
            return [term for term in matched if term], count
    return [], 0
