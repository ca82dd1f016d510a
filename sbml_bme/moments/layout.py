"""What the variables of a system stand for, and so how they start, jump at events and give means and variances."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..formulas.expression import ONE, Expr, Values, add, apply, binomial, evaluate_all, multiply, number, symbol
from ..formulas.polynomial import Combination
from ..network.bare_network import BareNetwork
from ..network.parameters import Observable, count_id
from ..network.randomness.yields import poisson_probability
from ..network.structure.states import States
from ..network.timing.events import Dose, dose_id
from .index import MomentIndex
from .paths import taylor
from .reduction import Substitutions
from .terms import Block, Terms

NO_STATES = States((), np.zeros((1, 0), dtype=np.int64))


@dataclass(frozen=True, eq=False)
class Layout:
    """For each state of the exact species, the Taylor coefficients of the generating function of the closed species.

    If `logarithmic`, they are those of its logarithm. If `capped`, one last variable adds up the probability of
    the firings that a cap has stopped.
    """

    model: BareNetwork  # for its structure; values may have changed since
    closed: tuple[int, ...]
    index: MomentIndex
    states: States = NO_STATES
    substitutions: Substitutions = field(default_factory=dict)
    logarithmic: bool = False
    capped: bool = False

    @property
    def first(self) -> int:
        """The position of the first zeroth moment. Without exact species that is the constant 1."""
        return 1 if self.states.species else 0

    @property
    def size(self) -> int:
        return self.first + len(self.states) * len(self.index) - 1 + self.capped

    @property
    def has_variances(self) -> bool:
        return self.index.order > 1 or not self.closed

    @cached_property
    def columns(self) -> dict[int, int]:
        """The place of each closed species among them."""
        return {i: k for k, i in enumerate(self.closed)}

    @cached_property
    def pairs(self) -> np.ndarray:
        """The rank of each second moment, by its two closed species."""
        species = np.arange(len(self.closed))
        return self.index.raised(1 + species, species[:, None])[0].astype(int)

    @cached_property
    def is_plain(self) -> bool:
        """Whether the closed species are simply all of them."""
        return not self.first and not self.substitutions and len(self.closed) == len(self.model.species)

    @cached_property
    def to_species(self) -> np.ndarray:
        """The matrix that gives all counts from those of the exact and the closed species, but for their offsets."""
        column = {i: k for k, i in enumerate((*self.states.species, *self.closed))}
        matrix = np.zeros((len(self.model.species), len(column)))
        matrix[list(column), list(column.values())] = 1
        for i, law in self.substitutions.items():
            matrix[i, [column[j] for j in law.weights]] = [weight.value for weight in law.weights.values()]
        return matrix

    def positions(self, states: np.ndarray, ranks: np.ndarray) -> np.ndarray:
        """The position in z of each rank (columns) in each state (rows)."""
        return self.first + states[:, None] * len(self.index) + ranks

    def coefficient(self, molecules: Combination) -> tuple[np.ndarray, np.ndarray]:
        """Positions and weights whose sum is a Taylor coefficient in the exact and the closed species."""
        rank = self.index.rank(tuple(self.closed.index(i) for i in molecules if i not in self.states.columns))
        weights = self.states.combinations(molecules)
        states = np.flatnonzero(weights)
        return self.positions(states, np.array([rank])).ravel(), weights[states]

    def expanded(self, quantity: Observable) -> Observable:
        """The quantity in terms of the exact and the closed species."""
        if self.substitutions.keys().isdisjoint(quantity.weights):
            return Observable(quantity.offset, dict(sorted(quantity.weights.items())))
        offset, weights = [quantity.offset], dict[int, list[Expr]]()
        for i, weight in quantity.weights.items():
            law = self.substitutions.get(i, Observable(number(0), {i: ONE}))
            offset.append(weight * law.offset)
            for j, share in law.weights.items():
                weights.setdefault(j, []).append(weight * share)
        return Observable(add(offset), {j: add(weights[j]) for j in sorted(weights)})

    def labels(self) -> list[tuple[dict[str, int], dict[str, int]]]:
        """For each variable but the lost probability: the state of the exact species, and the moment's exponents."""
        names = self.model.species
        closed = [f"{names[i]}_left" if i in self.substitutions else names[i] for i in self.closed]
        moments = [dict(Counter(closed[i] for i in row if i >= 0)) for row in self.index.molecules[0].T.tolist()]
        exact = [names[i] for i in self.states.species]
        states = [dict(zip(exact, row, strict=True)) for row in self.states.counts.tolist()]
        return [(state, moment) for state in states for moment in moments][1 - self.first :]

    def described(self, state: Mapping[str, int], moment: Mapping[str, int]) -> str:
        """What the variable with this label is, in words and symbols."""
        where = ", ".join(f"{name} = {count}" for name, count in state.items())
        if self.logarithmic:
            return f"scaled factorial cumulant of {' '.join(name + f'^{n}' * (n > 1) for name, n in moment.items())}"
        factors = " ".join(name if n == 1 else f"C({name},{n})" for name, n in moment.items())
        return f"P({where})" if not moment else f"E[{factors}; {where}]" if state else f"E[{factors}]"

    @cached_property
    def start(self) -> tuple[Terms, tuple[Expr, ...]]:
        """The initial state, as terms whose factors are the formulas that come with them. The first of those is 1."""
        counts = [symbol(count_id(self.model.species[i])) for i in self.closed]
        counts = [
            self.substitutions[i].offset - x if i in self.substitutions else x
            for i, x in zip(self.closed, counts, strict=True)
        ]
        if self.logarithmic:
            return self._logarithm(), (ONE, *counts)
        # C(x, v) is a product with one factor for each molecule of v. For a Poisson count it is x^v / v!.
        order, poisson = self.index.order, self.model.poisson_start
        formulas = [ONE, *((x if poisson else x - (k - 1)) / k for x in counts for k in range(1, order + 1))]
        species, copies = self.index.molecules
        factors = list(np.where(species < 0, 0, species * order + copies))
        for i, column in zip(self.states.species, self.states.counts.T, strict=True):
            x = symbol(count_id(self.model.species[i]))
            seen, which = np.unique(column, return_inverse=True)
            factors.append(len(formulas) + which[:, None])
            formulas += [poisson_probability(x, n) if poisson else _indicator(x, n) for n in seen.tolist()]
        rows = self.positions(np.arange(len(self.states)), np.arange(len(self.index)))
        blocks: list[Block] = [(rows, 0, 1.0, factors)]
        if self.capped and poisson:
            weights = [factor.ravel() for factor in factors[order:]]
            blocks += [(self.size, 0, 1.0, []), (self.size, 0, -1.0, weights)]
        return Terms.of(blocks), tuple(formulas)

    def initial(self, values: Values) -> np.ndarray:
        """The initial state in numbers."""
        terms, formulas = self.start
        return terms.sums(np.ones(1), np.array(evaluate_all(formulas, values)), 1 + self.size)[1:]

    def _logarithm(self) -> Terms:
        """x log(1 + s) for fixed counts x, or x s for Poisson ones. The factors from 1 up hold them."""
        powers = np.arange(1, 2 if self.model.poisson_start else self.index.order + 1)
        counts = np.arange(1, len(self.closed) + 1)[:, None]
        return Terms.of([(self.index.powers[:, : len(powers)], 0, (-1.0) ** (powers - 1) / powers, [counts])])

    def jump(self, given: Mapping[int, Dose]) -> tuple[Terms, tuple[Expr, ...]]:
        """The variables after doses, as terms in those before, with rates in the `dose_id` of the closed species.

        What a division takes is left to `thinning`, which comes first.
        """
        doses = {j: i for j, i in enumerate(self.closed) if i in given}
        counts = {j: symbol(dose_id(self.model.species[i])) for j, i in doses.items()}
        reset = [j for j, i in doses.items() if not given[i].adds]
        # Setting a count forgets the species; the new molecules then multiply G by (1 + s)^count.
        kept = np.isin(self.index.molecules[0], reset).sum(axis=0) == 0
        order = self.index.order
        if self.logarithmic:
            ranks = np.flatnonzero(kept)[1:]
            powers = [(j, k, rate) for rate, j in enumerate(doses, 1) for k in range(1, order + 1)]
            added: list[Block] = [(self.index.rank((j,) * k), rate, (-1) ** (k - 1) / k, []) for j, k, rate in powers]
            return Terms.of([(ranks, 0, 1.0, [ranks]), *added]), (ONE, *counts.values())
        sources = np.arange(len(self.states))
        targets = self.states.find(self.states.after(self.model, given)) if self.first else sources
        blocked = sources[targets < 0]
        targets = np.where(targets < 0, sources, targets)
        rates, blocks = [ONE], list[Block]()
        for u, _ in taylor(dict.fromkeys(doses, order), order):
            ranks = np.flatnonzero(kept[: self.index.count(order - len(u))])
            rows = self.positions(targets, self.index.shifted(order - len(u), u)[ranks])
            blocks.append((rows, len(rates), 1.0, [self.positions(sources, ranks)]))
            rates.append(multiply(binomial(counts[j], k) for j, k in Counter(u).items()))
        if self.capped:
            blocks += [
                (self.size, 0, 1.0, [self.size]),
                (self.size, 0, 1.0, [self.positions(blocked, np.zeros(1, int))]),
            ]
        return Terms.of(blocks), tuple(rates)

    def thinning(self, species: int) -> tuple[Terms, np.ndarray, np.ndarray]:
        """The variables after a division. Each rate is the chance of keeping so many molecules (first) of so many."""
        states, ranks = np.arange(len(self.states)), np.arange(len(self.index))
        if species in self.columns:  # a moment of k molecules needs them all to stay, and cumulants scale alike
            kept = trials = np.arange(self.index.order + 1)
            rows, powers = self.positions(states, ranks), (self.index.molecules[0] == self.columns[species]).sum(axis=0)
            blocks: list[Block] = [(rows, powers, 1.0, [rows])]
        else:
            counts = self.states.counts[:, self.states.columns[species]]
            sources = states.repeat(counts + 1)
            after, left = self.states.counts[sources], np.arange(len(sources)) - sources.searchsorted(sources)
            after[:, self.states.columns[species]] = left
            # With 0 of 0 among them, the first rate is 1.
            (kept, trials), rates = np.unique([[0, *left], [0, *counts[sources]]], axis=1, return_inverse=True)
            rows = self.positions(self.states.find(after), ranks)
            blocks = [(rows, rates.ravel()[1:, None], 1.0, [self.positions(sources, ranks)])]
        return Terms.of(blocks + [(self.size, 0, 1.0, [self.size])] * self.capped), kept, trials

    def possible(self, model: BareNetwork) -> np.ndarray:
        """Which variables hold no species that can never be made."""
        absent = [j for j, i in enumerate(self.closed) if i not in model.producible and i not in self.substitutions]
        if not absent:
            return np.ones(self.size, dtype=bool)
        clear = ~np.isin(self.index.molecules[0], absent).any(axis=0)
        return np.append(np.tile(clear, len(self.states))[1 - self.first :], np.ones(int(self.capped), dtype=bool))

    def means(self, y: np.ndarray) -> np.ndarray:
        """The means of the closed species, from the variables."""
        if not self.first:
            return y[: len(self.closed)]
        return y[: self.size - self.capped].reshape(len(self.states), -1)[:, 1 : 1 + len(self.closed)].sum(axis=0)

    def tolerances(self, sizes: np.ndarray, tolerance: float) -> tuple[float, np.ndarray]:
        """The relative tolerance, and the absolute one of each variable, if the closed species grow to these sizes."""
        species, copies = self.index.molecules
        size, tolerance = np.concatenate([sizes, [1.0]])[species], self.relative_tolerance(sizes, tolerance)
        if self.logarithmic:
            # Fluctuations go with the square root of the mean.
            scale = np.sqrt(np.maximum(size, 1)).prod(axis=0)
            # But nothing is known more finely than the rounding of a mean allows.
            scale *= np.maximum(1e-3 * np.sqrt(size.max(axis=0, initial=1)), 1)
        else:
            scale = np.maximum(size / copies, 1).prod(axis=0)
        scale *= size.min(axis=0, initial=1)
        scales = np.append(np.tile(scale, len(self.states)), [1.0] * self.capped) if self.first else scale[1:]
        return tolerance, scales * (tolerance * 1e-4)

    def relative_tolerance(self, sizes: np.ndarray, tolerance: float) -> float:
        # Without cumulants, the variance is a difference of numbers that are larger than it by the size of the mean.
        return tolerance if self.logarithmic else max(tolerance * min(1, 30 / sizes.max(initial=1)), 1e-13)


def _indicator(count: Expr, n: int) -> Expr:
    return apply("piecewise", ONE, apply("eq", count, number(n)), number(0))
