"""The source's events in a moment export.

An event of the source does to a tally what it would do to the species, with its own delay, priority and choice of
values. When the instant is over, an event of ours makes the moments jump by what the tally has gained.
"""

from collections.abc import Mapping, Sequence

from ...formulas.expression import ONE, ZERO, Expr, apply, evaluate, multiply, number, substitute
from ...moments.layout import Layout
from ...network.timing.events import Dose, Event, dose_id, dosed_together
from .markup import ci, cn, product, total
from .source_symbols import LAST, SourceSymbols
from .sums import sums
from .variables import Variables

Doses = Mapping[int, Dose]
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

    def after(self, dose: Dose) -> dict[str, Expr]:
        given, replaces = (self.given + dose.count, self.replaces) if dose.adds else (dose.count, ONE)
        return {self.given.name: given, self.replaces.name: replaces}


def write_events(source: SourceSymbols, layout: Layout, copies: Copies, conditions: Sequence[Expr]) -> None:
    """Doses wait in their tallies until the `conditions` hold."""
    model = source.model
    tallies = {i: Tally(source, model.species[i]) for i in sorted(model.dosed)}
    for event in model.events:
        effects = {id: f for i, dose in event.doses.items() for id, f in tallies[i].after(dose).items()}
        source.write_event(event, {id: source.math(formula) for id, formula in effects.items()})
    for i, tally in tallies.items():
        if i not in layout.states.columns:
            cases = [{i: Dose(tally.count, adds)} for adds in (True, False)]
            _write_jump(source, layout, copies, {i: tally}, cases, conditions)
    for group in dosed_together(model.events):
        if exact := {i: tallies[i] for i in group[0] if i in layout.states.columns}:
            nets = _net_doses(layout, [{i: doses[i] for i in exact} for doses in group])
            _write_jump(source, layout, copies, exact, nets, conditions)


def _write_jump(
    source: SourceSymbols,
    layout: Layout,
    copies: Copies,
    tallies: Mapping[int, Tally],
    cases: Sequence[Doses],
    conditions: Sequence[Expr],
) -> None:
    """The event that settles these tallies. If they hold none of the cases, all probability is lost, which shows."""
    id = f"jump_{source.model.species[min(tallies)]}"
    effects: dict[str, str] = {}
    for variables, z in copies:
        outcomes = [_outcome(source, layout, z, tallies, doses) for doses in cases]
        effects |= variables.assignments([total(summands) for summands in zip(*outcomes, strict=True)], id)
    for tally in tallies.values():
        effects |= {tally.taken.name: ci(tally.given.name), tally.replaces.name: cn(0)}
    signs = [f for t in tallies.values() for f in (t.replaces, t.given - t.taken, t.taken - t.given)]
    due = Expr("or", tuple(apply("gt", sign, number(0.5)) for sign in signs))
    due = apply("and", due, *conditions) if conditions else due
    source.add_event(Event(id, due, priority=number(LAST), uses_trigger_values=False), effects)


def _net_doses(layout: Layout, singles: Sequence[Doses]) -> list[Doses]:
    """All that these doses of exact species can come to in one instant, without passing the highest state."""
    values, highest = layout.model.values, layout.states.counts.max(axis=0)
    singles = [{i: Dose(number(evaluate(d.count, values)), d.adds) for i, d in doses.items()} for doses in singles]
    nets = {tuple((i, Dose(ZERO, True)) for i in singles[0]): None}
    for doses in sorted(singles, key=lambda doses: any(dose.adds for dose in doses.values())):
        for net in [tuple((i, doses[i].after(earlier)) for i, earlier in net) for net in nets]:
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
