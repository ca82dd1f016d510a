"""The source's events in a moment export.

An event of the source does to a tally what it would do to the species, with its own delay, priority and choice of
values. When the instant is over, an event of ours makes the moments jump by what the tally has gained.
A species that divides has up to three such jumps in an instant: for what came before, the division, and the rest.
"""

import math
from collections.abc import Mapping, Sequence

from ...formulas.expression import ONE, ZERO, Expr, apply, evaluate, multiply, number, substitute
from ...moments.layout import Layout
from ...network.timing.events import Dose, Doses, Event, dose_id, dosed_together
from ...network.timing.timeline import preview
from ...runtime.errors import ModelError
from .markup import ci, cn, product, total
from .source_symbols import LAST, SourceSymbols
from .sums import sums
from .variables import Variables

MOST_DIVIDED = 1_000  # molecules of an exact species; beyond, the binomial coefficients overflow
_HALF = number(0.5)

Copies = Sequence[tuple[Variables, Sequence[str]]]  # for each kind of cell: what is integrated, and the MathML of z


class Tally:
    """The molecules that a species was given since it was last set, and how much of that the moments have had."""

    def __init__(self, source: SourceSymbols, species: str) -> None:
        parts = [source.new_symbol(f"{role}_{species}") for role in ("given", "taken", "replaces")]
        for part in parts:
            source.document.held(part.name, cn(0))
        self.given, self.taken, self.replaces = parts

    @property
    def count(self) -> Expr:
        """What is still to be added, or to be set."""
        return self.given - (ONE - self.replaces) * self.taken

    @property
    def signs(self) -> list[Expr]:
        """One of them is 1 or more while the moments have not had it all."""
        return [self.replaces, self.given - self.taken, self.taken - self.given]

    def after(self, dose: Dose) -> dict[str, Expr]:
        given, replaces = (self.given + dose.count, self.replaces) if dose.adds else (dose.count, ONE)
        return {self.given.name: given, self.replaces.name: replaces}


class DivisionTally:
    """The share of a species that is still to be kept, and the doses that came before that in the same instant."""

    def __init__(self, source: SourceSymbols, species: str, later: Tally | None) -> None:
        self.kept, self.divides = (source.new_symbol(f"{role}_{species}") for role in ("kept", "divides"))
        source.document.held(self.kept.name, cn(1))
        source.document.held(self.divides.name, cn(0))
        self.later, self.earlier = later, later and Tally(source, f"{species}_before_division")

    def after(self, dose: Dose) -> dict[str, Expr]:
        """It also assigns what it leaves alone: with the values of its trigger's time, it undoes what came since."""
        kept, divides, earlier, later = self.kept, self.divides, self.earlier, self.later
        if dose.share:
            kept, divides = kept * dose.share + _zero_unless_negative(dose.share * (ONE - dose.share)), ONE
        elif not dose.adds:
            kept, divides = ONE, ZERO
        if not (earlier and later):
            return {self.kept.name: kept, self.divides.name: divides}
        effects = (earlier.after(Dose(ZERO, True)) if dose.adds else {}) | later.after(dose)
        if dose.share:
            kept += _zero_unless_negative(-self.divides * apply("abs", later.count))  # a dose between two divisions
            effects = {
                earlier.given.name: (ONE - later.replaces) * earlier.given + later.count,
                earlier.replaces.name: ONE - (ONE - earlier.replaces) * (ONE - later.replaces),
                later.given.name: later.taken + dose.count,
                later.replaces.name: ZERO,
            }
        return {self.kept.name: kept, self.divides.name: divides, **effects}


def _zero_unless_negative(x: Expr) -> Expr:
    """NaN otherwise, which shows."""
    return x**0.5 - apply("abs", x) ** 0.5


def write_events(source: SourceSymbols, layout: Layout, copies: Copies, conditions: Sequence[Expr]) -> None:
    """Doses wait in their tallies until the `conditions` hold."""
    model = source.model
    tallies = {i: Tally(source, model.species[i]) for i in sorted(model.dosed - model.only_thinned)}
    divided = sorted({i for event in model.events for i, dose in event.doses.items() if dose.share})
    divisions = {i: DivisionTally(source, model.species[i], tallies.get(i)) for i in divided}
    if len(model.events) > 1 and not divisions.keys().isdisjoint(tallies):
        _refuse_doses_between_divisions(source)
    for event in model.events:
        effects = {id: f for i, d in event.doses.items() for id, f in (divisions.get(i) or tallies[i]).after(d).items()}
        source.write_event(event, {id: source.math(formula) for id, formula in effects.items()})
    # Level 2 has no priorities, so each kind of jump also waits for the kind before it.
    earlier = {i: own.earlier for i, own in divisions.items() if own.earlier}
    _write_doses(source, layout, copies, earlier, conditions, LAST)
    waits = [apply("lt", sign, _HALF) for tally in earlier.values() for sign in tally.signs]
    for i, own in divisions.items():
        _write_division(source, layout, copies, i, own, [*conditions, *waits])
    waits = [apply("lt", own.divides, _HALF) for own in divisions.values()]
    _write_doses(source, layout, copies, tallies, [*conditions, *waits], LAST * (3 if divisions else 1))


def _refuse_doses_between_divisions(source: SourceSymbols) -> None:
    for segment in preview(source.model):
        for i, dose in (item for doses in segment.doses[:-1] for item in doses.items()):
            if dose.share and not dose.only_thins:
                raise ModelError(
                    f"At time {segment.start:g}, '{source.model.species[i]}' is given molecules between two divisions, "
                    "which a moment export cannot follow. Move one of those events to another time."
                )


def _write_doses(
    source: SourceSymbols,
    layout: Layout,
    copies: Copies,
    tallies: Mapping[int, Tally],
    conditions: Sequence[Expr],
    priority: float,
) -> None:
    for i, tally in tallies.items():
        if i not in layout.states.columns:
            cases = [{i: Dose(tally.count, adds)} for adds in (True, False)]
            _write_jump(source, layout, copies, {i: tally}, cases, conditions, priority)
    for group in dosed_together(source.model.events):
        if exact := {i: tallies[i] for i in group[0] if i in layout.states.columns and i in tallies}:
            nets = _net_doses(layout, [{i: doses[i] for i in exact} for doses in group])
            _write_jump(source, layout, copies, exact, nets, conditions, priority)


def _write_division(
    source: SourceSymbols, layout: Layout, copies: Copies, species: int, own: DivisionTally, conditions: Sequence[Expr]
) -> None:
    name, (terms, kept, trials) = source.model.species[species], layout.thinning(species)
    if trials.max() > MOST_DIVIDED:
        raise ModelError(
            f"'{name}' divides, so an export can keep it exact only up to {MOST_DIVIDED:,}. Lower its cap."
        )
    id, rates, effects = f"divide_{name}", [], {own.kept.name: cn(1), own.divides.name: cn(0)}
    for k, n in zip(kept.tolist(), trials.tolist(), strict=True):
        powers = [base**m for base, m in ((own.kept, k), (ONE - own.kept, n - k)) if m]
        rates.append(source.math(multiply(powers) * math.comb(n, k)))
    for variables, z in copies:
        effects |= variables.assignments(sums(terms, rates, z, 1, 1 + layout.size), id)
    _write_when(source, id, [own.divides], conditions, 2 * LAST, effects)


def _write_when(
    source: SourceSymbols,
    id: str,
    signs: Sequence[Expr],
    conditions: Sequence[Expr],
    priority: float,
    effects: Mapping[str, str],
) -> None:
    """An event for when one of the signs is 1 or more."""
    raised = tuple(apply("gt", sign, _HALF) for sign in signs)
    due = Expr("or", raised) if len(raised) > 1 else raised[0]
    due = Expr("and", (due, *conditions)) if conditions else due
    source.add_event(Event(id, due, priority=number(priority), uses_trigger_values=False), effects)


def _write_jump(
    source: SourceSymbols,
    layout: Layout,
    copies: Copies,
    tallies: Mapping[int, Tally],
    cases: Sequence[Doses],
    conditions: Sequence[Expr],
    priority: float,
) -> None:
    """The event that settles these tallies. If they hold none of the cases, all probability is lost, which shows."""
    id = "jump_" + tallies[min(tallies)].given.name.removeprefix("given_")
    effects: dict[str, str] = {}
    for variables, z in copies:
        outcomes = [_outcome(source, layout, z, tallies, doses) for doses in cases]
        effects |= variables.assignments([total(summands) for summands in zip(*outcomes, strict=True)], id)
    for tally in tallies.values():
        effects |= {tally.taken.name: ci(tally.given.name), tally.replaces.name: cn(0)}
    _write_when(source, id, [sign for tally in tallies.values() for sign in tally.signs], conditions, priority, effects)


def _net_doses(layout: Layout, singles: Sequence[Doses]) -> list[Doses]:
    """All that these doses of exact species can come to in one instant, without passing the highest state."""
    values, highest = layout.model.values, layout.states.counts.max(axis=0)
    singles = [{i: Dose(number(evaluate(d.count, values)), d.adds) for i, d in doses.items()} for doses in singles]
    nets = {tuple((i, Dose(ZERO, True)) for i in singles[0]): None}
    for doses in sorted(singles, key=lambda doses: any(dose.adds for dose in doses.values())):
        for net in [tuple((i, doses[i].after([earlier])[0]) for i, earlier in net) for net in nets]:
            if dict(net) == doses or all(d.count.value <= highest[layout.states.columns[i]] for i, d in net):
                nets[net] = None
    return [dict(net) for net in nets]


def _outcome(
    source: SourceSymbols, layout: Layout, z: Sequence[str], tallies: Mapping[int, Tally], doses: Doses
) -> list[str]:
    """The variables after these doses if they are what the tallies hold, and otherwise zeros."""
    # Arithmetic, because COPASI does not renew a condition between the events of one instant.
    factors = [ONE - tallies[i].replaces if dose.adds else tallies[i].replaces for i, dose in doses.items()]
    for i in doses.keys() & layout.states.columns.keys():
        nearness = ONE - apply("abs", tallies[i].count - doses[i].count)
        factors.append((nearness + apply("abs", nearness)) / 2)
    weight = source.document.derived("dose_applies", source.math(multiply(factors)))
    terms, formulas = layout.jump(doses)
    counts = {dose_id(source.model.species[i]): dose.count for i, dose in doses.items()}
    rates = [source.math(substitute(formula, counts)) for formula in formulas]
    return [product([weight, row]) for row in sums(terms, rates, z, 1, 1 + layout.size)]
