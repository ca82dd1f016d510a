"""An event for each switch in time. A simulator can step over a short pulse in a formula, but not over an event."""

from ...formulas.expression import ONE, ZERO, Expr, apply, nodes, symbol
from ...network.events import Event
from ...network.timeline import switches
from .markup import ci, cn, mathml
from .source_symbols import SourceSymbols

_INEQUALITIES = ("lt", "leq", "gt", "geq")


def latch_switches(source: SourceSymbols) -> dict[Expr, str]:
    """Give each switch an id, from which formulas then read an inequality: COPASI misses one that it meets twice."""
    model, ids = source.model, {}
    formulas = [
        *model.rate_constants.values(),
        *(f for p in model.parameters.values() for f in (p.value, p.rate or ZERO)),
    ]
    with_own_event = {event.trigger for event in model.events} - {part for f in formulas for part in nodes(f)}
    for k, switch in enumerate((s for s in switches(model) if s not in with_own_event), 1):
        ids[switch] = id = source.document.claim(f"switch{k}")
        source.symbols[f"switch:{id}"] = ci(id)
        if switch.op in _INEQUALITIES:
            source.stand_ins[switch] = apply("gt", symbol(f"switch:{id}"), ONE / 2)
    return ids


def write_switches(source: SourceSymbols, ids: dict[Expr, str]) -> None:
    for switch, id in ids.items():
        source.document.parameter(id, 0.0)
        source.document.initially(id, mathml(switch, source.symbols))
        source.document.at_rate(id, cn(0))  # RoadRunner's reset() restores only what has a rate
        last = symbol(f"switch:{id}")
        sides = {"on": (switch, ONE), "off": (apply("not", switch), ZERO)}
        if switch.op == "floor":
            (x,) = switch.args
            sides = {"up": (apply("geq", x, last + 1), last + 1), "down": (apply("lt", x, last), last - 1)}
        for side, (trigger, value) in sides.items():
            source.write_event(Event(f"{id}_{side}", trigger), {id: source.math(value)})
