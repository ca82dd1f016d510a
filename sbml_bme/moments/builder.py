"""The closures by name, and building one within the memory limit."""

import bisect
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from ..network.bare_network import BareNetwork
from ..network.randomness.population import cells, kinds
from ..runtime.budget import Budget
from ..runtime.errors import BudgetError, ModelError, listed, unknown
from . import conditional, cumulant, zero
from .equations import Closure, Equations, Plan, Truncation

CLOSURES: dict[str, Closure] = {"zero": zero.plan, "cumulant": cumulant.plan, "conditional": conditional.plan}
MAX_ORDER = 1000
MAX_TERMS = 2**31 - 1  # positions are 32-bit

Exact = Mapping[str, int | None] | Iterable[str] | None


def truncation_of(closure: str, order: int, exact: Exact = None) -> Truncation:
    """A user's choices, checked."""
    if closure not in CLOSURES:
        raise ModelError(f"{unknown('closure', closure, CLOSURES)} Choose from {', '.join(CLOSURES)}.")
    if not isinstance(order, numbers.Integral) or not 1 <= order <= MAX_ORDER:
        raise ModelError(f"The order must be a whole number from 1 to {MAX_ORDER}, not {order!r}.")
    if exact is not None and closure != "conditional":
        raise ModelError("Only the conditional closure keeps species exact. Use closure='conditional' (--closure).")
    return Truncation(closure, int(order), caps_of(exact))


def caps_of(exact: Exact) -> dict[str, int | None] | None:
    if exact is None:
        return None
    caps = dict(exact) if isinstance(exact, Mapping) else dict.fromkeys([exact] if isinstance(exact, str) else exact)
    for name, cap in caps.items():
        if cap is not None and (not isinstance(cap, numbers.Integral) or cap < 0):
            raise ModelError(f"The cap of '{name}' must be a whole number of molecules, not {cap!r}.")
    return caps


def refuse_count_events(model: BareNetwork) -> None:
    if model.count_events:
        raise ModelError(
            f"Event {listed(model.count_events.ids)} depends on the counts, and "
            "moment equations cannot follow that. bme.solve without an order or a closure answers the model by the "
            "master equation or by sampling, and its network can be exported (export --network)."
        )


def plan(model: BareNetwork, truncation: Truncation, budget: Budget) -> Plan:
    refuse_count_events(model)
    single = CLOSURES[truncation.closure](model, truncation, budget)
    return replace(single, copies=len(kinds(model, truncation.level))) if model.draws else single


def build(model: BareNetwork, truncation: Truncation, budget: Budget) -> Equations:
    def too_large(candidate: Plan) -> bool:
        return candidate.memory > budget.memory or candidate.terms > MAX_TERMS

    wanted = plan(model, truncation, budget)
    if too_large(wanted):
        orders = range(1, truncation.order)
        fits = bisect.bisect(orders, False, key=lambda k: too_large(plan(model, replace(truncation, order=k), budget)))
        raise BudgetError(
            f"Order {truncation.order} has {_large(wanted.equations)} equations and needs about "
            f"{_large(-(-wanted.memory // 10**6))} MB of memory; the limit is {budget.memory / 1e6:,.0f} MB. "
            + (f"The highest order that fits is {fits}" if fits else "No order fits")
            + ", unless you raise memory_limit (--memory-limit)."
        )
    return wanted.build()


def with_model(equations: Equations, model: BareNetwork, budget: Budget) -> Equations:
    """The equations for the same network with new values. They are rebuilt only for other states or readings."""
    exact, old = list(equations.layout.states.species), equations.model
    same = ~old.uncertain | old.poisson_start  # the states allow for any drawn start
    if model.reactions != old.reactions or (
        exact and not (np.array_equal(model.counts[same], old.counts[same]) and _same_states(equations, model, budget))
    ):
        return build(model, equations.truncation, budget)
    return replace(equations, model=model)


def _same_states(equations: Equations, model: BareNetwork, budget: Budget) -> bool:
    # With the same start, only doses, general laws and negative terms can change which states are reached.
    if not model.dosed and model.is_mass_action and all(len(reaction.terms) == 1 for reaction in model.reactions):
        return True
    states = conditional.exact_states(model, equations.truncation, budget)
    return not model.dosed and np.array_equal(states.counts, equations.layout.states.counts)


def _large(count: int) -> str:
    digits = str(count)
    return f"{count:,}" if len(digits) <= 15 else f"{digits[0]}.{digits[1]}e+{len(digits) - 1}"


def for_each_cell(equations: Equations, budget: Budget) -> list[tuple[float, Equations]]:
    """The weight and the equations of each kind of cell."""
    population = cells(equations.model, equations.truncation.level)
    return [(weight, with_model(equations, cell, budget)) for weight, cell in population]
