"""The part of a network that shapes the counted species, in terms of the estimated parameters alone."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...formulas.expression import Expr, number, substitute, symbol
from ...network.bare_network import BareNetwork
from ...network.randomness.yields import Yield
from ...network.reactions import Reaction
from ...runtime.errors import ModelError, listed
from ...runtime.version import VERSION
from ..parameters import Bounds, Unknowns, target_of, unknowns_of

BURSTS = "burst_size", "burst_frequency"


@dataclass(frozen=True, eq=False)
class GeneModel:
    network: BareNetwork
    counted: int
    unknowns: Unknowns
    variables: tuple[str, ...]  # the symbol that stands for each unknown in the reactions
    bursts: Mapping[str, Expr]
    scale: float  # the efficiency that is already in the rates of synthesis

    @property
    def names(self) -> tuple[str, ...]:
        """Of all that gets an interval."""
        return (*self.unknowns.names, *self.bursts)

    @cached_property
    def fingerprint(self) -> str:
        network, unknowns = self.network, self.unknowns
        parts = network.species, network.reactions, network.counts.tolist(), self.counted, self.variables, self.bursts
        return hashlib.sha256(repr((VERSION, parts, unknowns.bounds, unknowns.start.tolist())).encode()).hexdigest()


def gene_model(network: BareNetwork, species: str | None, bounds: Bounds, efficiency: float) -> GeneModel:
    """`efficiency` is the highest of any cell."""
    _check_steady(network)
    counted, unknowns = _counted(network, species), unknowns_of(network, bounds, (), ())
    if unknowns.unrounded:
        raise ModelError(f"The initial count of {listed(sorted(unknowns.unrounded))} cannot be estimated. Fix it.")
    targets = dict(target_of(network, name) for name in bounds)
    formulas, moved = {name: symbol(name) * factor for name, factor in targets.items()}, network.descendants(targets)
    for name, formula in network.definitions.items():
        if name not in formulas and name not in network.species:
            formulas[name] = substitute(formula, formulas) if name in moved else number(network.values[name])
    # In a law a species stands for its count, and anywhere else for its initial amount.
    amounts = {name: number(network.values[name]) for name in network.species}
    formulas = {name: substitute(formula, amounts) for name, formula in formulas.items()}
    reactions = [_written_out(reaction, formulas, amounts) for reaction in _shaping(network, counted)]
    used = {name for r in reactions for formula in _formulas(r) for name in formula.symbols}
    if len(targets) < len(bounds):
        raise ModelError("Two of the names to estimate set the same parameter. Give it once.")
    if idle := [name for name, target in zip(bounds, targets, strict=True) if target not in used]:
        raise ModelError(f"The counts of '{network.species[counted]}' do not depend on {listed(idle)}. Leave it out.")
    bursts = {name: x for name, x in zip(BURSTS, _bursts(reactions, counted), strict=False) if name not in bounds}
    thinned = _thinned(network, reactions, counted, efficiency)
    own = replace(network.bare(), reactions=tuple(map(_listed_yields, thinned or reactions)))
    kept = {name for law in own.conservation_laws if len(law) > 1 for name in law}
    if any(own.uncertain[own.number(name)] for name in kept):
        raise ModelError(f"The total of {listed(sorted(kept))} differs between cells. Start from fixed counts.")
    return GeneModel(own, counted, unknowns, tuple(targets), bursts, efficiency if thinned else 1.0)


def _check_steady(network: BareNetwork) -> None:
    if network.events or network.count_events or not network.varying.isdisjoint(network.rate_constants):
        raise ModelError(
            "Genes are fitted at a steady state, and this model has events or rates that change with time. Take them "
            "out, or fit one gene at a time with fit."
        )
    if network.draws:
        raise ModelError(
            f"Genes are fitted with the same rates in every cell, and {listed(network.draws)} is drawn for each. Give "
            "it a value. Cells that differ in size can have efficiencies that differ."
        )


def _counted(network: BareNetwork, species: str | None) -> int:
    if species is not None:
        return network.number(species)
    unbounded = np.flatnonzero(np.isinf(network.bounds))
    if len(unbounded) != 1:
        raise ModelError(f"Say which of {listed(network.species)} was counted, with species (--species).")
    return int(unbounded[0])


def _shaping(network: BareNetwork, counted: int) -> list[Reaction]:
    """The reactions without what lies downstream, such as a protein that does not act back."""
    kept, size = {counted}, 0
    while size < len(kept):
        size, reactions = len(kept), [r for r in network.reactions if not kept.isdisjoint(r.change)]
        kept.update(i for reaction in reactions for i in network.reads(reaction))
    if not any(r.change.get(counted, 0) < 0 for r in reactions):
        raise ModelError(f"Nothing removes '{network.species[counted]}', so it has no steady state to fit. Add decay.")
    return [
        replace(
            r,
            change={i: n for i, n in r.change.items() if i in kept},
            yields={i: random for i, random in r.yields.items() if i in kept},
            capacity=None,
        )
        for r in reactions
    ]


def _written_out(reaction: Reaction, formulas: Mapping[str, Expr], amounts: Mapping[str, Expr]) -> Reaction:
    both = {**amounts, **formulas}
    return replace(
        reaction,
        terms={reactants: substitute(rate, both) for reactants, rate in reaction.terms.items()},
        law=reaction.law and substitute(reaction.law, formulas),
        yields={i: replace(x, args=tuple(substitute(a, both) for a in x.args)) for i, x in reaction.yields.items()},
    )


def _formulas(reaction: Reaction) -> list[Expr]:
    args = (arg for random in reaction.yields.values() for arg in random.args)
    return [*reaction.terms.values(), *filter(None, [reaction.law]), *args]


def _thinned(network: BareNetwork, reactions: Sequence[Reaction], counted: int, share: float) -> list[Reaction] | None:
    """The reactions of the molecules that will be seen, if each lives on its own. That takes far fewer states."""
    found = []
    for r in reactions:
        random, step = r.yields.get(counted), r.change.get(counted, 0)
        if counted in network.reads(r):
            if r.law or r.change != {counted: -1} or list(r.terms) != [(counted,)] or random:
                return None
        elif random and not step and random.kind != "table":
            k = int(random.kind == "binomial")
            args = (*random.args[:k], random.args[k] * share, *random.args[k + 1 :])
            r = replace(r, yields={**r.yields, counted: replace(random, args=args)})
        elif r.change == {counted: 1} and not random:
            r = replace(r, terms={reactants: rate * share for reactants, rate in r.terms.items()})
        elif random or step:
            return None
        found.append(r)
    return found


def _listed_yields(reaction: Reaction) -> Reaction:
    """A binomial yield has few sizes, so it becomes a table of them."""
    yields = dict(reaction.yields)
    for i, random in reaction.yields.items():
        if random.kind == "binomial":
            if random.args[0].symbols:
                raise ModelError(f"The trials of the yield of '{reaction.id}' are a whole number. Fix their value.")
            sizes = tuple(range(math.floor(random.args[0].value + 0.5) + 1))
            yields[i] = Yield("table", tuple(map(random.probability, sizes)), sizes)
    return replace(reaction, yields=yields)


def _bursts(reactions: Sequence[Reaction], counted: int) -> tuple[Expr, ...]:
    """Their mean size and their frequency, if the gene has two states or makes nothing but bursts."""
    if any(r.law or len(r.terms) > 1 for r in reactions):
        return ()
    rates = {(*r.terms, r.products(*r.terms)): rate for r in reactions for rate in r.terms.values()}
    if len(rates) < len(reactions) or rates.pop(((counted,), ()), None) is None:
        return ()
    if yields := [random for r in reactions for random in r.yields.values()]:
        return (yields[0].moment(1), rates[(), ()]) if list(rates) == [((), ())] and len(yields) == 1 else ()
    states = {left for left, _ in rates if len(left) == 1}
    for on, off in [(a, b) for a in states for b in states - {a}]:
        making = on, tuple(sorted((*on, counted)))
        if rates.keys() == {(off, on), (on, off), making}:
            return rates[making] / rates[on, off], rates[off, on]
    return ()
