"""Events whose time or effect depends on the counts, put in molecules."""

from collections.abc import Mapping
from dataclasses import replace

from ...formulas.expression import ONE, ZERO, Expr, apply, number, rounded, substitute, symbol
from ...formulas.factors import factors, product, shape
from ...network.parameters import is_stepwise
from ...network.timing.events import Binomial, Event
from ...runtime.errors import ModelError
from .divisions import Division
from .fractions import warn_of_fractions
from .symbols import Symbols, in_counts


def at_a_random_time(
    event: Event, divisions: Mapping[str, Division], symbols: Symbols, scales: Mapping[str, float]
) -> Event:
    constants: dict[Expr, Expr] = {}
    if not all(is_stepwise(symbol(name), symbols.parameters, symbols.varying) for name in event.trigger.symbols):
        event = replace(event, trigger=_cancelled(event.trigger))
    shape(event.trigger, {*symbols.species, *symbols.latent}, lambda part: constants.setdefault(part, part))
    if gliding := [part for part in constants if not is_stepwise(part, symbols.parameters, symbols.varying)]:
        raise ModelError(
            f"its trigger compares counts with {gliding[0]}, which changes smoothly with time. Compare them with a "
            "constant, or with a value that changes in steps."
        )
    return replace(
        event,
        trigger=in_counts(event.trigger, symbols, scales),
        assignments=_assignments(event, divisions, symbols, scales),
        draws=_draws(event, symbols, scales),
        delay=in_counts(event.delay, symbols, scales),
        priority=event.priority and in_counts(event.priority, symbols, scales),
    )


def _cancelled(formula: Expr) -> Expr:
    """A concentration times its volume is a count, however the volume moves."""
    if (
        formula.op in ("times", "divide")
        and (plain := product(*factors(formula, formula.symbols))).symbols < formula.symbols
    ):
        return plain
    return apply(formula.op, *map(_cancelled, formula.args)) if formula.args else formula


def at_a_known_time(
    event: Event, divisions: Mapping[str, Division], symbols: Symbols, scales: Mapping[str, float]
) -> list[Event]:
    """An event for the timeline, which flips a flag; and two that do the rest when the flag rises and when it falls."""
    state = {*symbols.species, *symbols.latent, *event.draws}
    timed = {name: formula for name, formula in event.assignments.items() if name not in state}

    def stored(wanted: str, formula: Expr) -> Expr:
        timed[name := symbols.new_parameter(f"{event.id}_{wanted}")] = formula
        return symbol(name)

    def kept(constant: Expr) -> Expr:  # the event itself may change it
        return constant if symbols.varying.isdisjoint(constant.symbols) else stored("value", constant)

    assigned = _assignments(event, divisions, symbols, scales)
    effects = {name: shape(f, state, kept) for name, f in assigned.items() if name in state}
    draws = {
        name: Binomial(shape(draw.trials, state, kept), shape(draw.share, state, kept))
        for name, draw in _draws(event, symbols, scales).items()
    }
    flag = stored("flag", ZERO)
    timed[flag.name] = ONE - flag
    follower = replace(event, assignments=effects, draws=draws, delay=ZERO, initial_value=False, persistent=True)
    return [
        replace(event, assignments=timed, draws={}),
        replace(follower, trigger=apply("gt", flag, number(0.5))),
        replace(follower, trigger=apply("lt", flag, number(0.5)), initial_value=True),
    ]


def _draws(event: Event, symbols: Symbols, scales: Mapping[str, float]) -> dict[str, Binomial]:
    return {name: replace(draw, share=in_counts(draw.share, symbols, scales)) for name, draw in event.draws.items()}


def _assignments(
    event: Event, divisions: Mapping[str, Division], symbols: Symbols, scales: Mapping[str, float]
) -> dict[str, Expr]:
    assignments = {}
    for name, formula in event.assignments.items():
        if name in symbols.latent and symbols.parameters[name].rate is not None:
            raise ModelError(
                f"it makes '{name}' random, which also has a rate rule. Make that a species, changed by reactions."
            )
        assignments[name] = formula = in_counts(formula, symbols, scales)
        if name in divisions and divisions[name].added == ZERO:
            assignments[name] = symbol(divisions[name].draw)
        elif name in symbols.numbers:
            assignments[name] = rounded(formula * scales[name])
            whole = dict.fromkeys(event.draws, symbol(name))
            warn_of_fractions(event.id, name, substitute(formula * scales[name], whole), symbols)
    return assignments
