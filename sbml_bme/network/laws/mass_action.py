"""The random process that a kinetic law means. The rules are in docs/sbml.md."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from ...formulas.expression import ONE, Expr, evaluate, nodes, number, substitute, symbol
from ...formulas.polynomial import Polynomial, binomial_of, combination
from ...network.reactions import RateLaw, Reaction, Reading
from ...runtime.errors import ModelError, listed
from .expansion import Expansion


@dataclass(frozen=True)
class Step:
    """An SBML reaction among the changing species, in molecules."""

    id: str
    reverse_id: str
    reactants: Mapping[int, int]
    products: Mapping[int, int]
    firings_per_extent: Polynomial
    molecules_per_unit: tuple[float, ...]
    is_reversible: bool
    fixed_reactants: frozenset[str]


Split = tuple[list[Polynomial], list[Polynomial]]  # the forward and the backward summands, both with plus signs


def rate_law(law: Expr, step: Step, expansion: Expansion, is_propensity: bool) -> RateLaw:
    """The ways to read a law in which no count goes negative, best first. There is at least one."""
    law = law if is_propensity else _in_fixed_volumes(law, expansion)
    whole = expansion.polynomial(law)
    as_one: Split = ([whole], [])
    is_ambiguous = False
    if is_propensity:
        splits = [as_one]
    elif _counts_combinations(whole, expansion):
        scaled = [
            expansion.symbols.species[i] for i, n in step.reactants.items() if n > 1 and step.molecules_per_unit[i] != 1
        ]
        if scaled:
            raise ModelError(
                f"it counts combinations of {listed(scaled)}, so one unit must be one molecule; at another scale it is "
                "negative at low counts. Use molecules_per_unit=1, or write the law with a plain power."
            )
        splits = [as_one]
    else:
        merged = [
            Polynomial({p: w for p, w in whole.terms.items() if _species_part(p) == part})
            for part in dict.fromkeys(map(_species_part, whole.terms))
        ]
        by_value = [(-1 if _value(part, expansion) < 0 else 1, part) for part in merged]
        written = _sorted_out(list(_summands(law, step, expansion)))
        splits = [written, as_one, _sorted_out(by_value), _by_combinations(whole, expansion)]
        if limit := _limiting_factor(law, step, expansion):
            is_ambiguous = True
            if not step.is_reversible and _is_capacity(law, limit, expansion):
                splits.insert(0, as_one)
    found, refusals = [], []
    for split in (split for k, split in enumerate(splits) if split not in splits[:k]):
        try:
            found.append(_reading(split, step, expansion))
        except ModelError as error:
            refusals.append(error)
    if not found:
        raise refusals[0]
    distinct = [one for k, one in enumerate(found) if all(one.reactions != other.reactions for other in found[:k])]
    return RateLaw(step.id, tuple(distinct), is_ambiguous)


def _limiting_factor(law: Expr, step: Step, expansion: Expansion) -> Polynomial | None:
    """A law's one factor of both signs, if that is a constant minus species, as in b*X*(1 - X/N)."""
    scale, factors = _factors(law, expansion)
    parts = [expansion.laurent(factor) for factor in factors]
    differences = [part for part in parts if expansion.sign(part) == 0]
    if len(differences) != 1:
        return None
    (factor,) = differences
    direction = expansion.sign(scale) * math.prod(expansion.sign(part) or 1 for part in parts)
    for term, exponents in zip(factor.monomials(), factor.exponents(), strict=True):
        if exponents and (list(exponents.values()) != [1] or expansion.sign(term) == direction):
            return None
    constant = factor.coefficients().get(())
    # With a fixed reactant in the constant, as in k*(S - P/K), the law is forward minus backward.
    return factor if constant and constant.symbols.isdisjoint(step.fixed_reactants) else None


def _is_capacity(law: Expr, limit: Polynomial, expansion: Expansion) -> bool:
    """Whether the limit stands still and is a factor of the law. A bare k - d*X is a gain and a loss."""
    symbols, (scale, factors) = expansion.symbols, _factors(law, expansion)
    if any(not symbols.varying.isdisjoint(k.symbols) for k in limit.coefficients().values()):
        return False
    is_bare = len(factors) == 1 and all(k.symbols <= symbols.compartments.keys() for k in scale.coefficients().values())
    return not is_bare or _counts_what_is_left(limit, expansion)


def _by_combinations(law: Polynomial, expansion: Expansion) -> Split:
    """The law's terms by sign, once its powers are gathered into combinations, as X^2 - X is into X(X - 1)."""
    if any(n < 0 for term in law.exponents() for n in term.values()):
        return [law], []
    counts = {i: Polynomial.of(i) for term in law.exponents() for i in term}
    terms = [(Polynomial.of(k), binomial_of(counts, n)) for n, k in law.in_binomials().coefficients().items()]
    return _sorted_out([(-1 if _value(k, expansion) < 0 else 1, k * ways) for k, ways in terms])


def _species_part(powers: frozenset[tuple[int | Expr, int]]) -> frozenset[tuple[int | Expr, int]]:
    return frozenset(item for item in powers if isinstance(item[0], int))


def _value(part: Polynomial, expansion: Expansion) -> float:
    return expansion.sign(part) or sum(evaluate(k, expansion.symbols.values) for k in part.coefficients().values())


def _counts_combinations(law: Polynomial, expansion: Expansion) -> bool:
    """Whether a law has minus signs only because it holds falling factorials, as X*(X - 1) does."""
    is_polynomial = all(n > 0 for term in law.exponents() for n in term.values())
    return is_polynomial and expansion.sign(law) == 0 and bool(law.terms) and expansion.sign(law.in_binomials()) == 1


def _in_fixed_volumes(law: Expr, expansion: Expansion) -> Expr:
    """The law with its volumes as numbers, if only then it counts combinations, as [X]*([X] - 1) does in volume 1."""
    symbols = expansion.symbols
    volumes = sorted((law.symbols & symbols.compartments.keys()) - symbols.varying)
    if not volumes:
        return law
    whole = expansion.polynomial(law)
    if expansion.sign(whole) != 0 or all(n < 2 for term in whole.exponents() for n in term.values()):
        return law
    products = [part for part in nodes(law) if part.op == "times" and any(arg.op == "plus" for arg in part.args)]
    parts = [part for part in (law, *products) if not _counts_combinations(expansion.laurent(part), expansion)]

    def counts_with(sizes: Mapping[str, Expr]) -> bool:
        return any(_counts_combinations(expansion.laurent(substitute(part, sizes)), expansion) for part in parts)

    if counts_with(actual := {name: number(symbols.values[name]) for name in volumes}):
        for name in volumes:
            symbols.fixed_value(symbol(name), "the volume in which a law counts combinations of molecules")
        return substitute(law, actual)
    if counts_with(dict.fromkeys(volumes, ONE)):
        raise ModelError(
            f"it counts combinations as if {listed(volumes)} had the size 1, but its species are concentrations. Set "
            "hasOnlySubstanceUnits on them, or write the law with a plain power."
        )
    return law


def _factors(law: Expr, expansion: Expansion) -> tuple[Polynomial, list[Expr]]:
    """A product as its species-free part, and the factors that hold species."""
    if not expansion.has_species(law):
        return expansion.laurent(law), []
    if law.op == "times":
        parts = [_factors(arg, expansion) for arg in law.args]
        return Polynomial.product(scale for scale, _ in parts), [factor for _, factors in parts for factor in factors]
    if law.op == "divide":
        scale, factors = _factors(law.args[0], expansion)
        if expansion.has_species(law.args[1]):
            return scale, [*factors, ONE / law.args[1]]
        return scale * expansion.reciprocal(law.args[1]), factors
    return Polynomial.of(ONE), [law]


def _counts_what_is_left(factor: Polynomial, expansion: Expansion) -> bool:
    """Whether a difference is like `total - 2*P`, with no rate constant on its species and no boundary species."""
    symbols = expansion.symbols
    for (powers, weight), species in zip(factor.terms.items(), factor.exponents(), strict=True):
        names = {name for base, _ in powers if isinstance(base, Expr) for name in base.symbols}
        if not names.isdisjoint(symbols.all_species):
            return False
        if species and not (
            names <= symbols.compartments.keys() and float(weight).is_integer() and sum(species.values()) == 1
        ):
            return False
    return {} in factor.exponents()


def _summands(law: Expr, step: Step, expansion: Expansion) -> Iterator[tuple[int, Polynomial]]:
    """The parts of a law as it is written, each with the direction in which it runs."""
    scale, factors = _factors(law, expansion)
    sign = expansion.sign(scale)
    parts = [expansion.laurent(factor) for factor in factors]
    differences = [k for k, part in enumerate(parts) if expansion.sign(part) == 0 and part.terms]
    if len(factors) == 1 or len(differences) == 1:
        k = differences[0] if differences else 0
        others = scale * Polynomial.product(parts[:k] + parts[k + 1 :])
        inner = factors[k]
        if inner.op in ("plus", "piecewise") and not _counts_reactants(others * parts[k], step, expansion):
            pieces = (
                expansion.branches(inner)
                if inner.op == "piecewise"
                else ((Polynomial.of(ONE), arg) for arg in inner.args)
            )
            for switch, piece in pieces:
                for direction, summand in _summands(piece, step, expansion):
                    yield direction * expansion.sign(others), others * switch * summand
            return
    whole = scale * Polynomial.product(parts)
    if whole.terms:
        yield expansion.sign(whole) or _direction(whole, expansion) or sign, whole


def _direction(part: Polynomial, expansion: Expansion) -> int:
    return next((sign for sign in (1, -1) if _counts_combinations(part * sign, expansion)), 0)


def _counts_reactants(part: Polynomial, step: Step, expansion: Expansion) -> bool:
    """Whether a difference only counts combinations of a side's molecules, as X*X - X does for 2 X."""
    species = {i for term in part.exponents() for i in term}
    is_taken_twice = any(max(step.reactants.get(i, 0), step.products.get(i, 0)) > 1 for i in species)
    return is_taken_twice and _direction(part, expansion) != 0


def _sorted_out(summands: list[tuple[int, Polynomial]]) -> Split:
    return [part for sign, part in summands if sign >= 0], [part * -1 for sign, part in summands if sign < 0]


def _reading(split: Split, step: Step, expansion: Expansion) -> Reading:
    reactions, notes = [], list[str]()
    directions = (step.id, step.reactants, step.products), (step.reverse_id, step.products, step.reactants)
    for summands, (name, reactants, products) in zip(split, directions, strict=True):
        change = {i: n for i in sorted({*reactants, *products}) if (n := products.get(i, 0) - reactants.get(i, 0))}
        corrected = [_with_falling_factorials(_in_counts(part, step, expansion), reactants) for part in summands]
        terms = Polynomial.sum(part for part, _ in corrected).in_binomials().coefficients()
        names = expansion.symbols.species
        for term in terms:
            if lacking := [names[i] for i, k in change.items() if term.count(i) + k < 0]:
                direction = "it" if name == step.id else "its backward part"
                raise ModelError(
                    f"{direction} is not zero when there is too little {listed(lacking)} to react, so a count would go "
                    "negative. Make the rate proportional to each reactant, once for every molecule that it uses up."
                )
        if terms:
            reactions.append(Reaction(name, change, terms))
            notes += _remarks(
                reactions[-1],
                reactants,
                [names[i] for i in sorted({i for _, fixed in corrected for i in fixed})],
                names,
            )
    if len(reactions) == 2:
        notes.insert(
            0, f"Reaction '{step.id}' has a forward-minus-backward law, and became '{step.id}' and '{step.reverse_id}'."
        )
    elif not reactions:
        notes.append(f"Reaction '{step.id}' has the rate 0, and is left out.")
    elif reactions[0].id != step.id:
        notes.append(f"Reaction '{step.id}' has a negative rate, so it runs backward, as '{step.reverse_id}'.")
    return Reading("split" if len(reactions) == 2 else "whole", tuple(reactions), tuple(notes))


def _in_counts(law: Polynomial, step: Step, expansion: Expansion) -> Polynomial:
    expansion.require_polynomial(law)
    scales = [math.prod(step.molecules_per_unit[i] ** -n for i, n in term.items()) for term in law.exponents()]
    return step.firings_per_extent * Polynomial(
        {p: w * scale for (p, w), scale in zip(law.terms.items(), scales, strict=True)}
    )


def _with_falling_factorials(law: Polynomial, reactants: Mapping[int, int]) -> tuple[Polynomial, list[int]]:
    """X^n becomes X(X-1)...(X-n+1) for a reactant nX, unless the law is already zero below n. Also gives which did."""
    corrected = []
    for i, n in reactants.items():
        deterministic = n > 1 and all(term.get(i, 0) >= n for term in law.exponents())
        if deterministic and any(term.get(i, 0) < n for term in law.in_binomials().exponents()):
            law = law * Polynomial.of(i, -n) * Polynomial.of(i).falling(n)
            corrected.append(i)
    return law, corrected


def _remarks(
    reaction: Reaction, reactants: Mapping[int, int], corrected: list[str], names: tuple[str, ...]
) -> Iterator[str]:
    if corrected:
        yield (
            f"Reaction '{reaction.id}' has a deterministic law: the power of {listed(corrected)} became X(X-1)..., "
            "with no factorial."
        )
    if len(reaction.terms) > 1:
        yield (
            f"Reaction '{reaction.id}' is used as written, as one propensity of {len(reaction.terms)} mass-action "
            "terms."
        )
    elif (n := next(iter(reaction.terms))) != combination(reactants):
        if extra := Counter(n) - Counter(reactants):
            yield (
                f"In reaction '{reaction.id}', {listed(names[i] for i in extra)} is in the rate without being used "
                "up, as a catalyst."
            )
        if missing := Counter(reactants) - Counter(n):
            yield (
                f"Reaction '{reaction.id}' fires as its rate says, even when the reactant "
                f"{listed(names[i] for i in missing)} is lacking."
            )
