"""An event for each switch in time. A simulator can step over a short pulse in a formula, but not over an event."""

from ..network.expression import ONE, ZERO, Expr, apply, nodes, symbol
from ..network.parts import Event
from ..network.timeline import switches
from .carried import Carried
from .markup import ci, cn, mathml

_INEQUALITIES = ("lt", "leq", "gt", "geq")


def latch_switches(carried: Carried) -> dict[Expr, str]:
    """Give each switch an id, from which formulas then read an inequality: COPASI misses one that it meets twice."""
    model, ids = carried.model, {}
    formulas = [
        *model.rate_constants.values(),
        *(f for p in model.parameters.values() for f in (p.value, p.rate or ZERO)),
    ]
    with_own_event = {event.trigger for event in model.events} - {part for f in formulas for part in nodes(f)}
    for k, switch in enumerate((s for s in switches(model) if s not in with_own_event), 1):
        ids[switch] = id = carried.document.claim(f"switch{k}")
        carried.symbols[f"switch:{id}"] = ci(id)
        if switch.op in _INEQUALITIES:
            carried.stand_ins[switch] = apply("gt", symbol(f"switch:{id}"), ONE / 2)
    return ids


def write_switches(carried: Carried, ids: dict[Expr, str]) -> None:
    for switch, id in ids.items():
        carried.document.parameter(id, 0.0)
        carried.document.initially(id, mathml(switch, carried.symbols))
        carried.document.at_rate(id, cn(0))  # RoadRunner's reset() restores only what has a rate
        last = symbol(f"switch:{id}")
        sides = {"on": (switch, ONE), "off": (apply("not", switch), ZERO)}
        if switch.op == "floor":
            (x,) = switch.args
            sides = {"up": (apply("geq", x, last + 1), last + 1), "down": (apply("lt", x, last), last - 1)}
        for side, (trigger, value) in sides.items():
            carried.write_event(Event(f"{id}_{side}", trigger), {id: carried.math(value)})
