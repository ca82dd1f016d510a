"""Events for each switch in time. A simulator can step over a short pulse in a formula, but not over an event.

Formulas and triggers read a switch from a parameter that those events set: COPASI misses a condition that it meets
twice. The parameters change all at once and before any event of the source, which so sees every switch of its instant.
"""

from dataclasses import dataclass, replace

from ...formulas.expression import ONE, RELATIONS, TIME, ZERO, Expr, add, apply, evaluate, nodes, number
from ...network.bare_network import BareNetwork
from ...network.parameters import is_stepwise
from ...network.timing.events import Event
from ...network.timing.timeline import switches
from .markup import ci, mathml
from .source_symbols import FIRST, SourceSymbols, replaced

_HALF = number(0.5)
# COPASI loses track of a value that rests right on its threshold, so values this close count as equal: relatively, and
# near zero. Wider margins would blur real differences.
_MARGIN, _LEAST_MARGIN = 1e-13, 1e-100


@dataclass(frozen=True)
class Latch:
    switch: Expr
    shown: Expr  # what formulas read
    seen: Expr  # what it is about to become
    is_stepwise: bool  # whether what it compares or rounds changes only in steps


def with_lasting_triggers(model: BareNetwork) -> BareNetwork:
    """The model with each trigger `time == T` as `time >= T`. RoadRunner steps over what holds for only an instant."""

    def lasting(event: Event) -> Event:
        moments = [arg for arg in event.trigger.args if arg != TIME]
        if event.trigger.op != "eq" or len(moments) != 1 or moments[0].symbols & model.varying:
            return event
        is_alike = (event.persistent or event.delay == ZERO) and evaluate(moments[0], model.values) >= 0
        return replace(event, trigger=apply("geq", TIME, *moments)) if is_alike else event

    return replace(model, events=tuple(map(lasting, model.events))) if model.events else model


def latch_switches(source: SourceSymbols) -> list[Latch]:
    """Give each switch its ids, and have formulas read it from there."""
    latches = []
    for k, switch in enumerate(_switches(source.model), 1):
        shown, seen = source.new_symbol(f"switch{k}"), source.new_symbol(f"next_switch{k}")
        latches.append(
            latch := Latch(
                switch,
                shown,
                seen,
                all(is_stepwise(x, source.model.parameters, source.model.varying) for x in switch.args),
            )
        )
        if latch.is_stepwise or switch.op not in ("eq", "neq"):  # otherwise it holds for only an instant
            source.stand_ins[switch] = _reading(switch, shown)
    return latches


def write_switches(source: SourceSymbols, latches: list[Latch]) -> None:
    ahead = {latch.switch: _reading(latch.switch, latch.seen) for latch in latches if latch.switch in source.stand_ins}
    # After a delayed event, RoadRunner tests every trigger once more as if the time were 0.
    guards = [apply("gt", TIME, ZERO)] * any(event.delay != ZERO for event in source.model.events)
    triggers = []
    for latch in latches:
        for value in (latch.shown, latch.seen):
            source.document.held(value.name, mathml(latch.switch, source.symbols))
        for side, (due, value) in _sides(latch, ahead).items():
            trigger = apply("and", due, *guards) if guards else due
            event = Event(f"{latch.shown.name}_{side}", trigger, priority=number(2 * FIRST))
            source.add_event(event, {latch.seen.name: mathml(value, source.symbols)})
            triggers.append(trigger)
    if latches:
        behind = [apply("gt", a - b, _HALF) for x in latches for a, b in ((x.seen, x.shown), (x.shown, x.seen))]
        settled = apply("and", Expr("or", tuple(behind)), apply("not", Expr("or", tuple(triggers))))
        source.add_event(
            Event("switches", settled, priority=number(FIRST)), {x.shown.name: ci(x.seen.name) for x in latches}
        )


def _switches(model: BareNetwork) -> list[Expr]:
    # The outermost part of a dose only rounds it.
    formulas = [f for e in model.events for f in (*e.assignments.values(), e.delay, e.priority or ZERO)]
    formulas += [part for e in model.events for dose in e.doses.values() for part in dose.count.args]
    formulas += [share for e in model.events for share in e.shares]
    steps = [part for f in formulas for part in nodes(f) if part.op in RELATIONS and part.symbols & model.varying]
    return list(dict.fromkeys([*switches(model), *steps]))


def _reading(switch: Expr, value: Expr) -> Expr:
    return value if switch.op == "floor" else apply("gt", value, _HALF)


def _sides(latch: Latch, ahead: dict[Expr, Expr]) -> dict[str, tuple[Expr, Expr]]:
    """When a latch has to change, and to what."""
    op, last, args = latch.switch.op, latch.seen, [replaced(arg, ahead) for arg in latch.switch.args]
    margin = add(apply("abs", arg) for arg in args) * _MARGIN + _LEAST_MARGIN if latch.is_stepwise else ZERO
    if op == "floor":
        x = args[0] + margin
        # An event can move x by many steps at once.
        up, down = (apply("floor", apply("abs", x - edge)) + 1 for edge in (last + 1, last))
        return {"up": (apply("geq", x, last + 1), last + up), "down": (apply("lt", x, last), last - down)}
    holds = apply(op, *args)
    if latch.is_stepwise:
        less, more = apply("gt", args[1] - args[0], margin), apply("gt", args[0] - args[1], margin)
        either = apply("or", less, more)
        holds = {"lt": less, "geq": less, "gt": more, "leq": more}.get(op, either)
        holds = apply("not", holds) if op in ("geq", "leq", "eq") else holds
    return {
        "on": (apply("and", holds, apply("lt", last, _HALF)), ONE),
        "off": (apply("and", apply("not", holds), apply("gt", last, _HALF)), ZERO),
    }
