"""Read a law that is a polynomial in the species as sums of mass-action terms."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ...formulas.expression import ONE, Expr, evaluate, nodes, number, substitute, symbol
from ...formulas.polynomial import Polynomial, binomial_of, combination
from ...runtime.errors import listed
from ..reactions import Reaction
from .expansion import Expansion, NotMassActionError
from .scope import Step, fixed_value

Split = tuple[list[Polynomial], list[Polynomial]]  # the forward and the backward summands, both with plus signs


def splits(law: Expr, step: Step, expansion: Expansion) -> list[Split]:
    """The ways to share a law out between the two directions, as it is written first."""
    law = law if step.is_propensity else _in_fixed_volumes(law, expansion)
    whole = expansion.polynomial(law)
    as_one: Split = ([whole], [])
    if step.is_propensity:
        return [as_one]
    is_scaled = any(n > 1 and step.molecules_per_unit[i] != 1 for i, n in step.reactants.items())
    if not is_scaled and _counts_combinations(whole, expansion):
        return [as_one]
    merged = [
        Polynomial({p: w for p, w in whole.terms.items() if _species_part(p) == part})
        for part in dict.fromkeys(map(_species_part, whole.terms))
    ]
    by_value = _sorted_out([(-1 if _value(part, expansion) < 0 else 1, part) for part in merged])
    found = [_sorted_out(list(_summands(law, step, expansion))), as_one, by_value, _by_combinations(whole, expansion)]
    return [split for k, split in enumerate(found) if split not in found[:k]]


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
    volumes = sorted((law.symbols & {*symbols.compartments}) - symbols.varying - expansion.state)
    if not volumes:
        return law
    whole = expansion.polynomial(law)
    if expansion.sign(whole) != 0 or all(n < 2 for term in whole.exponents() for n in term.values()):
        return law
    products = [part for part in nodes(law) if part.op == "times" and any(arg.op == "plus" for arg in part.args)]
    parts = [part for part in (law, *products) if not _counts_combinations(expansion.laurent(part), expansion)]
    actual = {name: number(symbols.values[name]) for name in volumes}
    if any(_counts_combinations(expansion.laurent(substitute(part, actual)), expansion) for part in parts):
        return with_volumes_fixed(law, expansion)
    return law


def with_volumes_fixed(law: Expr, expansion: Expansion) -> Expr:
    """The law with its constant volumes as numbers, which they then have to stay."""
    scope, role = expansion.symbols, "the volume in which a law counts combinations of molecules"
    names = sorted((law.symbols & {*scope.compartments}) - scope.varying - expansion.state)
    for name in names:
        fixed_value(scope, symbol(name), role)
    return substitute(law, {name: number(scope.values[name]) for name in names})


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


def direction(summands: Sequence[Polynomial], step: Step, expansion: Expansion) -> tuple[Reaction | None, list[str]]:
    """One direction of a law, unless its rate is 0, and notes on it."""
    names = expansion.symbols.species
    corrected = [_with_falling_factorials(_in_counts(part, step, expansion), step.reactants) for part in summands]
    terms = Polynomial.sum(part for part, _ in corrected).in_binomials().coefficients()
    if any(term.count(i) + k < 0 for term in terms for i, k in step.change.items()):  # it fires without its reactants
        raise NotMassActionError
    if not terms:
        return None, []
    reaction, powers = Reaction(step.id, step.change, terms), sorted({i for _, fixed in corrected for i in fixed})
    return reaction, list(_remarks(reaction, step.reactants, [names[i] for i in powers], names))


def _in_counts(law: Polynomial, step: Step, expansion: Expansion) -> Polynomial:
    expansion.require_polynomial(law)
    sizes = np.array(step.molecules_per_unit, dtype=float)
    with np.errstate(all="ignore"):
        scales = [float(math.prod(sizes[i] ** -n for i, n in term.items())) for term in law.exponents()]
    step.check_factors(scales)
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


def power_note(reaction: str, species: Sequence[str]) -> str:
    return (
        f"Reaction '{reaction}' has a deterministic law: the power of {listed(species)} became X(X-1)..., with no "
        "factorial."
    )


def _remarks(
    reaction: Reaction, reactants: Mapping[int, int], corrected: list[str], names: tuple[str, ...]
) -> Iterator[str]:
    if corrected:
        yield power_note(reaction.id, corrected)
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
