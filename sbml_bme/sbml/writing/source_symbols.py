"""What every export carries over from the source: its parameters, initial counts and events, all still live."""

import math
from collections.abc import Mapping

from ...formulas.expression import ZERO, Expr, evaluate, rounded, symbol
from ...network.bare_network import BareNetwork
from ...network.events import Event
from ...network.parameters import count_id
from ...runtime.errors import ModelError
from .markup import Document, applied, ci, cn, condition, element, math_element, mathml


class SourceSymbols:
    """The source's symbols in a document. With `as_species`, species stay species; otherwise all are parameters."""

    def __init__(self, document: Document, model: BareNetwork, as_species: bool) -> None:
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

    def math(self, formula: Expr) -> str:
        return mathml(self._with_stand_ins(formula), self.symbols)

    def _with_stand_ins(self, formula: Expr) -> Expr:
        if not self.stand_ins or not formula.args:
            return formula
        return self.stand_ins.get(formula) or Expr(formula.op, tuple(map(self._with_stand_ins, formula.args)))

    def write_values(self) -> None:
        model = self.model
        formulas = [f for p in model.parameters.values() for f in (p.value, p.rate or ZERO)]
        used = {name for formula in formulas for name in formula.symbols}
        starts = {}
        for name, count in model.initial_counts.items():
            scale, amount = model.molecules_per_unit[name], model.parameters[name].value
            self.symbols[count_id(name)] = ci(self.counts[name])
            self.symbols[name] = _per_unit(self.counts[name], scale)
            if name in used and not math.isclose(model.values[name] * scale, count, rel_tol=1e-12):
                # Other values are computed from the amount before it is rounded.
                self.ids[name] = self.document.claim(f"amount_{name}")
                self.symbols[name], amount = ci(self.ids[name]), symbol(name)
            starts[name] = amount * scale if model.poisson_start else rounded(amount * scale)
        for name, start in starts.items():
            id, count = self.counts[name], model.initial_counts[name]
            if self._as_species:
                self.document.species(id, self.compartment, count)
            else:
                self.document.parameter(id, count, constant=True)
            if start.symbols:
                self.document.initially(id, self.math(start))
        for name in model.parameters:
            if name not in starts or name in starts[name].symbols:
                self._write_parameter(name)

    def _write_parameter(self, name: str) -> None:
        document, id, parameter = self.document, self.ids[name], self.model.parameters[name]
        scale, follows = self._scales.get(name, 1), parameter.is_rule and bool(parameter.value.symbols)
        value = float(self.model.values[name]) * scale
        stated = value if math.isfinite(value) and not follows else None
        if name in self._scales:
            document.species(id, self.compartment, stated, boundary=True)
        else:
            document.parameter(id, stated, constant=not follows and name not in self.model.varying)
        if follows:
            document.always(id, self.math(parameter.value * scale))
        elif parameter.value.symbols or stated is None:
            document.initially(id, self.math(parameter.value * scale))
        if parameter.rate is not None:
            document.at_rate(id, self.math(parameter.rate * scale))

    def write_event(self, event: Event, effects: Mapping[str, str]) -> None:
        """An event with its assignments to parameters, and further `effects`: MathML by id."""
        own = {self.ids[name]: self.math(f * self._scales.get(name, 1)) for name, f in event.assignments.items()}
        assignments = [element("eventAssignment", math_element(f), variable=id) for id, f in {**own, **effects}.items()]
        if not assignments:
            return
        flags = {"initialValue": event.initial_value, "persistent": event.persistent}
        priority = "" if event.priority is None else element("priority", math_element(self.math(event.priority)))
        if self.document.level == 2:
            at_start = not event.initial_value and evaluate(event.trigger, self.model.values)
            if at_start or (not event.persistent and event.delay != ZERO) or (priority and len(self.model.events) > 1):
                raise ModelError(
                    f"Event '{event.id}' fires at time 0, has a priority or can be cancelled, which Level 2 cannot "
                    "express. Write Level 3."
                )
            flags, priority = {}, ""
        parts = [
            element("trigger", math_element(condition(event.trigger, self.symbols)), **flags),
            priority,
            "" if event.delay == ZERO else element("delay", math_element(self.math(event.delay))),
            element("listOfEventAssignments", "\n".join(assignments)),
        ]
        # Level 2 allows `false` only with a delay.
        early = event.uses_trigger_values or (self.document.level == 2 and event.delay == ZERO)
        id = self.document.claim(event.id)
        self.document.lists["Events"].append(element("event", "".join(parts), id=id, useValuesFromTriggerTime=early))


def _per_unit(id: str, scale: float) -> str:
    return ci(id) if scale == 1 else applied("divide", ci(id), cn(scale))
