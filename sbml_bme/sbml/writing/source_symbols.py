"""What every export carries over from the source: its parameters, initial counts and events, all still live."""

import copy
import math
from collections.abc import Mapping, Set
from dataclasses import replace

from ...formulas.expression import ZERO, Expr, evaluate, rounded, symbol
from ...network.bare_network import BareNetwork
from ...network.parameters import count_id
from ...network.timing.events import Event
from ...network.timing.timeline import preview
from ...runtime.errors import ModelError
from .markup import Document, applied, ci, cn, condition, element, math_element, mathml, piecewise, product, total

# The priorities of events that an export adds, before and after all of the source's.
FIRST, LAST = 1e30, -1e30


class SourceSymbols:
    """The source's symbols in a document. With `as_species`, species stay species; otherwise all are parameters."""

    def __init__(self, document: Document, model: BareNetwork, as_species: bool) -> None:
        if len(model.events) > 1:
            preview(model)  # refuses events that a simulator could fire in another order, with another outcome
        self.document, self.model = document, model
        names = [name for name in model.parameters if name not in model.species]
        plain = [name for name in names if name.isidentifier()] + [*model.species] * as_species
        self.ids = {name: document.claim(name) for name in plain}
        for name in names:
            self.ids[name] = self.ids.get(name) or document.claim(
                f"concentration_{name[1:-1]}" if "[" in name else name
            )
        self.counts = {name: self.ids.get(name) or document.claim(f"initial_{name}") for name in model.species}
        self.compartment = document.compartment("volume" if as_species else "moments")
        self._as_species = as_species
        self.stand_ins: dict[Expr, Expr] = {}  # parts of formulas that are written as something else
        # A fixed species that stays a species holds its count, and formulas go on meaning its amount.
        fixed = [name for name in names if as_species and name in model.observables]
        self._scales = {name: model.molecules_per_unit[name] for name in fixed}
        self.symbols = {name: _per_unit(self.ids[name], self._scales.get(name, 1)) for name in names}
        self.inputs: dict[str, float] = {}  # the ids that a user can set, and their values
        self._assigned: dict[str, tuple[str, str]] = {}  # ids of the value that an event gave, and of whether one has

    def math(self, formula: Expr) -> str:
        return mathml(replaced(formula, self.stand_ins), self.symbols)

    def write_values(self) -> None:
        model = self.model
        formulas = [f for p in model.parameters.values() for f in (p.value, p.rate or ZERO)]
        used = {name for formula in formulas for name in formula.symbols}
        starts = {}
        for name, count in model.initial_counts.items():
            scale, amount = model.molecules_per_unit[name], model.parameters[name].value
            if self._as_species:
                self.document.species(self.counts[name], self.compartment, count)
            else:
                self.document.parameter(self.counts[name], count, constant=True)
            if name in used and not math.isclose(model.values[name] * scale, count, rel_tol=1e-12):
                # Other values are computed from the amount before it is rounded.
                self.ids[name] = self.document.claim(f"amount_{name}")
                self.symbols[name], amount = ci(self.ids[name]), symbol(name)
            is_whole = not (model.poisson_start or name in model.start.unrounded)
            starts[name] = rounded(amount * scale) if is_whole else amount * scale
        rates = {}
        for name, parameter in model.parameters.items():  # each comes after the symbols that its value uses
            if name not in starts or name in starts[name].symbols:
                self._write_parameter(name)
            if name in starts:
                self._write_count(name, starts[name])
            if parameter.rate is not None:
                rates[self.ids[name]] = parameter.rate * self._scales.get(name, 1)
        for id, rate in rates.items():
            self.document.at_rate(id, self.math(rate))

    def _write_count(self, name: str, start: Expr) -> None:
        id, count = self.counts[name], self.model.initial_counts[name]
        if not self._as_species:
            id = self._unless_changed(id, count, start)
        elif start.symbols:
            self.document.initially(id, self.math(start))
        self.symbols[count_id(name)] = ci(id)
        if name not in start.symbols:
            self.symbols[name] = _per_unit(id, self.model.molecules_per_unit[name])

    def _write_parameter(self, name: str) -> None:
        document, id, parameter = self.document, self.ids[name], self.model.parameters[name]
        scale, follows = self._scales.get(name, 1), parameter.is_rule and bool(parameter.value.symbols)
        value = float(self.model.values[name]) * scale
        stated = value if math.isfinite(value) and not follows else None
        later = [evaluate(e.assignments[name], self.model.values) for e in self.model.events if name in e.assignments]
        # What reset() restores is integrated, and so cannot be infinite.
        is_input = not (self._as_species or stated is None or parameter.rate or any(map(math.isinf, later)))
        is_set = name in self.model.varying or name in self.model.count_events.latent
        if name in self._scales:
            document.species(id, self.compartment, stated, boundary=True)
        else:
            document.parameter(id, stated, constant=is_input or (not follows and not is_set))
        if is_input:
            self.inputs[id] = value
            self.symbols[name] = ci(self._unless_changed(id, value, parameter.value))
            if name in self.model.varying:
                self._write_assigned(name)
        elif follows:
            document.always(id, self.math(parameter.value * scale))
        elif parameter.value.symbols or stated is None:
            document.initially(id, self.math(parameter.value * scale))

    def _unless_changed(self, id: str, value: float, formula: Expr) -> str:
        """The id of a value that follows its formula until the user changes `id`.

        An initial assignment would not do: RoadRunner neither renews it on reset(), nor lets a user overrule it.
        """
        if not formula.symbols:
            return id
        document, computed = self.document, self.math(formula)
        if formula.symbols & self.model.varying:
            document.held(start := document.claim(f"{id}_at_start"), computed)
            computed = ci(start)
        # Simulators rewrite numbers with 15 digits.
        changed = applied("gt", applied("abs", applied("minus", ci(id), cn(value))), cn(1e-13 * abs(value)))
        document.parameter(used := document.claim(f"{id}_in_use"))
        document.always(used, piecewise(ci(id), changed, computed))
        return used

    def _write_assigned(self, name: str) -> None:
        """Keep what events assign apart from the user's value, so that reset() forgets the one and not the other."""
        document, id = self.document, self.ids[name]
        latest, flag = self._assigned[name] = document.claim(f"{id}_assigned"), document.claim(f"{id}_was_assigned")
        document.held(latest, cn(0))
        document.held(flag, cn(0))
        before = product([applied("minus", cn(1), ci(flag)), self.symbols[name]])
        self.symbols[name] = document.derived(f"current_{id}", total([ci(latest), before]))

    def for_cell(self, draws: Mapping[str, float], unrounded: Set[str], suffix: str) -> "SourceSymbols":
        """The symbols of one kind of cell: all that its draws enter is worked out again, from the live parameters."""
        cell, model = copy.copy(self), self.model
        cell.symbols = self.symbols | {name: cn(value) for name, value in draws.items()}
        for name, formula in model.with_start(unrounded=model.start.unrounded | unrounded).definitions.items():
            if name in model.drawn and name not in model.variation:
                is_start = name in model.parameters and not model.parameters[name].is_rule
                if is_start and formula.symbols & model.varying:
                    self.document.held(id := self.document.claim(name + suffix), cell.math(formula))
                    cell.symbols[name] = ci(id)
                else:
                    cell.symbols[name] = self.document.derived(name + suffix, cell.math(formula))
        return cell

    def write_event(self, event: Event, effects: Mapping[str, str]) -> None:
        """An event of the source with its assignments to parameters, and further `effects`: MathML by id."""
        own: dict[str, str] = {}
        for name, formula in event.assignments.items():
            latest, *flag = self._assigned.get(name, [self.ids[name]])
            own |= {latest: self.math(formula * self._scales.get(name, 1)), **dict.fromkeys(flag, cn(1))}
        if not own and not effects:
            return
        if self.document.level == 2:
            at_start = not event.initial_value and evaluate(event.trigger, self.model.values)
            ranked = event.priority is not None and len(self.model.events) + len(self.model.count_events.events) > 1
            # Without a delay, only another event can cancel it.
            assigned = {name for other in self.model.events if other is not event for name in other.assignments}
            exposed = event.delay != ZERO or assigned & self.model.ancestors(event.trigger.symbols)
            if at_start or ranked or (exposed and not event.persistent):
                raise ModelError(
                    f"Event '{event.id}' fires at time 0, has a priority or can be cancelled, which Level 2 cannot "
                    "express. Write Level 3."
                )
        if event.priority is None and not self._as_species:  # to come between the events that are added
            event = replace(event, priority=ZERO)
        self.add_event(replace(event, trigger=replaced(event.trigger, self.stand_ins)), {**own, **effects})

    def add_event(self, event: Event, effects: Mapping[str, str]) -> None:
        """An event with just these effects, and its trigger as it stands. Level 2 drops what it cannot express."""
        is_full, early = self.document.level == 3, event.uses_trigger_values
        flags = {"initialValue": event.initial_value, "persistent": event.persistent} if is_full else {}
        parts = [element("trigger", math_element(condition(event.trigger, self.symbols)), **flags)]
        if event.priority is not None and is_full:
            parts.append(element("priority", math_element(self.math(event.priority))))
        if event.delay != ZERO or not (is_full or early):  # Level 2 allows values at execution only with a delay
            parts.append(element("delay", math_element(self.math(event.delay))))
        assignments = [element("eventAssignment", math_element(f), variable=id) for id, f in effects.items()]
        parts.append(element("listOfEventAssignments", "\n".join(assignments)))
        id = self.document.claim(event.id)
        self.document.lists["Events"].append(element("event", "".join(parts), id=id, useValuesFromTriggerTime=early))

    def new_symbol(self, wanted: str) -> Expr:
        """A symbol for a working value. Its name is its id, which no symbol of the source has."""
        while (id := self.document.claim(wanted)) in self.model.parameters:
            pass
        self.symbols[id] = ci(id)
        return symbol(id)


def replaced(formula: Expr, stand_ins: Mapping[Expr, Expr]) -> Expr:
    if not stand_ins or not formula.args:
        return stand_ins.get(formula, formula)
    return stand_ins.get(formula) or Expr(formula.op, tuple(replaced(arg, stand_ins) for arg in formula.args))


def _per_unit(id: str, scale: float) -> str:
    return ci(id) if scale == 1 else applied("divide", ci(id), cn(scale))
