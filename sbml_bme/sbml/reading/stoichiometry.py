"""What one firing of an SBML reaction takes and makes, in molecules."""

import math
from dataclasses import dataclass
from typing import Any

from ...formulas.expression import ONE, Expr, number, substitute, symbol
from ...formulas.polynomial import Polynomial
from ...network.laws.scope import Step
from ...network.randomness.yields import Yield
from ...runtime.errors import ModelError, listed
from .annotations import annotation
from .branching import Side, fraction
from .distrib import yield_of
from .symbols import Symbols

MAX_STOICHIOMETRY = 100_000


@dataclass(frozen=True)
class Written:
    """A reaction whose stoichiometry may hold fractions. Its `step` has all else."""

    step: Step
    reactants: Side
    products: Side


def as_written(reaction: Any, symbols: Symbols, scales: tuple[float, ...], attached: Side, may_branch: bool) -> Written:
    if reaction.isSetFast() and reaction.getFast():
        raise ModelError("it is marked fast, which gives it no rate. Unset 'fast' and use large rate constants.")
    law = reaction.getKineticLaw()
    if law is not None and (law.getSubstanceUnits() or law.getTimeUnits()):
        symbols.notes.append(f"The units on the law of reaction '{reaction.getId()}' are ignored, as simulators do.")
    random = random_products(reaction, symbols)
    known = [reference for k, reference in enumerate(reaction.getListOfProducts()) if k not in random]
    sides = [_side(references, symbols) for references in (reaction.getListOfReactants(), known)]
    yields = _yields(reaction, symbols, sides[1])
    for i, count in attached.items():
        sides[count > 0][i] = abs(count)
    involved = sorted({*sides[0], *sides[1], *yields})
    factors = {i: _conversion_factor(symbols, symbols.species[i]) for i in involved}
    # One firing is one molecule's worth of extent, for the species that has the fewest molecules to a unit of extent.
    if len({(factors[i], scales[i]) for i in involved}) > 1:
        if yields:
            raise ModelError("it has a random yield, and its species differ in their units. Give them the same.")
        per_extent = {i: symbols.fixed_value(factors[i], "a conversion factor") * scales[i] for i in involved}
        unit = min(per_extent.values())
        if not 0 < unit < math.inf:
            raise ModelError("a conversion factor of its species is not a positive number. Give it one.")
        firings = Polynomial.of(number(unit))
        sides = [{i: n * per_extent[i] / unit for i, n in side.items()} for side in sides]
        if not math.isclose(max(per_extent.values()), unit):
            symbols.notes.append(
                f"Warning: In reaction '{reaction.getId()}' the species' units and conversion factors differ, so some "
                "change by more molecules than their stoichiometry."
            )
    else:
        firings = Polynomial.of(factors[involved[0]]) * scales[involved[0]] if involved else Polynomial.of(ONE)
    reverse = f"{reaction.getId()}_reverse"
    while reverse in symbols.reactions or reverse in symbols.parameters:
        reverse += "_"
    reactants, products = ({i: _checked(n, symbols.species[i], may_branch) for i, n in x.items() if n} for x in sides)
    fixed = frozenset(r.getSpecies() for r in reaction.getListOfReactants()) - symbols.numbers.keys()
    is_propensity = annotation(reaction, "propensity") is not None
    step = Step(
        reaction.getId(), reverse, {}, {}, firings, scales, reaction.getReversible(), fixed, is_propensity, yields
    )
    return Written(step, reactants, products)


def random_products(reaction: Any, symbols: Symbols) -> dict[int, Expr]:
    """The stoichiometries that hold a draw, by their place among the products."""
    formulas = (symbols.dependent.get(reference.getId(), ONE) for reference in reaction.getListOfProducts())
    return {k: formula for k, formula in enumerate(formulas) if formula.symbols & symbols.formulas.draws.keys()}


def _yields(reaction: Any, symbols: Symbols, products: dict[int, float]) -> dict[int, Yield]:
    """The random yields. Any fixed part of them is added to `products`."""
    yields, drawn = {}, set[str]()
    draws = {
        name: (kind, [substitute(x, symbols.dependent) for x in args])
        for name, (kind, args) in symbols.formulas.draws.items()
    }
    for k, formula in random_products(reaction, symbols).items():
        name, own = reaction.getProduct(k).getSpecies(), formula.symbols & draws.keys()
        if (i := symbols.numbers.get(name)) is None:
            continue
        if i in yields or own & drawn:
            raise ModelError(
                f"it has two random yields of '{name}', or uses one draw twice. Give each product its own."
            )
        fixed, yields[i] = yield_of(formula, draws)
        if names := [x for arg in yields[i].args for x in symbols.species_in(arg) if x not in symbols.latent]:
            raise ModelError(f"its yield depends on the species {listed(names)}. Make it depend on parameters alone.")
        products[i], drawn = products.get(i, 0) + fixed, drawn | own
        symbols.notes.append(
            f"Reaction '{reaction.getId()}' makes {yields[i]} molecules of '{name}', drawn at each firing."
        )
    return yields


def _conversion_factor(symbols: Symbols, species: str) -> Expr:
    name = symbols.all_species[species].getConversionFactor() or symbols.model.getConversionFactor()
    if name and (name not in symbols.parameters or name in symbols.latent):
        raise ModelError(f"the conversion factor '{name}' is not a constant parameter. Make it one.")
    return symbol(name) if name else ONE


def _side(references: Any, symbols: Symbols) -> dict[int, float]:
    side: dict[int, float] = {}
    for reference in references:
        name = reference.getSpecies()
        if name not in symbols.all_species:
            raise ModelError(f"it has the species '{name}', which the model does not define. Add it.")
        if name in symbols.numbers:
            count = symbols.fixed_value(_stoichiometry(reference, symbols), f"the stoichiometry of '{name}'")
            if math.isnan(count):
                raise ModelError(f"the stoichiometry of '{name}' comes to no number. Give it a whole one.")
            side[symbols.numbers[name]] = side.get(symbols.numbers[name], 0) + count
        elif not symbols.all_species[name].getBoundaryCondition() and (
            name in symbols.ruled or symbols.all_species[name].getConstant()
        ):
            raise ModelError(f"it changes '{name}', which is constant or set by a rule. Make that a boundary species.")
    return side


def _stoichiometry(reference: Any, symbols: Symbols) -> Expr:
    if reference.isSetStoichiometryMath():
        if not reference.getStoichiometryMath().isSetMath():
            raise ModelError(f"the stoichiometry of '{reference.getSpecies()}' has no math. Set it.")
        return symbols.formula(reference.getStoichiometryMath().getMath())
    if reference.getLevel() > 2 and reference.isSetId():
        return symbols.undrawn(symbols.dependent.get(reference.getId(), symbol(reference.getId())))
    return number(reference.getStoichiometry()) / reference.getDenominator()


def _checked(count: float, species: str, may_branch: bool) -> float:
    is_in_range = 0 < count <= MAX_STOICHIOMETRY
    if not is_in_range or (fraction(count) and not may_branch):
        raise ModelError(
            f"one firing takes or makes {count:g} molecules of '{species}'. Use whole stoichiometries from 1 to "
            f"{MAX_STOICHIOMETRY:,}, and conversion factors that match the species' units."
            + " With infer_reactions=True (--infer-reactions) it is the nearest whole number above or below, by chance."
            * is_in_range
        )
    return count if fraction(count) else round(count)
